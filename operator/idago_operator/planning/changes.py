"""What a new plan starts, moves and stops, and why."""

from collections import defaultdict
from typing import NamedTuple

import idago
from idago import InvalidPlacementError, PoolId
from idago_operator.api import names
from idago_operator.api.errors import some_of
from idago_operator.api.status.plan import ServicePlan
from idago_operator.api.status.resources import Cause, LastMove
from idago_operator.planning.admission import Admission
from idago_operator.planning.fallbacks import Candidate


class Change(NamedTuple):
    """One function's places that are left and taken."""

    function: str
    left: list[str]
    taken: list[str]

    @property
    def verb(self) -> str:
        return "move" if self.left and self.taken else "start" if self.taken else "stop"

    def __str__(self) -> str:
        left, taken = ", ".join(self.left), ", ".join(self.taken)
        where = f"from {left} to {taken}" if left and taken else f"at {left or taken}"
        return f"{self.function} {self.verb}s {where}"


def changes(before: ServicePlan | None, after: ServicePlan | None) -> list[Change]:
    old, new = _places(before), _places(after)
    found = [Change(f, sorted(old[f] - new[f]), sorted(new[f] - old[f])) for f in old | new]
    same: dict[tuple[str, tuple[str, ...], tuple[str, ...]], list[Change]] = defaultdict(list)
    for change in (change for change in found if change.left or change.taken):
        same[names.written(change.function), tuple(change.left), tuple(change.taken)].append(change)
    return [
        some[0]._replace(function=f"{name} for {len(some)} members") if some[1:] else some[0]
        for (name, _, _), some in same.items()
    ]


def _places(plan: ServicePlan | None) -> dict[str, set[str]]:
    places: dict[str, set[str]] = defaultdict(set)
    for instance in plan.instances if plan else ():
        if instance.pool:
            places[instance.function].add(instance.place)
    return places


def explain_move(admission: Admission, candidate: Candidate, after: ServicePlan) -> LastMove | None:
    before = candidate.service.plan
    if before is None or not (moved := changes(before, after)):
        return None
    cause, why = _cause(admission, candidate, before, after)
    return LastMove(cause=cause, message=f"{some_of(list(map(str, moved)), 12)}, because {why}")


def _cause(
    admission: Admission, candidate: Candidate, before: ServicePlan, after: ServicePlan
) -> tuple[Cause, str]:
    service, model, network = candidate.service, candidate.model, admission.network
    assert model and candidate.placement
    avoided = {(a.function, a.site, a.pool) for a in service.back_offs}
    for instance in before.instances:
        if instance.pool and PoolId(instance.site, instance.pool) not in network.pool:
            return "pool_lost", f"{instance.place} is gone or has no usable Nodes"
        if instance.id in avoided:
            why = f"the pods of {instance.function} stayed unschedulable or did not start"
            return "unschedulable", why
    if any((names.relay_of(r.input.source), r.site, r.pool) in avoided for r in before.relays):
        return "unschedulable", "the pod of a relay stayed unschedulable or did not start"
    if {each.function for each in before.instances} != model.function.keys():
        return "edit", "the spec or its members changed"
    if candidate.revision != service.applied:
        return "edit", "the spec changed"
    staying = {**admission.result.placements, model.name: candidate.placement}
    try:
        alone = idago.evaluate(network, [model], staying)
    except InvalidPlacementError:
        return "limit", "its old place or route is no longer allowed"
    if alone.violations:
        return "limit", "it would exceed a capacity or latency limit where it was"
    try:
        together = admission.evaluate(staying)
    except InvalidPlacementError:
        return "room", "a relay that it shares has moved"
    saving = together.cost - admission.result.cost
    if together.violations or saving <= 0:
        return "room", "its room is needed for another service"
    return "saving", f"that saves {saving:.4g} an hour; it now costs {after.cost:.4g}"
