#!/usr/bin/env bash
# Runs a Node until standard input ends, and then removes all that it made.
# node.py starts it in the Node's network namespace, in a folder that holds the settings.
#
# A kubelet expects a machine to itself. So it gets namespaces of its own for mounts, processes and
# cgroups, and memory in place of the folders that it writes. It can change no setting of the kernel.
set -euo pipefail
shopt -s nullglob

# Prints the cgroup in each hierarchy under which the Node's own is made.
parent_cgroups() {
  local controllers path
  # cgroup v2 hands no controller down from a cgroup that holds processes, as ours does.
  if [[ -e /sys/fs/cgroup/cgroup.controllers ]]; then echo /sys/fs/cgroup && return; fi
  while IFS=: read -r _ controllers path; do
    if [[ $controllers ]]; then
      findmnt --noheadings --first-only --output TARGET --types cgroup --options "$controllers"
    else
      findmnt --noheadings --first-only --output TARGET --types cgroup2
    fi | sed "s|\$|$path|"
  done </proc/self/cgroup
}

join_cgroup() {
  local setting
  mkdir "$1"
  # In cgroup v1, a new cpuset has no processors and no memory, and so takes no process.
  for setting in cpuset.cpus cpuset.mems; do
    if [[ -e $1/../$setting && -e $1/tasks ]]; then cat "$1/../$setting" >"$1/$setting"; fi
  done
  echo $$ >"$1/cgroup.procs"
}

remove_cgroup() {
  # The kernel takes a moment to let go of the processes that have ended.
  for _ in {1..100}; do
    [[ -d $1 ]] || return 0
    find "$1" -depth -type d -exec rmdir {} + || sleep 0.1
  done
}

# Shows the Node a file with this content in place of the machine's.
pretend() {
  local copy
  copy=$(mktemp)
  echo "$2" >"$copy"
  mount --bind "$copy" "$1"
}

protect_the_machine() {
  local part target type options
  for part in fs kernel vm; do mount --bind --read-only "/proc/sys/$part" "/proc/sys/$part"; done
  mount -o remount,bind,ro /sys
  # The kubelet refuses to start unless these have its values.
  pretend /proc/sys/vm/overcommit_memory 1
  pretend /proc/sys/vm/panic_on_oom 0
  pretend /proc/sys/kernel/panic 10
  pretend /proc/sys/kernel/panic_on_oops 1
  pretend /proc/sys/kernel/keys/root_maxkeys 1000000
  pretend /proc/sys/kernel/keys/root_maxbytes 25000000
  # Mounted again in the cgroup namespace, each hierarchy begins at the Node's own cgroup.
  while read -r target type options; do
    umount "$target"
    mount --types "$type" --options "$options" cgroup "$target"
  done <<<"$(findmnt --raw --noheadings --types cgroup,cgroup2 --output TARGET,FSTYPE,FS-OPTIONS)"
  if [[ -e /sys/fs/cgroup/cgroup.controllers ]]; then
    join_cgroup /sys/fs/cgroup/system
    sed -E 's/\w+/+&/g' /sys/fs/cgroup/cgroup.controllers >/sys/fs/cgroup/cgroup.subtree_control
  fi
}

# The kubelet reports the cores and the memory that it finds in these files. It confines its pods
# to the cores' numbers, so node.py names each extra core after a real one: cpu1, cpu01, cpu001.
take_the_pools_size() {
  local core count=0 cores=/sys/devices/system/cpu online
  online=$(<$cores/online)
  mount --types tmpfs tmpfs /sys/devices/system
  for core in $CORES; do
    mkdir -p "$cores/$core/topology"
    echo $((count++)) >"$cores/$core/topology/core_id"
    echo 0 >"$cores/$core/topology/physical_package_id"
  done
  echo "$online" >$cores/online
  pretend /proc/meminfo "$(sed -E "s/^MemTotal:.*/MemTotal: $MEMORY_KIB kB/" /proc/meminfo)"
}

# Layers never change, so every Node reads the unpacked ones in the cache. Only the indexes are copied.
borrow_images() {
  local part
  cd "$IMAGES"
  cp --parents ./*/*.db /var/lib/containerd
  for part in ./*.content/blobs ./*.overlayfs/snapshots/*; do
    mount --mkdir --bind --read-only "$part" "/var/lib/containerd/$part"
  done
  cd "$OLDPWD"
}

run_inside() {
  local folder
  hostname "$NAME"
  for folder in /run /var/lib /var/log; do mount --types tmpfs tmpfs $folder; done
  mount --mkdir --types tmpfs tmpfs /var/lib/containerd
  export TMPDIR=/run
  protect_the_machine
  take_the_pools_size
  borrow_images
  mount --make-rshared /
  containerd --config containerd.toml &>containerd.log &
  until [[ -S /run/containerd/containerd.sock ]]; do kill -0 $! && sleep 0.1 || exit 1; done
  kubelet --config kubelet.json "$@" &>kubelet.log &
  kube-proxy --config kube-proxy.json &>kube-proxy.log &
  # This shell is the namespace's first process. When it ends, the kernel ends all the others.
  cat <&0 &
  wait -n || tail --lines=3 containerd.log kubelet.log kube-proxy.log
}

# The script runs itself twice more, each time one step further inside.
case ${STEP:-outside} in
  outside)
    CGROUPS=$(parent_cgroups | sed "s|/*\$|/idago-node-$$|")
    trap 'for cgroup in $CGROUPS; do remove_cgroup "$cgroup"; done' EXIT
    export CGROUPS
    STEP=cgroups unshare --mount --pid --kill-child --mount-proc --uts --ipc bash "$0" "$@"
    ;;
  cgroups)
    for cgroup in $CGROUPS; do join_cgroup "$cgroup"; done
    STEP=inside exec unshare --cgroup bash "$0" "$@"
    ;;
  inside) run_inside "$@" ;;
esac
