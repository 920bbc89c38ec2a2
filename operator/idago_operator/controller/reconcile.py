"""One pass over the cluster."""

import logging
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.plan import Totals
from idago_operator.api.status import Condition, ServiceStatus, TopologyStatus
from idago_operator.api.stored import decode_spec, references
from idago_operator.controller import conditions, statuses
from idago_operator.controller.client import Client
from idago_operator.controller.gauges import Report
from idago_operator.controller.metrics import Metrics
from idago_operator.controller.scene import frozen_delays, set_scene
from idago_operator.controller.snapshot import Snapshot, take_snapshot
from idago_operator.controller.survey import Member, Survey, survey
from idago_operator.controller.worker import SolverError
from idago_operator.controller.writer import NotLeaderError, Writer
from idago_operator.errors import ApiError
from idago_operator.planning.planner import Decision, Outcome
from idago_operator.planning.request import Situation
from idago_operator.workloads import live, steering
from idago_operator.workloads.readiness import Delay
from idago_operator.workloads.rollout import Rollout, Write, next_steps

log = logging.getLogger(__name__)


@dataclass
class Pass:
    """What a pass leaves for the loop."""

    deadlines: list[datetime] = field(default_factory=list)
    failed: bool = False
    steered: set[ObjectId] = field(default_factory=set)
    """The workloads that a stored plan still steers."""


@dataclass(frozen=True)
class _Verdict:
    """The plan for a topology, new or stored."""

    services: dict[Key, ServiceStatus]
    totals: Totals
    planned: Condition
    decisions: Mapping[Key, Decision] = field(default_factory=dict)


