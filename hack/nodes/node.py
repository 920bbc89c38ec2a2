"""The settings of one Node's containerd, kubelet and kube-proxy. node.sh runs them."""

import json
import math
import os
import resource
from pathlib import Path

from hack.nodes.images import PAUSE
from hack.nodes.network import CONTROL, PODS
from hack.processes import Tethered

_CONTAINERD = """
version = 2
disabled_plugins = [
  "io.containerd.internal.v1.opt",
  "io.containerd.snapshotter.v1.aufs",
  "io.containerd.snapshotter.v1.btrfs",
  "io.containerd.snapshotter.v1.devmapper",
  "io.containerd.snapshotter.v1.zfs",
]
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "{pause}"
disable_apparmor = true
# A score below our own would need CAP_SYS_RESOURCE, which root lacks on some machines.
restrict_oom_score_adj = true
cni = {{bin_dir = "/usr/lib/cni", conf_dir = "{folder}"}}
"""


def start_node(node, place, folder, kubeconfig, programs, images):
    """`place` is the Node's in the network, and `programs` a search path."""
    namespace, address, pods = place
    wanted = node.size.get("cpu", 2)
    cores = _core_names(wanted)
    (folder / "cni").mkdir(parents=True)
    (folder / "containerd.toml").write_text(_CONTAINERD.format(pause=PAUSE, folder=folder / "cni"))
    for name, settings in (
        ("cni/pods.conflist", _pod_network(pods)),
        ("kubelet.json", _kubelet(address, node.taints, spare_cores=len(cores) - wanted)),
        ("kube-proxy.json", _kube_proxy(kubeconfig)),
    ):
        (folder / name).write_text(json.dumps(settings))
    labels = ",".join(f"{key}={value}" for key, value in node.labels.items())
    flags = f"--kubeconfig={kubeconfig}", f"--node-ip={address}", f"--node-labels={labels}"
    memory = node.size.get("memory") or os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    environment = {
        "PATH": os.pathsep.join([programs, os.environ["PATH"]]),
        "NAME": node.name,
        "CORES": " ".join(cores),
        "MEMORY_KIB": str(math.ceil(memory / 1024)),
        "IMAGES": str(images),
    }
    command = *namespace.prefix, "bash", Path(__file__).with_suffix(".sh"), *flags
    return Tethered(command, folder / "node.log", cwd=folder, env=environment)


def _core_names(wanted):
    """All the machine's, and as many again under other names as it takes to have `wanted`."""
    real = sorted(os.sched_getaffinity(0))
    rounds = range(max(1, math.ceil(wanted / len(real))))
    return [f"cpu{'0' * zeros}{number}" for zeros in rounds for number in real]


def _pod_network(pods):
    addresses = {"type": "host-local", "subnet": pods, "routes": [{"dst": "0.0.0.0/0"}]}
    return {"cniVersion": "0.4.0", "name": "pods", "plugins": [{"type": "ptp", "ipam": addresses}]}


def _kubelet(address, taints, spare_cores):
    return {
        "apiVersion": "kubelet.config.k8s.io/v1beta1",
        "kind": "KubeletConfiguration",
        # It asks for no login, since nothing outside the cluster can reach this address.
        "address": address,
        "authentication": {"anonymous": {"enabled": True}, "webhook": {"enabled": False}},
        "authorization": {"mode": "AlwaysAllow"},
        "registerWithTaints": taints,
        "clusterDNS": [CONTROL],
        "clusterDomain": "cluster.local",
        "resolvConf": "",
        "containerRuntimeEndpoint": "unix:///run/containerd/containerd.sock",
        "volumePluginDir": "/var/lib/flex",
        # It takes the machine as it is, and stops where it would otherwise write a sysctl.
        "protectKernelDefaults": True,
        "cgroupDriver": "cgroupfs",
        "failCgroupV1": False,
        "failSwapOn": False,
        "oomScoreAdj": 0,
        "maxOpenFiles": resource.getrlimit(resource.RLIMIT_NOFILE)[1],
        # The images are borrowed, so none may be removed.
        "imageGCHighThresholdPercent": 100,
        # What is left for pods is exactly the pool's size.
        "systemReserved": {"cpu": f"{round(spare_cores * 1000)}m"},
        "evictionHard": {"memory.available": "0%"},
    }


def _kube_proxy(kubeconfig):
    # Zeros leave the connection table's settings, some of which are the whole machine's.
    table = {"maxPerCore": 0, "min": 0, "tcpEstablishedTimeout": "0s", "tcpCloseWaitTimeout": "0s"}
    return {
        "apiVersion": "kubeproxy.config.k8s.io/v1alpha1",
        "kind": "KubeProxyConfiguration",
        "clientConnection": {"kubeconfig": str(kubeconfig)},
        "mode": "iptables",
        "clusterCIDR": PODS,
        "oomScoreAdj": 0,
        "conntrack": table,
    }
