"""Builds the programs that tests run from pinned Go modules, once, outside the checkout."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

VERSION = "v1.37.2"
MODULES = {"controlplane": "etcd, Kubernetes and Helm", "keda": "KEDA", "karmada": "Karmada"}


class UnavailableError(Exception):
    pass


def _source(module):
    return Path(__file__).parent / module


def _folder(module):
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    digest = hashlib.sha256((_source(module) / "go.sum").read_bytes()).hexdigest()[:16]
    return caches / "idago" / f"{module}-{digest}"


def build(module="controlplane"):
    """Return the folder that holds the programs."""
    target = _folder(module)
    if target.exists():
        return target
    if shutil.which("go") is None:
        raise UnavailableError(f"building {MODULES[module]} needs Go 1.26 or later on PATH")
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not target.exists():
            _compile(module, target)
    return target


def source_of(module, dependency):
    """The folder of a module that it pins, for the CRDs in it."""
    _go(module, "mod", "download", dependency)
    return Path(_go(module, "list", "-m", "-f={{.Dir}}", dependency).strip())


def _compile(module, target):
    print(
        f"Building {MODULES[module]}. The first build takes 10 to 15 minutes on two cores,\n"
        f"and 5 GB of Go's caches. The programs are kept in {target}.",
        file=sys.stderr,
    )
    parts = ("component-base", "client-go/pkg") if module == "controlplane" else ()
    stamps = " ".join(f"-X k8s.io/{part}/version.gitVersion={VERSION}" for part in parts)
    partial = target.with_suffix(".partial")
    _go(module, "build", "-trimpath", f"-o={partial}/", f"-ldflags=-s -w {stamps}", "tool")
    partial.rename(target)


def _go(module, *arguments):
    environment = os.environ | {"CGO_ENABLED": "0"}
    done = subprocess.run(
        ["go", *arguments], cwd=_source(module), env=environment, capture_output=True, text=True
    )
    if done.returncode:
        fault = f"{MODULES[module]} did not build (it needs Go 1.26 or later)"
        raise UnavailableError(f"{fault}: {done.stderr[-400:]}")
    return done.stdout


if __name__ == "__main__":
    for name in sys.argv[1:] or MODULES:
        try:
            build(name)
        except UnavailableError as error:
            print(f"The tests that need these cannot run: {error}.", file=sys.stderr)
