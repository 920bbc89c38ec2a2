"""The programs that the demo and the tests run, pinned, and kept outside the checkout.

Most come ready-made from conda-forge. What it lacks is built from a Go module in `hack/go/`, and
only `make test-all` and `make demo-clusters` need those.
"""

import asyncio
import fcntl
import hashlib
import os
import platform
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "idago"
OLDEST, USUAL, NEWEST = "1.30.3", "1.34.3", "1.37.2"
"""The releases of Kubernetes that are tested. Go builds the newest, which conda-forge lacks."""
_GO_MODULES = {"kubernetes": f"Kubernetes {NEWEST}", "addons": "KEDA and Karmada"}


class UnavailableError(Exception):
    pass


def kubernetes():
    """The search path for etcd, Kubernetes and Helm. IDAGO_KUBERNETES picks another release."""
    wanted = os.environ.get("IDAGO_KUBERNETES", "usual")
    releases = {"oldest": OLDEST, "usual": USUAL, "newest": USUAL}
    if wanted not in releases:
        raise UnavailableError(f"IDAGO_KUBERNETES is {wanted}, and none of {', '.join(releases)}")
    parts = (f"kubernetes-{part}=={releases[wanted]}" for part in ("server", "node", "client"))
    folders = [build("kubernetes")] if wanted == "newest" else []
    folders.append(_install(*parts, "etcd==3.4.16", "kubernetes-helm==4.2.0"))
    return os.pathsep.join(map(str, folders))


def coredns():
    """The folder that holds it."""
    return _install("coredns==1.8.4")


@contextmanager
def locked(folder):
    """Keeps parallel tests from filling one folder of the cache at once."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _cached(name, pins, fill):
    """A folder that `fill` has filled for these pins. It appears whole or not at all."""
    folder = CACHE / f"{name}-{hashlib.sha256(pins.encode()).hexdigest()[:16]}"
    with locked(folder):
        if not folder.exists():
            shutil.rmtree(partial := folder.with_suffix(".partial"), ignore_errors=True)
            fill(partial)
            partial.rename(folder)
    return folder


def _install(*packages):
    return _cached("conda", " ".join(packages), lambda to: _download(packages, to)) / "bin"


def _download(packages, folder):
    import rattler
    from rattler.exceptions import GatewayError, InstallerError, SolverError

    async def install():
        machine = rattler.VirtualPackage.detect()
        index = rattler.Gateway(cache_dir=CACHE / "conda-index")
        records = await rattler.solve(["conda-forge"], packages, index, virtual_packages=machine)
        await rattler.install(records, folder, CACHE / "conda-packages", show_progress=False)

    print(f"Downloading {', '.join(packages)} from conda-forge, once.", file=sys.stderr)
    try:
        asyncio.run(install())
    except SolverError as error:
        here = f"{platform.system()} on {platform.machine()}"
        raise UnavailableError(f"conda-forge does not serve {here}. {error}".strip()) from error
    except (GatewayError, InstallerError) as error:
        raise UnavailableError(f"the download from conda-forge failed: {error}") from error


def build(module):
    """The folder that holds the programs of a module in `hack/go/`."""
    pins = "".join((_source(module) / file).read_text() for file in ("go.mod", "go.sum"))
    return _cached(module, pins, lambda folder: _compile(module, folder))


def source_of(dependency):
    """The folder of KEDA's or Karmada's own source, for the CRDs in it."""
    _go("addons", "mod", "download", dependency)
    return Path(_go("addons", "list", "-m", "-f={{.Dir}}", dependency).strip())


def _source(module):
    return Path(__file__).parent / "go" / module


def _compile(module, folder):
    if shutil.which("go") is None:
        raise UnavailableError(f"building {_GO_MODULES[module]} needs Go 1.26 or later on PATH")
    print(f"Building {_GO_MODULES[module]}, once: about 5 minutes on two cores.", file=sys.stderr)
    parts = ("component-base", "client-go/pkg") if module == "kubernetes" else ()
    stamps = " ".join(f"-X k8s.io/{part}/version.gitVersion=v{NEWEST}" for part in parts)
    # These programs run for minutes, so inlining and debug data would cost more than they save.
    flags = "-trimpath", "-gcflags=all=-dwarf=false -l", f"-ldflags=-s -w {stamps}"
    _go(module, "build", *flags, f"-o={folder}/", "tool")


def _go(module, *arguments):
    environment = os.environ | {"CGO_ENABLED": "0", "GOGC": "400"}
    done = subprocess.run(
        ["go", *arguments], cwd=_source(module), env=environment, capture_output=True, text=True
    )
    if done.returncode:
        problem = f"{_GO_MODULES[module]} did not build (that needs Go 1.26 or later)"
        raise UnavailableError(f"{problem}: {done.stderr[-400:]}")
    return done.stdout


if __name__ == "__main__":
    try:
        kubernetes()
        for module in sys.argv[1:]:
            build(module)
    except UnavailableError as error:
        sys.exit(f"The tests cannot run here: {error}")
