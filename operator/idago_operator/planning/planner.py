"""The one path from a situation to a plan, for the command line and the controller alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from idago import Rejection
from idago.clock import clock
from idago_operator.api.ids import Key
from idago_operator.api.plan import ServicePlan, Totals
from idago_operator.planning.admission import Admission, Candidate, admit
from idago_operator.planning.leftover import leftover
from idago_operator.planning.moves import Move, explain_move
from idago_operator.planning.options import Options
from idago_operator.planning.packing import extra_blocks
from idago_operator.planning.problem import to_service
from idago_operator.planning.records import to_records
from idago_operator.planning.request import Request, Situation, Version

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


def plan(situation: Situation, options: Options) -> tuple[Outcome, Admission]:
    """Also returns the solver's own view, for those who ask further questions."""
    started = clock.now()
    threshold = math.inf if options.keep_running else situation.topology.replanning.saving_threshold
    asking = [request for request in situation.requests if request.recommends]
    # Recommendations share a quarter of the time.
    share = 0.75 if asking else 1.0
    admission = admit(situation, lambda *problem: options.solve(*problem, share=share), threshold)
    seconds = clock.now() - started
    versions = {key: c.version for key, c in admission.candidates.items() if c.version}
    solved = admission.network, admission.services, admission.result
    totals, plans = to_records(situation, versions, *solved)
    decisions = {k: _decide(admission, c, plans.get(k)) for k, c in admission.candidates.items()}
    for request in asking:
        advice, rejection = _recommend(situation, admission, request, options, 0.25 / len(asking))
        before = decisions[request.key]
        decisions[request.key] = Decision(before.runs, None, before.plan, rejection, advice)
    running = [(key.namespace, each.plan) for key, each in decisions.items() if each.plan]
    extras = list(extra_blocks(admission.network, totals.pools, running))
    totals = totals.model_copy(update={"extra_blocks": extras})
    return Outcome(totals, decisions, seconds), admission


def _decide(admission: Admission, candidate: Candidate, plan: ServicePlan | None) -> Decision:
    if candidate.frozen:
        return Decision("frozen", None, candidate.request.running, candidate.rejection)
    if candidate.version is None or plan is None:
        return Decision("nothing", rejection=candidate.rejection)
    move = explain_move(admission, candidate, plan)
    if candidate.version is candidate.request.wanted:
        return Decision("wanted", candidate.version, plan, move=move)
    return Decision("applied", candidate.version, plan, candidate.rejection, move=move)


def _recommend(
    situation: Situation, admission: Admission, request: Request, options: Options, share: float
) -> tuple[ServicePlan | None, Rejection | None]:
    assert request.wanted
    key = request.key
    network, service = leftover(admission, to_service(request, request.wanted, situation.topology))
    result = options.solve(network, [service], share=max(share, min(1.0, 1 / options.time_limit)))
    if result.rejections:
        return None, result.rejections[service.name]
    _, plans = to_records(situation, {key: request.wanted}, network, [service], result)
    return plans[key], None


def reason(rejection: Rejection) -> str:
    """Tells "none found" apart from "proven impossible"."""
    if rejection.proven:
        return rejection.reason
    return f"{rejection.reason} (none found in the time limit; not proven impossible)"
