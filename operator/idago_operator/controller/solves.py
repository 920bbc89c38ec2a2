"""Solves run beside the loop, one at a time for each topology, so that none delays another.

Each runs in a child process, which can crash, hang or run out of memory without taking the operator
along. A thread waits for it, and passes go on carrying out the stored plans meanwhile.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from idago import Child, Send, on_compile
from idago_operator.controller.memory import MemoryBudget
from idago_operator.controller.metrics import Metrics
from idago_operator.errors import is_out_of_memory
from idago_operator.garbage import collect_seldom
from idago_operator.planning import planner
from idago_operator.planning.options import Options
from idago_operator.planning.planner import Outcome
from idago_operator.reconcile.statuses import Solved
from idago_operator.state.service import Topology

log = logging.getLogger(__name__)

LONGEST_PAUSE = 30.0
"""Before a solve that keeps failing is tried again."""
_COMPILE_SECONDS = 300


@dataclass(eq=False)
class _Solve:
    topology: Topology
    quickly: bool
    outcome: Outcome | str | None = None


class Solves:
    def __init__(
        self,
        options: Options,
        memory: MemoryBudget,
        metrics: Metrics,
        leads: Callable[[], bool],
        on_done: Callable[[], None],
    ) -> None:
        self._options, self._memory, self._metrics = options, memory, metrics
        self._leads, self._on_done = leads, on_done
        self._running: dict[str, _Solve] = {}
        self._idle: list[Child] = []
        self._failures: Counter[str] = Counter()

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def start(self, topology: Topology, *, quickly: bool) -> None:
        """Unless a solve runs. `quickly` seeks no savings, and ends a solve that has no edit."""
        other = self._running.get(topology.name)
        if other is None or (quickly and not any(s.is_edited for s in other.topology.services)):
            solve = self._running[topology.name] = _Solve(topology, quickly)
            threading.Thread(target=self._run, args=(solve,), daemon=True).start()

    def finished(self) -> list[Solved]:
        solves = self._running.values()
        ended = [Solved(s.topology, s.outcome, not s.quickly) for s in solves if s.outcome]
        for each in ended:
            del self._running[each.topology.name]
        return ended

    def close(self) -> None:
        """Solves that are under way end by themselves, since they are no longer wanted."""
        self._running.clear()
        while self._idle:
            self._end(self._idle.pop())

    def _run(self, solve: _Solve) -> None:
        name = solve.topology.name
        if failures := self._failures[name]:
            time.sleep(min(LONGEST_PAUSE, 0.25 * 2 ** min(failures, 10)))
        with self._metrics.solve_seconds.time():
            outcome = self._ask(solve)
        if isinstance(outcome, Outcome):
            figures = outcome.seconds, outcome.totals.cost, outcome.totals.lower_bound
            log.info("planned topology %s in %.1f s: cost %g, bound %g", name, *figures)
            del self._failures[name]
        elif self._is_wanted(solve):
            log.error("could not plan topology %s: %s", name, outcome)
            self._metrics.errors.labels("solve").inc()
            self._failures[name] += 1
        solve.outcome = outcome
        self._on_done()

    def _is_wanted(self, solve: _Solve) -> bool:
        return self._leads() and self._running.get(solve.topology.name) is solve

    def _ask(self, solve: _Solve) -> Outcome | str:
        options = replace(self._options, keep_running=solve.quickly, hurried=solve.quickly)
        deadline, child = time.monotonic() + _patience(options), None

        def wait_longer(seconds: float) -> None:
            nonlocal deadline
            deadline = time.monotonic() + seconds

        def keep_waiting() -> bool:
            self._memory.share_out()
            return self._is_wanted(solve) and time.monotonic() < deadline

        try:
            child = self._child()
            answer = child.call(
                _plan, solve.topology, options, on_news=wait_longer, keep_waiting=keep_waiting
            )
        except TimeoutError:
            answer = "the solver overran its time limit"
        except OSError:
            answer = "the solver crashed, which it may also do when memory runs out"
        except Exception:
            # A solve that never ended would keep its topology from ever being solved again.
            log.exception("could not ask the solver")
            answer = "the solver could not be asked; see the operator's log"
        # One process stays warm. More would only hold memory.
        if child and isinstance(answer, Outcome) and not self._idle:
            self._idle.append(child)
        elif child:
            self._end(child)
        return answer

    def _child(self) -> Child:
        with suppress(IndexError):
            if (child := self._idle.pop()).is_alive:
                return child
            self._end(child)
        child = Child()
        self._memory.solvers.add(child.pid)
        return child

    def _end(self, child: Child) -> None:
        self._memory.solvers.discard(child.pid)
        child.close()


def _patience(options: Options) -> float:
    """How long the child may be silent. One plan can take several solves."""
    return 2 * options.time_limit + 15


def _plan(send: Send, topology: Topology, options: Options) -> Outcome | str:
    """Runs in the child. Whenever it gets further, it sends how many seconds more to wait."""
    collect_seldom()
    on_compile[:] = [lambda: send(_COMPILE_SECONDS)]
    options = replace(options, on_progress=lambda _: send(_patience(options)))
    try:
        return planner.plan(topology, options)[0]
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        return "the solver ran out of memory; raise the container's limit"
