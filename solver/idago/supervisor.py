"""Call functions in a child process that can be killed.

Compiled code cannot be interrupted, and may crash or run out of memory. In a child it takes nothing
else with it. Calls and their answers are pickled over the child's standard input and output. The
child ends when its input closes, so it never outlives its parent.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any, TypeVar

T = TypeVar("T")
Send = Callable[[Any], None]
"""Tells the parent how far a call has come."""

_NEWS, _ANSWER, _ENDED = range(3)


class Child:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the parent, which wants the best so far.
        )
        self.pid = self._process.pid

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(
        self,
        function: Callable[..., T],
        *arguments: object,
        on_news: Send,
        keep_waiting: Callable[[], bool],
    ) -> T:
        """Return `function(send, *arguments)`. Whatever it sends meanwhile goes to `on_news`.

        `keep_waiting` is polled ten times a second, and TimeoutError is raised if it returns false.
        A crash raises ChildProcessError. After either, the child is good only for closing.
        """
        inbox: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        # A child that hangs blocks the writing as well as the reading, so a thread does both.
        pipes = self._process.stdin, self._process.stdout
        question = pickle.dumps((function, arguments))
        threading.Thread(target=_talk, args=(*pipes, question, inbox), daemon=True).start()
        while keep_waiting():
            try:
                kind, value = inbox.get(timeout=0.1)
            except Empty:
                continue
            if kind == _ENDED:
                raise ChildProcessError("the child process ended with no answer")
            if kind == _ANSWER:
                return value  # type: ignore[no-any-return]
            on_news(value)
        raise TimeoutError

    def close(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()


def _talk(to: IO[bytes], back: IO[bytes], question: bytes, inbox: "SimpleQueue[Any]") -> None:
    try:
        to.write(question)
        to.flush()
        while (message := pickle.load(back))[0] == _NEWS:
            inbox.put(message)
        inbox.put(message)
    except (OSError, EOFError, ValueError, pickle.UnpicklingError):
        inbox.put((_ENDED, None))


def serve() -> None:
    """The child's main function."""
    calls: SimpleQueue[tuple[Callable[..., object], tuple[object, ...]]] = SimpleQueue()
    answers, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # Whatever a library prints must not end up among the answers.

    def listen() -> None:
        try:
            with os.fdopen(os.dup(0), "rb") as questions:
                while True:
                    calls.put(pickle.load(questions))
        finally:
            os._exit(1)

    def send(kind: int, value: object) -> None:
        with lock, suppress(BrokenPipeError):  # The parent has died, and `listen` ends the child.
            pickle.dump((kind, value), answers)
            answers.flush()

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments = calls.get()
        send(_ANSWER, function(lambda news: send(_NEWS, news), *arguments))
        gc.collect()  # Now, while nobody waits, and not in the middle of the next call.
