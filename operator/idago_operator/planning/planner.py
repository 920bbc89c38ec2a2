"""The one path from resources to a plan, for the command line and the controller alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from idago import Rejection, clock
from idago_operator.api.ids import Key
from idago_operator.api.plan import ServicePlan, Totals
from idago_operator.planning.admission import Admission, Candidate, admit
from idago_operator.planning.leftover import leftover
from idago_operator.planning.moves import Move, explain_move
from idago_operator.planning.options import Options
from idago_operator.planning.overloads import extra_blocks
from idago_operator.planning.problem import to_service
from idago_operator.planning.records import Bill, service_plans
from idago_operator.planning.relays import find_lenders
from idago_operator.planning.request import PlanInput, Request, Version
from idago_operator.planning.totals import to_totals

_SECONDS_A_FUNCTION = 2.5e-5
_IN_ITS_PLACE = {
    "applied": "The last good version keeps running",
    "frozen": "Its workloads are left as they are",
}


@dataclass(frozen=True)
class Decision:
    """What becomes of one ServiceDAG."""

    runs: Literal["wanted", "applied", "frozen", "nothing"]
    """Its current spec, the one that ran before, its workloads as they are, or nothing."""
    version: Version | None = None
    plan: ServicePlan | None = None
    rejection: Rejection | None = None
    recommendation: ServicePlan | None = None
    move: Move | None = None

    def with_consequence(self, obstacle: str) -> str:
        """Why the current spec does not run, and what runs in its place."""
        if self.runs not in _IN_ITS_PLACE:
            return obstacle
        return f"{obstacle}{'' if obstacle.endswith('?') else '.'} {_IN_ITS_PLACE[self.runs]}"


@dataclass(frozen=True)
class Outcome:
    totals: Totals
    decisions: Mapping[Key, Decision]
    seconds: float


def plan(plan_input: PlanInput, options: Options) -> tuple[Outcome, Admission]:
    """Also returns the solver's own view, for those who ask further questions."""
    started = clock.now()
    if options.algorithm == "rounding":
        plan_input = replace(plan_input, requests=list(map(_unprotected, plan_input.requests)))
    threshold = (
        math.inf if options.keep_running else plan_input.topology.replanning.saving_threshold
    )
    asking = [request for request in plan_input.requests if request.recommends]
    # Recommendations share a quarter of the time.
    share = (0.75 if asking else 1.0) * _solvers_share(plan_input, options)
    admission = admit(
        plan_input,
        lambda *problem: options.solve(*problem, share=share),
        threshold,
        hurried=options.hurried,
    )
    seconds = clock.now() - started
    versions = {key: c.version for key, c in admission.candidates.items() if c.version}
    bill = Bill.of(admission.network, admission.services, admission.result)
    before = {request.key: request.running for request in plan_input.requests}
    plans = service_plans(bill, versions, admission.lenders, before)
    decisions = {k: _decide(admission, c, plans.get(k)) for k, c in admission.candidates.items()}
    for request in asking:
        advice, rejection = _recommend(plan_input, admission, request, options, 0.25 / len(asking))
        held = decisions[request.key]
        decisions[request.key] = Decision(held.runs, None, held.plan, rejection, advice)
    totals = to_totals(bill)
    running = [each.plan for each in decisions.values() if each.plan]
    frozen = [each.plan for each in decisions.values() if each.plan and each.runs == "frozen"]
    extras = list(extra_blocks(admission.network, totals.pools, running, frozen))
    totals = totals.model_copy(update={"extra_blocks": extras})
    return Outcome(totals, decisions, seconds), admission


def _unprotected(request: Request) -> Request:
    if not (request.wanted and request.wanted.written.survive):
        return request
    return replace(request, wanted=replace(request.wanted, unprotected="rounding plans none"))


def _solvers_share(plan_input: PlanInput, options: Options) -> float:
    """Turning many services into the solver's terms takes time too."""
    functions = sum(len(r.wanted.spec.functions) for r in plan_input.requests if r.wanted)
    return max(0.5, 1 - _SECONDS_A_FUNCTION * functions / options.time_limit)


def _decide(admission: Admission, candidate: Candidate, plan: ServicePlan | None) -> Decision:
    if candidate.frozen:
        return Decision("frozen", None, candidate.request.running, candidate.rejection)
    if candidate.version is None or plan is None:
        return Decision("nothing", rejection=candidate.rejection)
    move = explain_move(admission, candidate, plan)
    if candidate.version == candidate.request.wanted:
        return Decision("wanted", candidate.version, plan, move=move)
    return Decision("applied", candidate.version, plan, candidate.rejection, move=move)


def _recommend(
    plan_input: PlanInput, admission: Admission, request: Request, options: Options, share: float
) -> tuple[ServicePlan | None, Rejection | None]:
    assert request.wanted
    key = request.key
    network, service = leftover(admission, to_service(request, request.wanted, plan_input))
    result = options.solve(network, [service], share=max(share, min(1.0, 1 / options.time_limit)))
    if result.rejections:
        return None, result.rejections[service.name]
    lenders = find_lenders([(request, request.wanted)])
    plans = service_plans(Bill.of(network, [service], result), {key: request.wanted}, lenders, {})
    return plans[key], None


def reason(rejection: Rejection) -> str:
    """Tells "none found" apart from "proven impossible"."""
    if rejection.proven:
        return rejection.reason
    return f"{rejection.reason} (none found; not proven impossible)"
