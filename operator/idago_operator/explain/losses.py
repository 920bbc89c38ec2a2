"""What the loss of a site would do, and what it costs to be ready for one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from idago import Effect, PoolId, Survival, without_standbys
from idago_operator.api import names
from idago_operator.api.errors import some_of
from idago_operator.planning import planner
from idago_operator.planning.admission import Admission
from idago_operator.planning.options import Options
from idago_operator.planning.planner import Outcome
from idago_operator.state.pools import PoolState
from idago_operator.state.service import Topology

PRICING = 0.15
"""The share of the time limit that goes into the price of protection."""


def price_of_protection(admission: Admission, options: Options) -> float | None:
    if not any(service.protected for service in admission.services):
        return None
    bare = options.solve(admission.network, without_standbys(admission.services), share=PRICING)
    return None if bare.rejections else max(0.0, admission.result.cost - bare.cost)


def effects_of_losing(admission: Admission, site: str) -> dict[str, list[str]]:
    """Describe, by service, each destination that the loss affects. Members are summed up."""
    found = {}
    for service in admission.services:
        placement, same = admission.result.placements[service.name], defaultdict(list)
        for effect in Survival(admission.network, service, placement).without(site):
            ends = names.written(effect.stream.source), names.written(effect.stream.target)
            same[ends, effect.arrival == float("inf")].append(effect)
        found[service.name] = [_describe(*ends, some) for (ends, _), some in same.items()]
    return found


def _describe(source: str, target: str, effects: Sequence[Effect]) -> str:
    worst = max(effects, key=lambda effect: effect.arrival)
    pairs = ((effect.stream.target, effect.stream.source) for effect in effects)
    members = [m for one, other in pairs if (m := names.member_of(one) or names.member_of(other))]
    who = f"{target} ({some_of(members, 5)})" if members else target
    if worst.arrival == float("inf"):
        cause = ": it depends on a function that is pinned there" if worst.excused else ""
        return f"{who} is cut off from {source}{cause}"
    limit = worst.stream.max_latency
    within = "" if limit is None else f", {'over' if worst.fails else 'within'} its {limit:g}ms"
    return f"{who} fails over, and gets {source} after {worst.arrival:g}ms{within}"


def plan_without(topology: Topology, outcome: Outcome, site: str, options: Options) -> Outcome:
    """Plan as the operator would after losing the site's pools, with `outcome` running."""
    lost = {PoolId(*at): PoolState(usable=False) for at in topology.spec.pool if at[0] == site}
    services = [
        replace(service, applied=decision.revision, plan=decision.plan, draining={})
        for service in topology.services
        if (decision := outcome.decisions[service.key]).plan
    ]
    after = replace(topology, services=services, pools={**topology.pools, **lost})
    return planner.plan(after, replace(options, keep_running=True))[0]


def shortcomings(outcome: Outcome) -> Iterator[str]:
    for key, decision in outcome.decisions.items():
        plan = decision.plan
        if decision.revision is None or plan is None:
            why = f": {planner.reason(decision.rejection)}" if decision.rejection else ""
            yield f"{key} would be left out{why}"
            continue
        if plan.protection and plan.protection.obstacle:
            yield f"{key} would run with no standbys: {plan.protection.obstacle}"
        if members := [member for each in plan.unserved for member in each.members]:
            yield f"{key} would not serve {some_of(members, 5)}"
