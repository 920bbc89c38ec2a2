"""The solver, in a child process that can crash or be killed without taking the operator along."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from idago.clock import on_compile
from idago_operator.planning.options import Options
from idago_operator.planning.planner import Outcome, plan
from idago_operator.planning.request import Situation

_COMPILE_SECONDS = 300


class SolverError(Exception):
    pass


class Worker:
    def __init__(self, options: Options, still_wanted: Callable[[], bool]) -> None:
        """`still_wanted` is asked a few times a second during a solve."""
        self._options, self._still_wanted = options, still_wanted
        self._child: tuple[BaseProcess, Connection] | None = None

    def solve(self, situation: Situation) -> Outcome:
        try:
            answer = self._ask(situation)
        except (EOFError, OSError):
            answer = "the solver crashed"
        if isinstance(answer, Outcome):
            return answer
        self.close()
        raise SolverError(answer)

    def _ask(self, situation: Situation) -> Outcome | str:
        connection = self._start()
        # A child that hangs would block a large send, so sending gets its own thread.
        threading.Thread(target=_send, args=(connection, situation), daemon=True).start()
        deadline = time.monotonic() + _patience(self._options)
        while self._still_wanted():
            if connection.poll(0.2):
                answer: Outcome | float = connection.recv()
                if isinstance(answer, Outcome):
                    return answer
                deadline = time.monotonic() + answer
            elif time.monotonic() > deadline:
                return "the solver overran its time limit"
        return "the solve was abandoned"

    def _start(self) -> Connection:
        if self._child is None or not self._child[0].is_alive():
            self.close()
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs, self._options), daemon=True)
            process.start()
            theirs.close()
            self._child = process, ours
        return self._child[1]

    def close(self) -> None:
        if self._child:
            process, connection = self._child
            self._child = None
            process.kill()
            process.join()
            connection.close()


def _send(connection: Connection, situation: Situation) -> None:
    try:
        connection.send(situation)
    except OSError:
        return  # The child is gone, which the reader finds out.


def _patience(options: Options) -> float:
    """How long the child may be silent. One plan can take several solves."""
    return 2 * options.time_limit + 15


def _serve(connection: Connection, options: Options) -> None:
    """Answers each situation with an outcome, and meanwhile with the seconds to wait for more."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    on_compile.append(lambda: connection.send(_COMPILE_SECONDS))
    options = replace(options, on_progress=lambda _: connection.send(_patience(options)))
    while True:
        try:
            situation = connection.recv()
        except EOFError:
            return
        connection.send(plan(situation, options)[0])


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