class Reconciler:
    def __init__(
        self,
        client: Client,
        writer: Writer,
        solve: Callable[[Situation], Outcome],
        metrics: Metrics,
    ) -> None:
        self._client, self._writer, self._solve, self._metrics = client, writer, solve, metrics
        self.referenced: set[ObjectId] = set()
        """Other people's workloads whose changes matter."""

    def run(self) -> Pass:
        snapshot = take_snapshot(self._client)
        self.referenced = {
            at
            for key, body in snapshot.services.items()
            for at in references(body["spec"], key.namespace)
        }
        done, reports = Pass(), []
        for home in survey(snapshot).values():
            try:
                reports.append(self._reconcile(home, snapshot, done))
            except (ApiError, NotLeaderError):
                raise
            except Exception:
                # A fault in one topology must not hold up the others.
                log.exception("could not reconcile topology %s", home.name)
                done.failed = True
        if not done.failed:
            self._release_workloads(snapshot, done.steered)
        self._writer.forget_old_refusals()
        self._metrics.show(reports)
        return done

    def _reconcile(self, home: Survey, snapshot: Snapshot, done: Pass) -> Report:
        # 1. Decide, unless the stored plan was made from these very inputs.
        verdict = self._decide(home, snapshot.now)
        done.failed |= verdict.planned.reason == "SolverFailed"
        done.deadlines += home.deadlines
        # 2. Work out the next writes, and from them whether each service is ready.
        rollout = self._roll_out(home, verdict, snapshot)
        # 3. Record the plan before acting on it, so that a restart carries on with the same one.
        recorded = {m.key: m for m in home.members if self._record(m, verdict, rollout, snapshot)}
        status = self._record_topology(home, verdict, snapshot.now, recorded)
        # 4. Act.
        self._carry_out(rollout, recorded)
        for member in home.members:
            kept = verdict.services[member.key] if member.key in recorded else member.status
            done.steered.update(references(decode_spec(kept.applied_spec), member.key.namespace))
        return Report(home.name, home.topology, home.census.states, status, verdict.services)

    def _decide(self, home: Survey, now: datetime) -> _Verdict:
        stored = {member.key: member.status for member in home.members}
        planned = conditions.topology_planned(home.faults)
        if home.topology is None:
            decisions = {m.key: _left_alone(m) for m in home.members}
            outcome = Outcome(home.status, decisions, 0.0)
        elif statuses.is_current(home):
            return _Verdict(stored, home.status, planned)
        else:
            try:
                outcome = self._plan(home)
            except SolverError as error:
                log.error("could not plan topology %s: %s", home.name, error)
                self._metrics.errors.labels("solve").inc()
                return _Verdict(stored, home.status, conditions.solver_failed(error))
        services = {
            member.key: statuses.planned_status(member, outcome.decisions[member.key], home, now)
            for member in home.members
        }
        return _Verdict(services, outcome.totals, planned, outcome.decisions)

    def _plan(self, home: Survey) -> Outcome:
        with self._metrics.solve_seconds.time():
            outcome = self._solve(home.situation)
        figures = outcome.seconds, outcome.totals.cost, outcome.totals.lower_bound
        log.info("planned topology %s in %.1f s: cost %g, bound %g", home.name, *figures)
        return outcome

    def _roll_out(self, home: Survey, verdict: _Verdict, snapshot: Snapshot) -> Rollout:
        if home.topology is None:
            return Rollout()
        rollout = next_steps(set_scene(home, verdict.services, snapshot))
        for write in rollout.writes:
            if refusal := self._writer.refusal(write):
                for owner in write.owners:
                    rollout.delays[owner].insert(0, Delay("ApplyFailed", f"{write.id}: {refusal}"))
        return rollout

    def _record(
        self, member: Member, verdict: _Verdict, rollout: Rollout, snapshot: Snapshot
    ) -> bool:
        status = verdict.services[member.key]
        delays = frozen_delays(member, snapshot) if status.frozen else rollout.delays[member.key]
        status = statuses.with_readiness(member, status, delays, verdict.planned, snapshot.now)
        verdict.services[member.key] = status
        if not self._writer.set_status(member.body, status.to_json()):
            return False
        self._announce(member, status, verdict.decisions.get(member.key))
        return True

    def _announce(self, member: Member, status: ServiceStatus, decision: Decision | None) -> None:
        old, new = (conditions.find(s.conditions, "Planned") for s in (member.status, status))
        known = old and (old.reason, old.observed_generation)
        if new and known != (new.reason, new.observed_generation):
            message = f"planned at {status.cost:g} an hour" if new.status == "True" else new.message
            self._writer.event(member.body, new.reason, message, warning=new.status != "True")
        if decision and decision.move:
            self._metrics.moves.labels(decision.move.cause).inc()
            self._writer.event(member.body, "Moved", decision.move.message)

    def _record_topology(
        self, home: Survey, verdict: _Verdict, now: datetime, recorded: Collection[Key]
    ) -> TopologyStatus:
        if home.body is None:
            return home.status
        services, whole = list(verdict.services.values()), len(recorded) == len(home.members)
        status = statuses.topology_status(
            home, verdict.totals, verdict.planned, services, now, recorded=whole
        )
        self._writer.set_status(home.body, status.to_json())
        return status

    def _carry_out(self, rollout: Rollout, recorded: Mapping[Key, Member]) -> None:
        # A feed's relay may pass from one service to another.
        known = {member.uid for member in recorded.values() if member.uid}
        for write in rollout.writes:
            due = all(owner in recorded for owner in write.owners)
            if due and self._writer.write(write, known) and write.note:
                owner = recorded[write.owners[0]].body
                self._writer.event(owner, "BreakBeforeMake", write.note, warning=True)

    def _release_workloads(self, snapshot: Snapshot, steered: set[ObjectId]) -> None:
        for at, workload in snapshot.workloads.items():
            unclaimed = live.is_steered(workload) and at not in steered
            if unclaimed and (patch := steering.release(workload)):
                self._writer.write(Write("patch", at, [], patch, workload), set())


def _left_alone(member: Member) -> Decision:
    running = member.request.running
    return Decision("frozen", plan=running) if running else Decision("nothing")
