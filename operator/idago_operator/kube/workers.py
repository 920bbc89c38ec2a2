"""Run calls side by side, with a few threads for each key, such as a namespace.

Calls that hang under one key, as behind an admission webhook, then block no other key's.
"""

import threading
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")

WIDTH = 16
"""Calls at once under one key."""


class Workers:
    def __init__(self, width: int = WIDTH) -> None:
        self._width = width
        self._waiting: dict[str, deque[tuple[Callable[[], Any], Future[Any]]]] = defaultdict(deque)
        self._workers: Counter[str] = Counter()
        self._lock = threading.Lock()

    def submit(self, key: str, call: Callable[[], T]) -> "Future[T]":
        future: Future[T] = Future()
        with self._lock:
            self._waiting[key].append((call, future))
            if self._workers[key] < self._width:
                self._workers[key] += 1
                # The standard pool's threads would hold up the exit for a call that hangs.
                threading.Thread(target=self._work, args=(key,), daemon=True).start()
        return future

    def _work(self, key: str) -> None:
        while True:
            with self._lock:
                if not self._waiting[key]:
                    self._workers[key] -= 1
                    return
                call, future = self._waiting[key].popleft()
            try:
                future.set_result(call())
            except Exception as error:
                future.set_exception(error)
