"""Decide which version of each service runs.

A service whose current spec does not fit falls back to the spec that runs, and then to that with
fewer members or no standbys. If that cannot be planned either, it falls back to its footprint:
its workloads stay as they are and their load still counts. Only a higher priority that must find
new room can push a footprint out, and then the service stops.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import idago
from idago import Amounts, Network, Placement, PodId, Pool, PoolId, Previous, Rejection, Result
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.plan import ServicePlan
from idago_operator.planning import footprint
from idago_operator.planning.footprint import Footprint
from idago_operator.planning.handover import must_break_first
from idago_operator.planning.loads import Loads, add, fits, plan_loads, pool_loads
from idago_operator.planning.machines import Owners, pod_owners, with_machines
from idago_operator.planning.members import smaller_versions
from idago_operator.planning.overloads import overfull_pools
from idago_operator.planning.problem import to_network, to_placement, to_service
from idago_operator.planning.relays import Lenders, find_lenders
from idago_operator.planning.request import PlanInput, Request, Version
from idago_operator.planning.suitability import unsure_pools

Solve = Callable[[Network, Sequence[idago.Service], Previous | None], Result]


@dataclass
class Candidate:
    request: Request
    versions: list[Version]
    """Those still to be tried, best first."""
    rejection: Rejection | None = None
    """Why the current spec does not run."""
    stopped: bool = False
    """Not even its footprint is kept."""
    service: idago.Service | None = None
    """What the solver was last given for it."""
    placement: Placement | None = None
    labels: Mapping[PodId, str] = field(default_factory=dict)
    """For the pods of its footprint."""

    @property
    def version(self) -> Version | None:
        return self.versions[0] if self.versions else None

    @property
    def frozen(self) -> bool:
        return not self.versions and not self.stopped and self.request.running is not None

    @property
    def harm(self) -> int:
        """How far one that runs falls short of running on as it is."""
        if self.request.running is None:
            return 0
        if (version := self.version) is None:
            return 2 if self.frozen else 3
        return bool(version.unserved or version.unprotected or version.must_leave)

    def fall_back(self, rejection: Rejection, smaller: Sequence[Version]) -> bool:
        """Give up on what was just tried. Return whether there is something else to try."""
        self.rejection = self.rejection or rejection
        self.stopped |= not self.versions
        self.versions = [*smaller, *self.versions[1:]]
        return self.version is not None or self.frozen


@dataclass(frozen=True)
class Admission:
    network: Network
    """With nothing reserved."""
    candidates: Mapping[Key, Candidate]
    result: Result
    services: Sequence[idago.Service]
    """Those that were admitted."""
    lenders: Lenders
    room: Network
    """As the solver saw it."""

    @property
    def harm(self) -> int:
        return sum(candidate.harm for candidate in self.candidates.values())

    def evaluate(self, placements: Mapping[str, Placement]) -> idago.Evaluation:
        """With the packings that the solve has found."""
        known = self.result.evaluation.arrangements
        return idago.evaluate(self.network, self.services, placements, known)


def admit(
    plan_input: PlanInput, solve: Solve, threshold: float, *, hurried: bool = False
) -> Admission:
    """Pods leave a closed pool ahead of its drain, unless that harms a service that runs."""
    admission = _admit(plan_input, solve, threshold, hurried)
    closed = {at: replace(s, usable=True) for at, s in plan_input.pools.items() if s.is_closed}
    if closed and admission.harm:
        staying = replace(plan_input, pools={**plan_input.pools, **closed})
        return min(admission, _admit(staying, solve, threshold, hurried), key=lambda a: a.harm)
    return admission


def _admit(plan_input: PlanInput, solve: Solve, threshold: float, hurried: bool) -> Admission:
    network = to_network(plan_input.topology, plan_input.pools)
    candidates = {
        r.key: Candidate(r, _versions(r), stopped=not r.freezes) for r in plan_input.in_order()
    }
    if any(r.running and not (r.running.whole_bill or r.was_frozen) for r in plan_input.requests):
        threshold = math.inf  # An upgrade alone must restart nothing.
    while True:
        # Nor must a member that joins or leaves.
        least = math.inf if any(map(_has_other_members, candidates.values())) else threshold
        lenders = find_lenders((c.request, c.version) for c in candidates.values() if c.version)
        owners = _prepare(plan_input, network, list(candidates.values()), lenders)
        bystanders = _bystanders(candidates.values())
        whole = with_machines(network, plan_input, owners, bystanders)
        active = [(c, c.service) for c in candidates.values() if c.service]
        placements = {service.name: c.placement for c, service in active if c.placement}
        edited = {service.name for c, service in active if _edited(plan_input, network, c)}
        previous = (
            Previous(placements, least, edited, plan_input.proof, hurried) if placements else None
        )
        room = whole.reserving(_reserved(plan_input, network, candidates))
        result = solve(room, [service for _, service in active], previous)
        admitted = [service for _, service in active if service.name in result.placements]
        if _fall_back(active, result, plan_input, network) or _lacks_a_lender(
            admitted, result, lenders
        ):
            continue
        if _bystanders(candidates.values()) != bystanders and admitted:
            continue
        if previous and math.isfinite(least) and must_break_first(room, admitted, previous, result):
            threshold = math.inf  # No saving is worth that.
        else:
            return Admission(whole, candidates, result, admitted, lenders, room)


def _has_other_members(candidate: Candidate) -> bool:
    running, version = candidate.request.running, candidate.version
    if not (running and version and version.members):
        return False
    known = {(each.site, name) for each in running.unserved for name in each.members}
    away = {site for site, _ in known}
    absent = {(m.site, m.name) for _, some in version.members for m in some if m.site in away}
    served = (
        replace(version, unserved=dict.fromkeys(away, "")) if away or version.unserved else version
    )
    functions = {each.function for each in running.instances}
    return known != absent or functions != served.spec.function.keys()


def _bystanders(candidates: Iterable[Candidate]) -> set[ObjectId]:
    """Named workloads whose pods stay where they are, outside the plan."""
    named: set[ObjectId] = set()
    placed: set[ObjectId] = set()
    for candidate in candidates:
        request = candidate.request
        functions = candidate.version.written.functions if candidate.version else ()
        named.update(request.references)
        placed.update(f.workload_ref.id(request.key.namespace) for f in functions if f.workload_ref)
    return named - placed


def _lacks_a_lender(admitted: Sequence[idago.Service], result: Result, lenders: Lenders) -> bool:
    """Whether some relay's template is that of a service which was left out."""
    return any(
        str(lenders[service.stream[wire.function, instance.function].information].key)
        in result.rejections
        for service in admitted
        for instance in result.placements[service.name]
        for wire in instance.inputs
        if any(way.relays for way in wire.ways)
    )


