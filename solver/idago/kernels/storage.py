"""numba's cache for one kernel, in our folders.

numba's own cache depends on where the package lies, and ignores a folder that it cannot write to,
as in a container image. This one reads the package's folder and then the user's, and writes only to
the user's.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching

from idago.kernels.cache import kernel_folders
from idago.kernels.clock import clock


def _in_folder(folder: Path, function: Any) -> Any:
    class Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
        def get_cache_path(self) -> str:
            return str(folder)

        @classmethod
        def from_function(cls, function: Any, file: str) -> "Locator":
            return cls(function, file)

    class Format(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (Locator,)

    class Cache(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Format

    return Cache(function)


class Storage(caching.NullCache):  # type: ignore[misc]
    """With nowhere to write, a kernel is compiled again by each process."""

    def __init__(self, function: Any) -> None:
        self._caches = [_in_folder(folder, function) for folder in kernel_folders()]

    def load_overload(self, signature: Any, context: Any) -> Any:
        with clock.held():
            for cache in self._caches:
                with suppress(OSError):
                    if (found := cache.load_overload(signature, context)) is not None:
                        return found
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            self._caches[-1].save_overload(signature, compiled)
