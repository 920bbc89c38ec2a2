"""Runs one pass: takes the snapshot, calls `decide`, and starts the solves and the writes."""

import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import cached_property

from idago_operator.api.ids import ObjectId
from idago_operator.controller.meter import Meter
from idago_operator.controller.metrics import Metrics
from idago_operator.controller.solves import Solves
from idago_operator.controller.writer import Writer
from idago_operator.kube.platform import Platform
from idago_operator.planning.planner import Outcome
from idago_operator.reconcile.decide import News, Pass, decide
from idago_operator.reconcile.statuses import Solved
from idago_operator.state.snapshot import Snapshot

log = logging.getLogger(__name__)

MANY = 20
"""With more services than this, an edit is planned before savings are looked for."""


class Reconciler:
    def __init__(
        self,
        find_platform: Callable[[], Platform],
        solves: Solves,
        writer: Writer,
        metrics: Metrics,
        meter: Meter,
    ) -> None:
        self._find_platform, self._solves = find_platform, solves
        self._writer, self._metrics, self._meter = writer, metrics, meter
        self._last, self._doubted = Pass(), False
        self._inputs: object = None
        self.referenced: set[ObjectId] = set()
        """Other people's workloads whose changes matter."""

    @cached_property
    def _platform(self) -> Platform:
        """Found on first use, since the API server may not answer as the operator starts."""
        return self._find_platform()

    def run(self, *, refresh: bool) -> Pass:
        """With `refresh`, the cache is first checked against the API server."""
        if refresh:
            self._platform.refresh()
            self._platform.sweep()
        solved = [each for each in self._solves.finished() if not self._is_doubtful(each)]
        news = News(self._last, solved, self._writer.refusals, self._meter.rounds)
        snapshot = self._platform.snapshot()
        if not solved and _inputs(snapshot, news) == self._inputs and self._is_idle(snapshot.now):
            return self._last
        done = decide(snapshot, news)
        # Nothing is stopped on the word of a stale view.
        if not refresh and any(write.stops for write in done.writes) and self._platform.refresh():
            done = decide(snapshot := self._platform.snapshot(), news)
        self._last, self._inputs = done, _inputs(snapshot, news)

        for name, error in done.failures.items():
            log.error("could not reconcile topology %s", name, exc_info=error)
        self.referenced = {at for each in snapshot.services.values() for at in each.references}
        self._meter.watch(done.topologies, snapshot)
        for topology in done.unplanned:
            edited = sum(service.is_edited for service in topology.services)
            is_urgent = len(topology.services) > MANY and 0 < edited < len(topology.services) / 4
            self._solves.start(topology, quickly=is_urgent)
        self._writer.carry_out(done.records, done.writes, snapshot.services)
        self._metrics.show(done.topologies, news.rounds or {})
        return done

    def forget(self) -> None:
        """For a replica that does not lead, since another may plan meanwhile."""
        self._metrics.show([], {})
        self._solves.close()
        self._meter.forget()
        self._last, self._inputs = Pass(), None

    def _is_idle(self, now: datetime) -> bool:
        """Whether the last pass had nothing to do, and would decide the same now."""
        last = self._last
        is_busy = last.records or last.writes or last.unplanned or last.failures
        return not is_busy and all(deadline > now for deadline in last.deadlines)

    def _is_doubtful(self, solved: Solved) -> bool:
        """A plan that displaces a service is solved once more if the view was stale."""
        decisions = solved.outcome.decisions if isinstance(solved.outcome, Outcome) else None
        displaces = decisions and any(
            s.plan and not decisions[s.key].plan for s in solved.topology.services
        )
        self._doubted = bool(displaces) and not self._doubted and self._platform.refresh()
        return self._doubted


def _inputs(snapshot: Snapshot, news: News) -> object:
    """All that a pass depends on but the time. The cache shares objects, so comparing is quick."""
    return replace(snapshot, now=datetime.min), news.refusals, news.rounds
