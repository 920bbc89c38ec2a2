"""The one path from a Topology to a Decision for each service, in commands and controller."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from idago import Rejection, clock
from idago_operator.api.ids import Key
from idago_operator.api.status.plan import ServicePlan, Totals
from idago_operator.api.status.resources import LastMove
from idago_operator.planning.admission import Admission, admit
from idago_operator.planning.changes import explain_move
from idago_operator.planning.fallbacks import Candidate, Level
from idago_operator.planning.leftover import leftover
from idago_operator.planning.options import Options
from idago_operator.planning.problem import to_service
from idago_operator.planning.records import Bill, service_plans
from idago_operator.planning.relays import find_providers
from idago_operator.planning.totals import extra_blocks, to_totals
from idago_operator.revision.revision import Revision
from idago_operator.state.service import Service, Topology

_SECONDS_A_FUNCTION = 2.5e-5
"""What turning one function into the solver's terms takes."""
_IN_ITS_PLACE = {
    Level.APPLIED: "The last good version keeps running",
    Level.FROZEN: "Its workloads are left as they are",
}


@dataclass(frozen=True)
class Decision:
    """What becomes of one ServiceDAG."""

    level: Level
    revision: Revision | None = None
    plan: ServicePlan | None = None
    rejection: Rejection | None = None
    """Why the current spec does not run."""
    recommendation: ServicePlan | None = None
    move: LastMove | None = None

    def with_consequence(self, obstacle: str) -> str:
        """Follow the reason why the current spec does not run with what runs instead."""
        if self.level not in _IN_ITS_PLACE:
            return obstacle
        return f"{obstacle}{'' if obstacle.endswith('?') else '.'} {_IN_ITS_PLACE[self.level]}"


@dataclass(frozen=True)
class Outcome:
    totals: Totals
    decisions: Mapping[Key, Decision]
    seconds: float


def plan(topology: Topology, options: Options) -> tuple[Outcome, Admission]:
    """Also returns the solver's own view, for commands that ask further questions."""
    started = clock.now()
    if options.algorithm == "rounding":
        topology = replace(topology, services=list(map(_unprotected, topology.services)))
    threshold = math.inf if options.keep_running else topology.spec.replanning.saving_threshold
    asking = [service for service in topology.services if service.recommends]
    # Recommendations share a quarter of the time.
    functions = sum(len(s.desired.spec.functions) for s in topology.services if s.desired)
    share = max(0.5, 1 - _SECONDS_A_FUNCTION * functions / options.time_limit)
    solve = partial(options.solve, share=share * (0.75 if asking else 1.0))
    admission = admit(topology, solve, threshold, hurried=options.hurried)
    seconds = clock.now() - started

    revisions = {key: c.revision for key, c in admission.candidates.items() if c.revision}
    bill = Bill.of(admission.network, admission.services, admission.result)
    before = {service.key: service.plan for service in topology.services}
    plans = service_plans(bill, revisions, admission.providers, before)
    decisions = {k: _decide(admission, c, plans.get(k)) for k, c in admission.candidates.items()}
    for service in asking:
        advice, why = _recommend(topology, admission, service, options, 0.25 / len(asking))
        held = decisions[service.key]
        decisions[service.key] = replace(held, rejection=why, recommendation=advice)

    totals = to_totals(bill)
    running = [each.plan for each in decisions.values() if each.plan]
    frozen = [each.plan for each in decisions.values() if each.plan and each.level is Level.FROZEN]
    extras = list(extra_blocks(admission.network, totals.pools, running, frozen))
    totals = totals.model_copy(update={"extra_blocks": extras})
    return Outcome(totals, decisions, seconds), admission


def _unprotected(service: Service) -> Service:
    if not (service.desired and service.desired.written.survive):
        return service
    return replace(service, desired=replace(service.desired, unprotected="rounding plans none"))


def _decide(admission: Admission, candidate: Candidate, plan: ServicePlan | None) -> Decision:
    level, rejection = candidate.level, candidate.rejection
    if level is Level.FROZEN:
        return Decision(level, None, candidate.service.plan, rejection)
    if plan is None:
        return Decision(Level.STOPPED, rejection=rejection)
    rejection = None if level is Level.DESIRED else rejection
    move = explain_move(admission, candidate, plan)
    return Decision(level, candidate.revision, plan, rejection, move=move)


def _recommend(
    topology: Topology, admission: Admission, service: Service, options: Options, share: float
) -> tuple[ServicePlan | None, Rejection | None]:
    assert service.desired
    network, model = leftover(admission, to_service(service, service.desired, topology))
    result = options.solve(network, [model], share=max(share, min(1.0, 1 / options.time_limit)))
    if result.rejections:
        return None, result.rejections[model.name]
    providers = find_providers([(service, service.desired)])
    bill = Bill.of(network, [model], result)
    return service_plans(bill, {service.key: service.desired}, providers, {})[service.key], None


def reason(rejection: Rejection) -> str:
    """Tells "none found" apart from "proven impossible"."""
    if rejection.proven:
        return rejection.reason
    return f"{rejection.reason} (none found; not proven impossible)"