def _fall_back(
    active: Sequence[tuple[Candidate, idago.Service]],
    result: Result,
    plan_input: PlanInput,
    network: Network,
) -> bool:
    """Return whether to solve again. What a higher priority tries next decides for those below."""

    def fall_back(candidate: Candidate, rejection: Rejection) -> bool:
        request, version = candidate.request, candidate.version
        if version and any(
            unsure_pools(request, version, function.name, plan_input)
            for function in version.spec.functions
            if function.name in version.shapes
        ):
            candidate.versions[0] = replace(version, must_leave=True)
            return True
        smaller: list[Version] = []
        applied = request.applied
        if (
            version
            and applied
            and (version.text, version.unserved) == (applied.text, applied.unserved)
        ):
            smaller += smaller_versions(request, version, plan_input, network, rejection.reason)
            if version.written.survive and not version.unprotected:
                smaller.append(replace(version, unprotected=rejection.reason))
        return candidate.fall_back(rejection, smaller)

    rejected = [(c, service) for c, service in active if service.name in result.rejections]
    for priority in sorted({service.priority for _, service in rejected}, reverse=True):
        level = [(c, s) for c, s in rejected if s.priority == priority]
        untried = [fall_back(c, result.rejections[service.name]) for c, service in level]
        if any(untried):
            return True
    return False


def _versions(request: Request) -> list[Version]:
    if request.recommends:
        return []
    fallback = None if request.applied == request.wanted else request.applied
    return [version for version in (request.wanted, fallback) if version]


def _prepare(
    plan_input: PlanInput, network: Network, candidates: Sequence[Candidate], lenders: Lenders
) -> Owners:
    """Give each its service and placement."""
    owners: Owners = {}
    for candidate in candidates:
        request = candidate.request
        candidate.service = candidate.placement = None
        if version := candidate.version:
            candidate.service = to_service(request, version, plan_input, lenders)
            candidate.placement = to_placement(request.running) if request.running else None
            owners |= dict(pod_owners(request, version, candidate.service, lenders))
    if any(candidate.frozen for candidate in candidates):
        owners |= _pin_footprints(plan_input, network, candidates)
    return owners


