"""Where the compiled kernels are kept.

Compiling is slow, so kernels are cached on disk: in the package if it was built with them, and
otherwise in the user's cache. A hash of the sources names the folder, so any edit starts afresh.
"""

import hashlib
import os
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

from idago.checking.packing import FIT
from idago.checking.rules import TOLERANCE

SHIPPED = Path(__file__).parent / "compiled"
"""Filled as the package is built."""


def kernels_are_compiled() -> bool:
    return any(any(folder.glob("moves.anneal-*.nbc")) for folder in kernel_folders())


@cache
def kernel_folders() -> tuple[Path, Path]:
    """The cache folders for this version of the kernels: the package's own, and the user's.

    numba notices a change only in a kernel's own file, not in the files that it calls, so the
    folders are named by a hash of all of them.
    """
    package = Path(__file__).parent.parent
    files = (file for layer in ("kernels", "fast") for file in (package / layer).rglob("*.py"))
    sources = b"".join(file.read_bytes() for file in sorted(files))
    # These constants are compiled in, and stand outside those files.
    sources += repr((FIT, TOLERANCE, version("numba"), sys.version_info[:2])).encode()
    name = f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}"
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    base = os.environ.get("IDAGO_CACHE_DIR") or f"{caches}/idago"
    return SHIPPED / name, Path(base).absolute() / name
