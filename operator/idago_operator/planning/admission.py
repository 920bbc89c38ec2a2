"""Decide which revision of each service runs, and where.

The solver is given every service at its best revision. Those that it refuses take one step down the
list in `fallbacks`, the highest priority first, and it is asked again until nothing changes.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import idago
from idago import InstanceId, Network, Placement, PoolId, Previous, Result, instance_load
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.status.loads import add
from idago_operator.planning.fallbacks import Candidate
from idago_operator.planning.problem import (
    PodOwners,
    pod_owners,
    to_placement,
    to_service,
    with_machines,
)
from idago_operator.planning.relays import Providers, find_providers
from idago_operator.planning.reservations import (
    asks_for_more,
    held_by_old_instances,
    reserve_for_the_frozen,
)
from idago_operator.state.service import Topology
from idago_operator.state.strategy import Holding, share_room

Solve = Callable[[Network, Sequence[idago.Service], Previous | None], Result]


@dataclass(frozen=True)
class Admission:
    network: Network
    """With the pools' Nodes, and with nothing reserved."""
    candidates: Mapping[Key, Candidate]
    result: Result
    services: Sequence[idago.Service]
    """The services that were admitted."""
    providers: Providers
    room: Network
    """The network as the solver saw it, less what old instances still hold."""
    previous: Previous | None

    @property
    def harm(self) -> int:
        return sum(candidate.harm for candidate in self.candidates.values())

    def evaluate(self, placements: Mapping[str, Placement]) -> idago.Evaluation:
        """Price other placements, with the packings that the solve has found."""
        known = self.result.evaluation.arrangements
        return idago.evaluate(self.network, self.services, placements, known)


def admit(
    topology: Topology, solve: Solve, threshold: float, *, hurried: bool = False
) -> Admission:
    """Pods leave a closed pool ahead of its drain, unless that harms a service that runs."""
    admission = _admit(topology, solve, threshold, hurried)
    closed = {at: replace(s, usable=True) for at, s in topology.pools.items() if s.is_closed}
    if closed and admission.harm:
        staying = replace(topology, pools={**topology.pools, **closed})
        return min(admission, _admit(staying, solve, threshold, hurried), key=lambda a: a.harm)
    return admission


def _admit(topology: Topology, solve: Solve, threshold: float, hurried: bool) -> Admission:
    """`threshold` is the share of its cost that a service must save to move."""
    candidates = {service.key: Candidate.of(service) for service in topology.in_order()}
    if any(s.plan and s.plan.provisional and not s.status.frozen for s in topology.services):
        threshold = math.inf  # An upgrade or a restore alone must restart nothing.
    while True:
        bystanders = _bystanders(candidates.values())
        admission = _solve_once(topology, candidates, solve, threshold, hurried)
        if _fall_back(admission, topology) or _counts_on_a_refused(admission, bystanders):
            continue
        if not _savings_deadlock(admission):
            return admission
        threshold = math.inf  # No saving is worth a stop.


def _solve_once(
    topology: Topology,
    candidates: Mapping[Key, Candidate],
    solve: Solve,
    threshold: float,
    hurried: bool,
) -> Admission:
    everyone = list(candidates.values())
    if any(map(_has_other_members, everyone)):
        threshold = math.inf  # A member that joins or leaves must restart no other's pod.
    providers = find_providers((c.service, c.revision) for c in everyone if c.revision)
    owners: PodOwners = {}
    for candidate in everyone:
        service, revision = candidate.service, candidate.revision
        candidate.model = candidate.placement = None
        if revision:
            candidate.model = to_service(service, revision, topology, providers)
            candidate.placement = to_placement(service.plan) if service.plan else None
            owners |= pod_owners(service, revision, candidate.model, providers)
    owners |= reserve_for_the_frozen(topology, everyone)

    models = [c.model for c in everyone if c.model]
    placements = {c.model.name: c.placement for c in everyone if c.model and c.placement}
    edited = {c.model.name for c in everyone if c.model and asks_for_more(c, topology)}
    previous = None
    if placements:
        previous = Previous(placements, threshold, edited, topology.proof, hurried)
    network = with_machines(topology, owners, _bystanders(everyone))
    room = network.reserving(held_by_old_instances(topology))
    result = solve(room, models, previous)
    admitted = [model for model in models if model.name in result.placements]
    return Admission(network, candidates, result, admitted, providers, room, previous)


