"""A solve's outcome as statuses, which count as stored until the API server has them."""

from dataclasses import dataclass, field, replace
from datetime import datetime

from idago_operator.api.base import Json
from idago_operator.api.ids import Key
from idago_operator.api.plan import Totals
from idago_operator.api.status import ServiceStatus, TopologyStatus
from idago_operator.cluster.snapshot import Snapshot
from idago_operator.cluster.topologies import ServiceState, TopologyState, with_status
from idago_operator.controller import conditions, statuses
from idago_operator.controller.solves import Solved
from idago_operator.controller.worker import SolverError
from idago_operator.planning.moves import Move
from idago_operator.planning.planner import Decision, Outcome


@dataclass
class Unrecorded:
    """By UID."""

    statuses: dict[str, ServiceStatus | TopologyStatus] = field(default_factory=dict)
    moves: dict[str, Move] = field(default_factory=dict)
    written: list[tuple[str, ServiceStatus | TopologyStatus]] = field(default_factory=list)

    def settle(self) -> None:
        """What the API server took counts as stored, even if an older CRD made it drop a field."""
        while self.written:
            uid, status = self.written.pop()
            if self.statuses.get(uid) is status:
                del self.statuses[uid]

    def over(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot as if these were stored. Those of resources that are gone are dropped."""
        if not self.statuses:
            return snapshot
        present = {
            b["metadata"]["uid"]
            for b in (*snapshot.topologies.values(), *snapshot.services.values())
        }
        self.statuses = {uid: status for uid, status in self.statuses.items() if uid in present}
        return replace(
            snapshot,
            topologies={
                n: with_status(b, self.statuses.get(b["metadata"]["uid"]))
                for n, b in snapshot.topologies.items()
            },
            services={
                k: with_status(b, self.statuses.get(b["metadata"]["uid"]))
                for k, b in snapshot.services.items()
            },
        )

    def update(
        self, body: Json, status: ServiceStatus | TopologyStatus, *, is_stored: bool
    ) -> None:
        """With what a pass has added, so that the next finds the same times in its conditions."""
        if self.statuses.pop(body["metadata"]["uid"], None) and not is_stored:
            self.statuses[body["metadata"]["uid"]] = status

    def adopt(self, solved: Solved, now: datetime) -> None:
        state, outcome, is_final = solved
        totals: Totals
        if isinstance(outcome, SolverError):
            planned, totals = conditions.solver_failed(outcome), state.status
            services = [statuses.with_failure(s, s.status, planned, now) for s in state.services]
        else:
            planned, totals = conditions.topology_planned(state.faults), outcome.totals
            services = [
                statuses.planned_status(s, outcome.decisions[s.key], state, now)
                for s in state.services
            ]
            self.moves |= {
                str(s.uid): m for s in state.services if (m := outcome.decisions[s.key].move)
            }
        self.statuses |= {
            str(s.uid): status for s, status in zip(state.services, services, strict=True)
        }
        if state.body:
            status = statuses.planned_topology(state, totals, planned, services, now)
            unsettled = status.model_copy(update={"inputs_digest": None})
            self.statuses[state.body["metadata"]["uid"]] = status if is_final else unsettled


def left_alone(state: TopologyState) -> Solved:
    """With no valid topology, every workload stays as it is."""

    def decide(service: ServiceState) -> Decision:
        running = service.request.running
        return Decision("frozen", plan=running) if running else Decision("nothing")

    decisions: dict[Key, Decision] = {service.key: decide(service) for service in state.services}
    return Solved(state, Outcome(state.status, decisions, 0.0))
