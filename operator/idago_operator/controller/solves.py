"""Solves run beside the loop, one at a time for each topology, so that none delays another."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from idago_operator.cluster.topologies import TopologyState
from idago_operator.controller.memory import MemoryBudget
from idago_operator.controller.metrics import Metrics
from idago_operator.controller.worker import SolverError, Worker
from idago_operator.planning.options import Options
from idago_operator.planning.planner import Outcome

log = logging.getLogger(__name__)

LONGEST_PAUSE = 30.0
"""Before a solve that keeps failing is tried again."""


class Solved(NamedTuple):
    state: TopologyState
    """As it was when the solve began."""
    outcome: Outcome | SolverError
    is_final: bool = True
    """Savings have been looked for."""


class Solves:
    def __init__(
        self,
        options: Options,
        memory: MemoryBudget,
        metrics: Metrics,
        leads: Callable[[], bool],
        on_done: Callable[[], None],
    ) -> None:
        self._options, self._metrics, self._leads, self._on_done = options, metrics, leads, on_done
        self._memory = memory
        self._running: dict[str, tuple[TopologyState, Future[Outcome | SolverError], bool]] = {}
        self._idle: list[Worker] = []
        self._optional: set[str] = set()
        """The topologies whose solve no edit waits for."""
        self._failures: dict[str, int] = {}

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def start(self, state: TopologyState, *, quickly: bool) -> None:
        """Unless one is under way. `quickly` looks for no savings, and ends a solve that does."""
        if quickly and state.name in self._running and state.name in self._optional:
            del self._running[state.name]
        if state.name not in self._running:
            future: Future[Outcome | SolverError] = Future()
            is_planned = all(s.status.observed_generation == s.generation for s in state.services)
            (self._optional.add if is_planned else self._optional.discard)(state.name)
            self._running[state.name] = state, future, quickly
            threading.Thread(target=self._solve, args=(state, quickly, future), daemon=True).start()

    def finished(self) -> dict[str, Solved]:
        done = [name for name, (_, future, _) in self._running.items() if future.done()]
        runs = {name: self._running.pop(name) for name in done}
        return {
            name: Solved(state, future.result(), not quickly)
            for name, (state, future, quickly) in runs.items()
        }

    def _solve(
        self, state: TopologyState, quickly: bool, future: "Future[Outcome | SolverError]"
    ) -> None:
        def is_wanted() -> bool:
            return self._leads() and future in self._running.get(state.name, ())

        failures = self._failures.get(state.name, 0)
        time.sleep(min(LONGEST_PAUSE, 0.25 * 2 ** min(failures, 10)) if failures else 0)
        try:
            worker = self._idle.pop()
        except IndexError:
            worker = Worker(self._options, self._memory)
        try:
            with self._metrics.solve_seconds.time():
                outcome = worker.solve(state.plan_input, is_wanted, quickly=quickly)
        except SolverError as error:
            if not is_wanted():
                future.set_result(error)
                return
            log.error("could not plan topology %s: %s", state.name, error)
            self._metrics.errors.labels("solve").inc()
            self._failures[state.name] = failures + 1
            future.set_result(error)
        else:
            figures = outcome.seconds, outcome.totals.cost, outcome.totals.lower_bound
            log.info("planned topology %s in %.1f s: cost %g, bound %g", state.name, *figures)
            self._failures.pop(state.name, None)
            # One process stays warm. More would only hold memory.
            self._idle.append(worker)
            while len(self._idle) > 1:
                self._idle.pop().close()
            future.set_result(outcome)
        self._on_done()

    def close(self) -> None:
        """Those under way end by themselves, once this replica no longer leads."""
        self._running.clear()
        while self._idle:
            self._idle.pop().close()
