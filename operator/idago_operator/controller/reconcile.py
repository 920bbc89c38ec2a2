"""One pass over the cluster."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property, partial
from typing import TypeVar

from idago_operator.api.ids import ObjectId
from idago_operator.api.status import ServiceStatus, TopologyStatus
from idago_operator.cluster.platform import Platform
from idago_operator.cluster.snapshot import Snapshot, take_snapshot
from idago_operator.cluster.topologies import (
    ServiceState,
    TopologyState,
    stored_status,
    topology_states,
)
from idago_operator.cluster.trials import Trials
from idago_operator.controller import drift, statuses
from idago_operator.controller.events import events_for
from idago_operator.controller.gauges import Report
from idago_operator.controller.meter import Meter
from idago_operator.controller.metrics import Metrics
from idago_operator.controller.rollouts import budget_ends, frozen_delays, releases, to_rollout
from idago_operator.controller.settled import Settled
from idago_operator.controller.solves import Solved, Solves
from idago_operator.controller.verdicts import Unrecorded, left_alone
from idago_operator.controller.writer import Orders, Record, Writer
from idago_operator.planning.planner import Outcome
from idago_operator.planning.request import Version
from idago_operator.workloads.readiness import Delay
from idago_operator.workloads.rollout import next_steps
from idago_operator.workloads.steps import Steps

log = logging.getLogger(__name__)

_Status = TypeVar("_Status", ServiceStatus, TopologyStatus)
SOON = timedelta(seconds=0.5)
LONGEST_REST = timedelta(minutes=5)
"""Even if nothing has changed, all is worked out again this often."""
MANY = 20
"""With more services than this, an edit is planned before savings are looked for."""


@dataclass
class Pass:
    """What a pass has decided."""

    orders: Orders = field(default_factory=Orders)
    reports: list[Report] = field(default_factory=list)
    unplanned: list[TopologyState] = field(default_factory=list)
    deadlines: list[datetime] = field(default_factory=list)
    failed: bool = False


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
        self._unrecorded, self._settled, self._doubted = Unrecorded(), Settled(), False
        self._last: tuple[object, Pass] | None = None
        self.referenced: set[ObjectId] = set()
        """Other people's workloads whose changes matter."""

    @cached_property
    def _platform(self) -> Platform:
        """The API server may not answer as the operator starts."""
        return self._find_platform()

    @cached_property
    def _trials(self) -> Trials:
        return Trials(self._platform.admit)

    def run(self, now: datetime, *, refresh: bool) -> Pass:
        if refresh:
            self._platform.refresh()
            self._platform.sweep()
        # 1. Take up the solves that have ended.
        self._unrecorded.settle()
        solved = self._solves.finished()
        for each in solved.values():
            self._adopt(each, now)
        changes = self._changes
        if not solved and (last := self._still_true(changes, now)):
            return last
        # 2. Work out the statuses, and the next writes for the plans that they hold.
        done = self._decide()
        if not refresh and done.orders.stop_something and self._platform.refresh():
            changes, done = self._changes, self._decide()
        # 3. Solve where the inputs have changed.
        for state in done.unplanned:
            self._solves.start(state, quickly=_is_urgent(state))
        # 4. Record each plan before acting on it, so that a restart carries on with the same one.
        self._writer.carry_out(done.orders)
        self._metrics.show(done.reports)
        self._last = changes, done
        return done

    @property
    def _changes(self) -> object:
        return self._platform.changes, self._trials.changes, self._meter.changes

    def forget(self) -> None:
        """Another replica may plan meanwhile."""
        self._meter.forget()
        self._unrecorded, self._last = Unrecorded(), None

    def _still_true(self, changes: object, now: datetime) -> Pass | None:
        if self._last is None or self._last[0] != changes or self._trials.is_due:
            return None
        done = self._last[1]
        idle = not (
            self._unrecorded.statuses
            or done.orders.records
            or done.orders.writes
            or done.failed
            or done.unplanned
        )
        return done if idle and all(due > now for due in done.deadlines) else None

    def _adopt(self, solved: Solved, now: datetime) -> None:
        """Nothing is displaced on the word of a stale view. One more solve settles it."""
        state, outcome, _ = solved
        decisions = outcome.decisions if isinstance(outcome, Outcome) else {}
        displaces = any(
            s.request.running and s.key in decisions and not decisions[s.key].plan
            for s in state.services
        )
        self._doubted = displaces and not self._doubted and self._platform.refresh()
        if not self._doubted:
            self._unrecorded.adopt(solved, now)

    def _decide(self) -> Pass:
        snapshot = take_snapshot(self._platform, self._trials)
        states = topology_states(self._unrecorded.over(snapshot))
        if invalid := [state for state in states.values() if state.topology is None]:
            for state in invalid:
                self._unrecorded.adopt(left_alone(state), snapshot.now)
            states = topology_states(self._unrecorded.over(snapshot))
        self.referenced = {
            at for state in states.values() for s in state.services for at in s.request.references
        }
        self._meter.watch(states.values(), snapshot)
        done = Pass(deadlines=[snapshot.now + LONGEST_REST])
        for state in states.values():
            try:
                self._reconcile(state, snapshot, done)
            except Exception:
                # A fault in one topology must not hold up the others.
                log.exception("could not reconcile topology %s", state.name)
                done.failed = True
        done.orders.writes += releases(snapshot)
        return done

    def _reconcile(self, state: TopologyState, snapshot: Snapshot, done: Pass) -> None:
        if state.topology and not statuses.is_current(state):
            done.unplanned.append(state)
        steps = self._roll_out(state, snapshot)
        done.deadlines += state.deadlines + steps.deadlines + [snapshot.now + SOON] * steps.hurried
        done.deadlines += [c.due for some in steps.choices.values() for c in some.values() if c.due]
        done.orders.writes += steps.writes
        shown = {s.key: self._record(s, steps, snapshot, done.orders) for s in state.services}
        ends = (
            state.topology and budget_ends(shown[s.key], s.objects, state.topology, snapshot)
            for s in state.services
        )
        done.deadlines += [end for end in ends if end and end >= snapshot.now]
        status = state.status
        if state.body and status.observed_generation is not None:
            status = statuses.with_nodes(state, status, list(shown.values()), snapshot.now)
            status = self._measured(state.body["metadata"]["uid"], status, None, snapshot.now)
            # Only with every service's plan stored can a restart do without a solve.
            is_whole = not any(
                service.uid in self._unrecorded.statuses for service in state.services
            )
            written = status if is_whole else status.model_copy(update={"inputs_digest": None})
            then = partial(
                self._unrecorded.written.append, (state.body["metadata"]["uid"], written)
            )
            is_stored = not done.orders.record(Record(state.body, written.to_json(), then=then))
            self._unrecorded.update(state.body, status, is_stored=is_stored and is_whole)
        use = [
            each
            for s in state.services
            for each in drift.use_by_pool(self._meter.latest(str(s.uid)), shown[s.key])
        ]
        pools = state.pools.states
        done.reports.append(Report(state.name, state.topology, pools, status, shown, use))

    def _measured(
        self, uid: str, status: _Status, declared: Version | None, now: datetime
    ) -> _Status:
        if last := self._meter.latest(uid):
            return drift.with_round(status, last, declared, now)
        return status if self._meter.is_on else drift.unmeasured(status, declared, now)

    def _roll_out(self, state: TopologyState, snapshot: Snapshot) -> Steps:
        if state.topology is None:
            return Steps()
        rollout = to_rollout(state, snapshot, self._settled.among(state, snapshot))
        steps = next_steps(rollout)
        snapshot.delivery.guard(rollout, steps)
        self._settled.note(state, snapshot, steps)
        for write in steps.writes:
            if refusal := self._writer.refusal(write):
                for owner in write.owners:
                    steps.delays[owner].insert(0, Delay("ApplyFailed", f"{write.id}: {refusal}"))
        return steps

    def _record(
        self, service: ServiceState, steps: Steps, snapshot: Snapshot, orders: Orders
    ) -> ServiceStatus:
        key, uid, status = service.key, str(service.uid), service.status
        delays = frozen_delays(service, snapshot) if status.frozen else steps.delays[key]
        status = statuses.with_readiness(service, status, delays, steps, snapshot.now)
        if service.declared:
            status = self._measured(uid, status, service.declared, snapshot.now)
        orders.services[key] = service.body
        is_stored = status == service.status and uid not in self._unrecorded.statuses
        if not is_stored:
            events = events_for(
                stored_status(service.body), status, self._unrecorded.moves.get(uid)
            )
            is_stored = not orders.record(
                Record(service.body, status.to_json(), events, lambda: self._recorded(uid, status))
            )
        self._unrecorded.update(service.body, status, is_stored=is_stored)
        return status

    def _recorded(self, uid: str, status: ServiceStatus) -> None:
        self._unrecorded.written.append((uid, status))
        if move := self._unrecorded.moves.pop(uid, None):
            self._metrics.moves.labels(move.cause).inc()


def _is_urgent(state: TopologyState) -> bool:
    """Whether a few services among many wait for a plan. The search for savings follows it."""
    edited = sum(s.status.observed_generation != s.generation for s in state.services)
    return len(state.services) > MANY and 0 < edited < len(state.services) / 4