def _fall_back(admission: Admission, topology: Topology) -> bool:
    """Return whether to solve again. What a higher priority tries next decides for those below."""
    rejections = admission.result.rejections
    models = ((c, c.model) for c in admission.candidates.values() if c.model)
    refused = [(c, model) for c, model in models if model.name in rejections]
    for priority in sorted({model.priority for _, model in refused}, reverse=True):
        equals = [(c, model) for c, model in refused if model.priority == priority]
        has_more = [c.fall_back(rejections[model.name], topology) for c, model in equals]
        if any(has_more):
            return True
    return False


def _counts_on_a_refused(admission: Admission, bystanders: set[ObjectId]) -> bool:
    """Whether the plan needs a refused service's relay template, or its steered pods' room."""
    if admission.services and _bystanders(admission.candidates.values()) != bystanders:
        return True
    return any(
        str(admission.providers[model.stream[wire.function, instance.function].information].key)
        in admission.result.rejections
        for model in admission.services
        for instance in admission.result.placements[model.name]
        for wire in instance.inputs
        if any(way.relays for way in wire.ways)
    )


def _bystanders(candidates: Iterable[Candidate]) -> set[ObjectId]:
    """The workloads that services name and none places. Their pods stay, outside the plan."""
    named: set[ObjectId] = set()
    placed: set[ObjectId] = set()
    for candidate in candidates:
        namespace = candidate.service.key.namespace
        functions = candidate.revision.written.functions if candidate.revision else ()
        named.update(candidate.service.resource.references)
        placed.update(f.workload_ref.id(namespace) for f in functions if f.workload_ref)
    return named - placed


def _has_other_members(candidate: Candidate) -> bool:
    """Whether a running fleet has gained or lost a member since it was planned."""
    plan, revision = candidate.service.plan, candidate.revision
    if not (plan and revision and revision.members):
        return False
    known = {(each.site, name) for each in plan.unserved for name in each.members}
    away = {site for site, _ in known}
    absent = {(m.site, m.name) for _, some in revision.members for m in some if m.site in away}
    if away or revision.unserved:
        revision = replace(revision, unserved=dict.fromkeys(away, ""))
    return known != absent or {i.function for i in plan.instances} != revision.spec.function.keys()


def _savings_deadlock(admission: Admission) -> bool:
    """Whether a plan that may move services for a saving must stop some before they can start."""
    previous, network = admission.previous, admission.room
    if previous is None or math.isinf(previous.threshold):
        return False

    def holdings(model: idago.Service, instances: Iterable[InstanceId]) -> Iterator[Holding]:
        for name, site, pool in sorted(instances, key=str):
            function, at = model.function.get(name), PoolId(site, pool or "")
            if function and function.pod is not None and not function.crew and at in network.pool:
                load = instance_load(function, network.pool[at])
                yield Holding((model.name, name, at), model.name, at, load)

    free = {pool.id: dict(pool.supplies[0].capacity) for pool in network.pools}
    needs: list[Holding] = []
    old: list[Holding] = []
    running = [model for model in admission.services if model.name in previous.placements]
    for model in sorted(running, key=lambda model: -model.priority):
        before = {each.id for each in previous.placements[model.name]}
        after = {each.id for each in admission.result.placements[model.name]}
        for holding in holdings(model, before):
            add(free, holding.pool, holding.load, -1)
        needs += holdings(model, after - before)
        old += holdings(model, before - after)
    sharing = share_room(free, needs, old, {model.name: model.priority for model in running})
    return bool(sharing.deadlocked)
