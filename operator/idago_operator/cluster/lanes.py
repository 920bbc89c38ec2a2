"""Calls run side by side, in a lane for each namespace, so a webhook that hangs blocks one."""

import threading
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")

WIDTH = 16
"""Calls at once in one lane."""


class Lanes:
    def __init__(self, width: int = WIDTH) -> None:
        self._width = width
        self._waiting: dict[str, deque[tuple[Callable[[], Any], Future[Any]]]] = defaultdict(deque)
        self._workers: Counter[str] = Counter()
        self._lock = threading.Lock()

    def submit(self, namespace: str, call: Callable[[], T]) -> "Future[T]":
        future: Future[T] = Future()
        with self._lock:
            self._waiting[namespace].append((call, future))
            if self._workers[namespace] < self._width:
                self._workers[namespace] += 1
                # The standard pool's threads would hold up the exit for a call that hangs.
                threading.Thread(target=self._work, args=(namespace,), daemon=True).start()
        return future

    def _work(self, namespace: str) -> None:
        while True:
            with self._lock:
                if not self._waiting[namespace]:
                    self._workers[namespace] -= 1
                    return
                call, future = self._waiting[namespace].popleft()
            try:
                future.set_result(call())
            except Exception as error:
                future.set_exception(error)
