"""Builds etcd, Kubernetes and Helm from the pinned Go modules, once, outside the checkout."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

MODULE = Path(__file__).parent / "controlplane"
VERSION = "v1.37.2"


class UnavailableError(Exception):
    pass


def _folder():
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    digest = hashlib.sha256((MODULE / "go.sum").read_bytes()).hexdigest()[:16]
    return caches / "idago" / f"controlplane-{digest}"


def build():
    """Return the folder that holds the programs."""
    target = _folder()
    if target.exists():
        return target
    if shutil.which("go") is None:
        raise UnavailableError("the local control plane needs Go 1.26 or later on PATH")
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not target.exists():
            _compile(target)
    return target


def _compile(target):
    print(
        "Building etcd, Kubernetes and Helm. The first build takes 10 to 15 minutes on two cores,\n"
        f"and 5 GB of Go's caches. The programs are kept in {target}.",
        file=sys.stderr,
    )
    parts = "component-base", "client-go/pkg"
    stamps = " ".join(f"-X k8s.io/{part}/version.gitVersion={VERSION}" for part in parts)
    partial = target.with_suffix(".partial")
    command = "go", "build", "-trimpath", f"-o={partial}/", f"-ldflags=-s -w {stamps}", "tool"
    environment = os.environ | {"CGO_ENABLED": "0"}
    done = subprocess.run(command, cwd=MODULE, env=environment, capture_output=True, text=True)
    if done.returncode:
        fault = "the control plane did not build (it needs Go 1.26 or later)"
        raise UnavailableError(f"{fault}: {done.stderr[-400:]}")
    partial.rename(target)


if __name__ == "__main__":
    try:
        build()
    except UnavailableError as error:
        print(f"The tests that need a cluster cannot run: {error}.", file=sys.stderr)
