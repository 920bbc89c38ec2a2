#!/usr/bin/env bash
# Builds the Dockerfile with no container engine and no registry: buildah, on a Debian base from
# debootstrap. Then plans in the image under a UID that it does not know. Run it as root.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export BUILDAH_ISOLATION=chroot
buildah() { command buildah --storage-driver=vfs --root="$work/images" --runroot="$work/run" "$@"; }

mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Codename: bookworm' | sed -n 1p)
debootstrap --variant=minbase --include=ca-certificates,python3,python3-venv bookworm "$work/base" "$mirror" >/dev/null
# pip must trust whatever this machine trusts.
cp /etc/ssl/certs/ca-certificates.crt "$work/base/etc/ssl/certs/"
base=$(buildah from scratch)
buildah add --quiet "$base" "$work/base" /
buildah config --env PATH=/usr/sbin:/usr/bin --env PIP_CERT=/etc/ssl/certs/ca-certificates.crt "$base"
buildah commit --quiet --rm "$base" localhost/base
buildah build --pull-never --build-arg BASE_IMAGE=localhost/base --tag localhost/idago .

container=$(buildah from --pull-never localhost/idago)
run() { buildah run --user 12345:12345 --volume "$PWD:/project:ro" "$container" -- "$@"; }
run idago plan /project/examples | tail -n 3
run idago plan /project/benchmarks/data/scale/tata-200-flow.yaml --iterations 20 2>"$work/errors" | tail -n 3
if grep Compiling "$work/errors"; then
  echo "The image's kernels were not used." >&2
  exit 1
fi
echo "The image works."
