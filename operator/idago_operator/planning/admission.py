"""Decide which version of each service runs.

A service whose current spec does not fit falls back to the spec that runs. If that cannot be
planned either, it falls back to its footprint: its workloads stay as they are and their load still
counts. Only a higher priority can push a footprint out, and then the service stops.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import idago
from idago import BANDWIDTH, Network, Pool, Previous, Rejection, Result
from idago.network import Amounts, Hop
from idago.placement import Placement
from idago_operator.api.ids import Key
from idago_operator.api.plan import ServicePlan
from idago_operator.planning import footprint
from idago_operator.planning.footprint import Pinned
from idago_operator.planning.loads import Loads, add, pool_loads
from idago_operator.planning.problem import to_network, to_placement, to_service
from idago_operator.planning.request import Request, Situation, Version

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
    home: Placement | None = None

    @property
    def version(self) -> Version | None:
        return self.versions[0] if self.versions else None

    @property
    def frozen(self) -> bool:
        return not self.versions and not self.stopped and self.request.running is not None

    def fall_back(self, rejection: Rejection) -> bool:
        """Give up on what was just tried. Return whether there is something else to try."""
        self.rejection = self.rejection or rejection
        self.stopped |= not self.versions
        self.versions = self.versions[1:]
        return self.version is not None or self.frozen


@dataclass(frozen=True)
class Admission:
    network: Network
    """With nothing reserved."""
    candidates: Mapping[Key, Candidate]
    result: Result
    services: Sequence[idago.Service]
    """Those that were admitted."""


def admit(situation: Situation, solve: Solve, threshold: float) -> Admission:
    network = to_network(situation.topology, situation.pools)
    stopped = not situation.freezes
    candidates = {r.key: Candidate(r, _versions(r), stopped=stopped) for r in situation.in_order()}
    while True:
        _prepare(situation, network, list(candidates.values()))
        active = [(c, c.service) for c in candidates.values() if c.service]
        homes = {service.name: c.home for c, service in active if c.home}
        edited = {service.name for c, service in active if _edited(situation, network, c)}
        previous = Previous(homes, threshold, edited) if homes else None
        room = network.reserving(_reserved(situation, network, candidates))
        result = solve(room, [service for _, service in active], previous)
        if not _fall_back(active, result):
            admitted = [service for _, service in active if service.name in result.placements]
            return Admission(network, candidates, result, admitted)


def _fall_back(active: Sequence[tuple[Candidate, idago.Service]], result: Result) -> bool:
    """Return whether to solve again. What a higher priority tries next decides for those below."""
    rejected = [(c, service) for c, service in active if service.name in result.rejections]
    for priority in sorted({service.priority for _, service in rejected}, reverse=True):
        level = [(c, s) for c, s in rejected if s.priority == priority]
        untried = [c.fall_back(result.rejections[service.name]) for c, service in level]
        if any(untried):
            return True
    return False


def _versions(request: Request) -> list[Version]:
    if request.recommends:
        return []
    fallback = None if request.applied == request.wanted else request.applied
    return [version for version in (request.wanted, fallback) if version]


def _prepare(situation: Situation, network: Network, candidates: Sequence[Candidate]) -> None:
    for candidate in candidates:
        request = candidate.request
        candidate.service = candidate.home = None
        if version := candidate.version:
            candidate.service = to_service(request, version, situation.topology)
            candidate.home = to_placement(request.running) if request.running else None
    if priorities := {c.request.priority for c in candidates if c.frozen}:
        # Links' loads are only estimated from the records, so no priority's may push one out.
        links = footprint.link_loads(_planned(candidates), network)
        for priority in sorted(priorities, reverse=True):
            equals = [c for c in candidates if c.request.priority == priority]
            _pin_footprints(network, equals, links)


def _planned(candidates: Sequence[Candidate]) -> list[ServicePlan]:
    return [c.request.running for c in candidates if c.version and c.request.running]


def _pin_footprints(network: Network, equals: Sequence[Candidate], links: Loads[Hop]) -> None:
    """Each footprint is cut to what its equals leave, so that they never push it out."""
    pools = pool_loads(i for plan in _planned(equals) for i in plan.instances)
    for candidate in equals:
        if not (candidate.frozen and (plan := candidate.request.running)):
            continue
        pinned = Pinned(str(candidate.request.key), candidate.request.priority)
        for at, load in pool_loads([*plan.instances, *plan.relays]).items():
            if at in network.pool:
                held = footprint.clamp(load, network.pool[at], pools.get(at, {}))
                pinned.hold_pool(at, held)
                add(pools, at, held)
        for hop, load in footprint.link_loads([plan], network).items():
            if held := footprint.clamp(load, network.link[hop], links.get(hop, {})):
                pinned.hold_link(hop, held[BANDWIDTH])
                add(links, hop, held)
        candidate.service, candidate.home = pinned.service(), pinned.placement


def _edited(situation: Situation, network: Network, candidate: Candidate) -> bool:
    """Whether it asks the solver for something else than what runs. A new image does not."""
    request, service = candidate.request, candidate.service
    if not (request.running and service) or candidate.version in (None, request.applied):
        return False
    if request.applied is None:
        return footprint.has_outgrown(service, request.running, network)
    return service != to_service(request, request.applied, situation.topology)


def _reserved(
    situation: Situation, network: Network, candidates: Mapping[Key, Candidate]
) -> list[tuple[Pool, Amounts]]:
    """What relays and draining instances hold, as far as it pushes out no running plan."""
    plans = {key: c.request.running for key, c in candidates.items() if c.request.running}
    in_footprints = [
        r for key, plan in plans.items() if candidates[key].frozen for r in plan.relays
    ]
    instances = [instance for plan in plans.values() for instance in plan.instances]
    taken = pool_loads([*in_footprints, *instances])
    holders = _not_outranked(situation.requests)
    planned = [(k.namespace, p) for k, p in plans.items() if k in holders and candidates[k].version]
    held = pool_loads(footprint.distinct_relays(planned))
    for key, loads in situation.draining.items():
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
