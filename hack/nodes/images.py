"""The Nodes' images, built with buildah and no registry.

They are unpacked once, into a containerd folder in the cache that every Node borrows. buildah keeps
the layers, so a change to the operator rebuilds only the last one.
"""

import fcntl
import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import yaml

from hack import programs
from hack.paths import CHART, EXAMPLES, ROOT

PAUSE = "localhost/pause:1"
VERSION = yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"]
IDAGO = f"localhost/idago:{VERSION}"

_FOLDER = programs.CACHE / "images"
_IN_USE = _FOLDER / "in-use.lock"
_STAND_INS = "--file", Path(__file__).with_name("stand-ins.Dockerfile"), _FOLDER / "stand-ins"
_BUILDS = {
    PAUSE: ("--target=pause", *_STAND_INS),
    "docker.io/library/debian:bookworm-slim": ("--target=debian", *_STAND_INS),
    "docker.io/library/python:3.11-slim-bookworm": ("--target=python", *_STAND_INS),
    "localhost/live-video:1": (EXAMPLES / "live-video",),
    IDAGO: (ROOT,),
}
_SLIM = "/usr/share/doc/*", "/usr/share/info/*", "/usr/share/locale/*", "/usr/share/man/*"
_IMPORT = """
echo 'version = 2
disabled_plugins = ["io.containerd.internal.v1.opt", "io.containerd.grpc.v1.cri"]' >/run/config
containerd --config /run/config --root "$0" &
export CONTAINERD_NAMESPACE=k8s.io
until ctr version; do kill -0 $!; sleep 0.1; done
ctr images import "$1"
# A layer that is unpacked needs its archive no more.
find "$0"/*.content/blobs -type f -size +1M -printf 'sha256:%f\n' | xargs -r ctr content rm
# Deleting a lease makes containerd remove the layers of the image that was replaced.
ctr leases create --id collect && ctr leases delete --sync collect
kill $! && wait
"""


@contextmanager
def borrowed():
    """containerd's folder, which nobody may change meanwhile."""
    store = unpacked()
    with _IN_USE.open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_SH)
        yield store


@cache
def unpacked():
    """Bring the images up to date, and return containerd's folder."""
    store, index = _FOLDER / "containerd", _FOLDER / "unpacked.json"
    with programs.locked(_FOLDER):
        if not index.exists():
            print("Building the images, once: about 5 minutes on two cores.", file=sys.stderr)
        _gather_for_stand_ins(_FOLDER / "stand-ins")
        known = json.loads(index.read_text()) if index.exists() else {}
        built = {name: _build(name, *arguments) for name, arguments in _BUILDS.items()}
        for name in (name for name in built if built[name] != known.get(name)):
            _unpack(name, store)
        index.write_text(json.dumps(built))
        _buildah("rm", "--all")  # Those of a build that was interrupted.
        _buildah("rmi", "--prune")
    return store


def _gather_for_stand_ins(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for file in "/bin/busybox", "/etc/ssl/certs/ca-certificates.crt":
        shutil.copy(file, folder)
    if not (debian := folder / "debian.tar").exists():
        options = ["force-unsafe-io", *(f"path-exclude={path}" for path in _SLIM)]
        flags = "--variant=apt", *(f"--dpkgopt={option}" for option in options)
        _isolated("mmdebstrap", *flags, "bookworm", partial := folder / "partial.tar")
        partial.rename(debian)


def _build(name, *arguments):
    """Return the image's id."""
    flags = "--quiet", "--layers", "--pull-never", "--isolation=chroot", "--force-rm"
    cni = f"--cni-config-dir={_FOLDER}/cni"
    return _buildah("build", *flags, cni, f"--tag={name}", *arguments).split()[-1]


def _unpack(name, store):
    with _IN_USE.open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            problem = f"{name} has changed, and other Nodes still run the old one; stop those first"
            raise programs.UnavailableError(problem) from None
        (archive := _FOLDER / "image.tar").unlink(missing_ok=True)
        _buildah("push", name, f"docker-archive:{archive}:{name}")
        _isolated("unshare", "--net", "sh", "-ec", _IMPORT, store, archive, hidden="/run")
        archive.unlink()


def _buildah(*arguments):
    places = "--storage-driver=overlay", f"--root={_FOLDER}/buildah", f"--runroot={_FOLDER}/run"
    # Whatever its flags say, buildah would leave files in these two folders.
    return _isolated("buildah", *places, *arguments, hidden="/var/lib /var/cache")


def _isolated(*command, hidden=""):
    """Its mounts, processes and temporary files end with it, as does what it writes in `hidden`."""
    unshare = "unshare", "--mount", "--pid", "--kill-child", "--mount-proc"
    hide = f"for each in /var/tmp {hidden}; do mount --types tmpfs tmpfs $each; done"
    shell = "sh", "-ec", f'{hide}; TMPDIR=/var/tmp "$@"', "sh"
    done = subprocess.run([*unshare, *shell, *command], capture_output=True, text=True)
    if done.returncode:
        raise programs.UnavailableError(f"an image did not build: {done.stderr[-2000:]}")
    return done.stdout