def _plans(candidates: Iterable[Candidate]) -> list[ServicePlan]:
    return [candidate.request.running for candidate in candidates if candidate.request.running]


def _pin_footprints(
    plan_input: PlanInput, network: Network, candidates: Sequence[Candidate]
) -> Owners:
    """Each is cut to what is left by those that may not push it out, so that they never do."""
    planned, multicast = [c for c in candidates if c.version], plan_input.topology.multicast
    frozen = sorted((c for c in candidates if c.frozen), key=lambda c: -c.request.priority)
    # Links' loads are only estimated from the records, so no priority's may push one out.
    links = footprint.link_loads(_plans(planned), network, multicast=multicast)
    overfull = overfull_pools(network, _plans([*planned, *frozen]))
    pressed = (c.request.priority for c in planned if not _runs_on(plan_input, network, c))
    pressing = max(pressed, default=-math.inf)
    top = max(candidate.request.priority for candidate in candidates) + 1
    relays = {relay.name for plan in _plans(planned) for relay in plan.relays}
    owners: Owners = {}
    for priority, equals in groupby(frozen, key=lambda c: c.request.priority):
        is_safe = pressing <= priority and any(c.request.priority > priority for c in planned)
        beside = (
            c
            for c in planned
            if c.request.priority == priority or (is_safe and c.request.priority > priority)
        )
        pools = plan_loads(_plans(beside))
        for candidate in equals:
            (plan,) = _plans([candidate])
            held = Footprint(candidate.request.key, plan_input, network)
            held.hold_links(footprint.link_loads([plan], network, multicast=multicast), links)
            own = [relay for relay in plan.relays if relay.name not in relays]
            relays |= {relay.name for relay in own}
            held.hold_pools(plan.model_copy(update={"relays": own}), pools, overfull)
            candidate.service = held.service(top if is_safe else priority)
            candidate.placement, candidate.labels = held.placement, held.labels
            owners |= held.owners
    return owners


def _runs_on(plan_input: PlanInput, network: Network, candidate: Candidate) -> bool:
    """Whether nothing but the cost rules has changed for it since release 0.2.0 planned it."""
    request = candidate.request
    if not request.running or request.running.whole_bill or request.avoided:
        return False
    loads = pool_loads(request.running.instances).items()
    held = all(
        at in network.pool and fits(x, network.pool[at].supplies[0].capacity) for at, x in loads
    )
    return held and not _edited(plan_input, network, candidate)


def _edited(plan_input: PlanInput, network: Network, candidate: Candidate) -> bool:
    """Whether it asks the solver for something else than what runs. A new image does not."""
    request, service = candidate.request, candidate.service
    if not (request.running and service) or candidate.version in (None, request.applied):
        return False
    if request.applied is None:
        return footprint.has_outgrown(service, request.running, network)
    versions = candidate.version, request.applied
    now, before = (to_service(replace(request, applied=None), v, plan_input) for v in versions if v)
    return now != before


def _reserved(
    plan_input: PlanInput, network: Network, candidates: Mapping[Key, Candidate]
) -> list[tuple[Pool, Amounts]]:
    """What draining instances hold, as far as it pushes out no running plan."""
    taken = plan_loads(_plans(candidates.values()))
    holders = _not_outranked(plan_input.requests)
    held: Loads[PoolId] = {}
    for key, loads in plan_input.draining.items():
        # One that cannot settle where it went may need to come back to its old instances.
        if key in holders and not _may_return(candidates[key], network):
            for at, load in loads.items():
                add(held, at, load)
    pools = [(network.pool[at], load) for at, load in held.items() if at in network.pool]
    return [(pool, footprint.clamp(load, pool, taken.get(pool.id, {}))) for pool, load in pools]


def _not_outranked(requests: Sequence[Request]) -> set[Key]:
    """A higher priority is planned as if the others' spare room were free, and waits its turn."""
    asking = (r.wanted for r in requests if r.wanted != r.applied and not r.recommends)
    highest = max((version.spec.priority for version in asking if version), default=-math.inf)
    return {request.key for request in requests if request.priority >= highest}


def _may_return(candidate: Candidate, network: Network) -> bool:
    request = candidate.request
    places = pool_loads(request.running.instances if request.running else ())
    changed = request.wanted != request.applied
    return changed or bool(request.avoided) or any(at not in network.pool for at in places)
