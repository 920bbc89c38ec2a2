"""The solver, in a child process that can crash or be killed without taking the operator along."""

import gc
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from idago import on_compile
from idago_operator.controller.memory import MemoryBudget
from idago_operator.errors import is_out_of_memory
from idago_operator.garbage import collect_seldom
from idago_operator.planning.options import Options
from idago_operator.planning.planner import Outcome, plan
from idago_operator.planning.request import PlanInput

_COMPILE_SECONDS = 300
_Question = tuple[PlanInput, bool]


class SolverError(Exception):
    pass


class Worker:
    def __init__(self, options: Options, memory: MemoryBudget) -> None:
        self._options, self._memory = options, memory
        self._child: tuple[BaseProcess, Connection] | None = None

    def solve(
        self, plan_input: PlanInput, is_wanted: Callable[[], bool], *, quickly: bool
    ) -> Outcome:
        """`is_wanted` is asked a few times a second."""
        try:
            answer = self._ask((plan_input, quickly), is_wanted)
        except (EOFError, OSError):
            answer = "the solver crashed, which it may also do when memory runs out"
        if isinstance(answer, Outcome):
            return answer
        self.close()
        raise SolverError(answer)

    def _ask(self, question: _Question, is_wanted: Callable[[], bool]) -> Outcome | str:
        connection = self._start()
        # A child that hangs would block a large send, so sending gets its own thread.
        threading.Thread(target=_send, args=(connection, question), daemon=True).start()
        deadline = time.monotonic() + _patience(self._options)
        while is_wanted():
            self._memory.share_out()
            if connection.poll(0.2):
                answer: Outcome | str | float = connection.recv()
                if isinstance(answer, Outcome | str):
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
            self._memory.solvers.add(process.pid or 0)
        return self._child[1]

    def close(self) -> None:
        if self._child:
            process, connection = self._child
            self._child = None
            self._memory.solvers.discard(process.pid or 0)
            process.kill()
            process.join()
            connection.close()


def _send(connection: Connection, question: _Question) -> None:
    try:
        connection.send(question)
    except OSError:
        return  # The child is gone, which the reader finds out.


def _patience(options: Options) -> float:
    """How long the child may be silent. One plan can take several solves."""
    return 2 * options.time_limit + 15


def _serve(connection: Connection, options: Options) -> None:
    """Answers each input with an outcome, and meanwhile with the seconds to wait for more."""
    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    on_compile.append(lambda: connection.send(_COMPILE_SECONDS))
    options = replace(options, on_progress=lambda _: connection.send(_patience(options)))
    while True:
        answer: Outcome | str
        try:
            plan_input, quickly = connection.recv()
            answer = plan(plan_input, replace(options, keep_running=quickly, hurried=quickly))[0]
        except EOFError:
            return
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            answer = "the solver ran out of memory; raise the container's limit"
        connection.send(answer)
        gc.collect()  # Now, while nobody waits, and not in the middle of the next solve.


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
