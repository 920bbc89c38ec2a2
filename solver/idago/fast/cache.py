"""Where the compiled kernels are kept."""

import atexit
import hashlib
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from idago.arrays import SLACK
from idago.rules import TOLERANCE


def kernel_folder() -> Path:
    """A writable folder for this version of the kernels.

    numba notices a change only in a kernel's own file, not in those it calls, so the folder is
    named for all of them. It also ignores a cache that it cannot write to, so one that is
    read-only, as in a container image, is copied.
    """
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    sources += repr((SLACK, TOLERANCE)).encode()  # They are compiled in.
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    base = os.environ.get("IDAGO_CACHE_DIR") or f"{caches}/idago"
    folder = Path(base).absolute() / f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder
    scratch = Path(tempfile.mkdtemp(prefix="idago-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    for file in folder.glob("*/*"):
        (scratch / file.parent.name).mkdir(exist_ok=True)
        shutil.copyfile(file, scratch / file.parent.name / file.name)
    return scratch
