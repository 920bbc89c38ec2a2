"""Find what measured figures do to a plan that was made with the declared figures.

The declared plan's placement is evaluated with the measured figures, and is compared with a new
plan for those figures.
"""

from dataclasses import dataclass, replace

import idago
from idago import evaluate_unsteered
from idago_operator.api.ids import Key
from idago_operator.planning import planner
from idago_operator.planning.admission import Admission
from idago_operator.planning.fallbacks import Level
from idago_operator.planning.options import Options
from idago_operator.planning.problem import to_service
from idago_operator.planning.relays import find_providers
from idago_operator.planning.totals import broken_limits
from idago_operator.state.service import Topology


@dataclass(frozen=True)
class Consequences:
    declared_cost: float
    """The cost of the plan for the declared figures."""
    same_places_cost: float | None
    """The cost of the same placement with the measured figures."""
    broken_limits: list[str]
    """What that placement then exceeds."""
    measured_cost: float
    """The cost of a new plan for the measured figures."""
    left_out: dict[str, str]
    """The services that fit as declared and not as measured, each with the reason."""
    let_in: list[str]


def consequences(declared: Topology, measured: Topology, options: Options) -> Consequences:
    before, admission = planner.plan(declared, options)
    after = before if measured is declared else planner.plan(measured, options)[0]
    cost, broken = _same_places(admission, measured)
    was, now = _fitting(before), _fitting(after)
    left_out = {str(key): _reason(after, key) for key in sorted(was - now)}
    let_in = [str(key) for key in sorted(now - was)]
    return Consequences(before.totals.cost, cost, broken, after.totals.cost, left_out, let_in)


def _fitting(outcome: planner.Outcome) -> set[Key]:
    decisions = outcome.decisions.items()
    return {key for key, d in decisions if d.level is Level.DESIRED or d.recommendation}


def _reason(outcome: planner.Outcome, key: Key) -> str:
    rejection = outcome.decisions[key].rejection
    return planner.reason(rejection) if rejection else "its spec is invalid with these figures"


def _same_places(admission: Admission, measured: Topology) -> tuple[float | None, list[str]]:
    candidates = admission.candidates.items()
    planned = {key for key, c in candidates if c.revision and c.revision == c.service.desired}
    wanted = [(s, s.desired) for s in measured.in_order() if s.desired and s.key in planned]
    providers = find_providers(wanted)
    true = {str(s.key): to_service(s, revision, measured, providers) for s, revision in wanted}
    services = [true.get(service.name, service) for service in admission.services]
    network = replace(admission.network, links=measured.network.links)
    # Packets follow the true latencies, whatever the plan foresaw.
    evaluate = idago.evaluate if network.routing == "steered" else evaluate_unsteered
    try:
        found = evaluate(network, services, admission.result.placements)
    except idago.InvalidPlacementError as error:
        return None, [str(error)]
    return round(found.cost, 9), list(broken_limits(found))
