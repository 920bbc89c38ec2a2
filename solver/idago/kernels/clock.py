"""The clock that time limits are measured on.

It stands still while an engine's code is loaded or compiled, so that a first run gets as much time
to solve as any other. Holds may nest, and may come from several threads.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

on_compile: list[Callable[[], None]] = []
"""Called before each compilation, which takes far longer than loading from the cache."""


class _Clock:
    def __init__(self) -> None:
        self._holds, self._since, self._lost = 0, 0.0, 0.0
        self._lock = threading.Lock()

    def now(self) -> float:
        with self._lock:
            return (self._since if self._holds else time.monotonic()) - self._lost

    def hold(self) -> None:
        with self._lock:
            if self._holds == 0:
                self._since = time.monotonic()
            self._holds += 1

    def release(self) -> None:
        with self._lock:
            self._holds -= 1
            if self._holds == 0:
                self._lost += time.monotonic() - self._since

    @contextmanager
    def held(self) -> Iterator[None]:
        self.hold()
        try:
            yield
        finally:
            self.release()


clock = _Clock()
