"""The room that the solver must leave for pods that it does not place.

A frozen service has no spec that can be planned, but its workloads run on. It is given to the
solver as a reservation: a made-up service that takes the same load and can be in one place only.
The old instances of a move that is under way are taken off the pools' capacities.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import idago
from idago import BANDWIDTH, Amounts, Blocks, Hop, Network, PodId, PodSize, PoolId, size_of
from idago_operator.api import names
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.status.loads import (
    Loads,
    PodGroup,
    add,
    fits,
    plan_loads,
    plus,
    pod_groups,
    pool_loads,
)
from idago_operator.api.status.plan import Input, Relay, ServicePlan
from idago_operator.planning.fallbacks import Candidate, Level
from idago_operator.planning.problem import PodOwners, fixed_nodes, to_service
from idago_operator.state.service import Service, Topology


def reserve_for_the_frozen(topology: Topology, candidates: Sequence[Candidate]) -> PodOwners:
    """Give each frozen candidate its reservation as a model.

    A reservation is shrunk to the room that its equals leave, so that no equal displaces it.
    """
    planned = [c.service for c in candidates if c.revision]
    frozen = [c for c in candidates if c.level is Level.FROZEN]
    if not frozen:
        return {}
    # Links' loads are only estimated from the records, so none may push a reservation out.
    links = _link_loads(_plans(planned), topology)
    overfull = overfull_pools(topology.network, _plans([*planned, *(c.service for c in frozen)]))
    pressing = [c.service.priority for c in candidates if c.revision and _may_displace(c, topology)]
    top = max(candidate.service.priority for candidate in candidates) + 1
    relays = {relay.name for plan in _plans(planned) for relay in plan.relays}
    owners: PodOwners = {}
    frozen.sort(key=lambda c: -c.service.priority)
    for priority, equals in groupby(frozen, key=lambda c: c.service.priority):
        higher = [service for service in planned if service.priority > priority]
        is_safe = bool(higher) and all(each <= priority for each in pressing)
        beside = [service for service in planned if service.priority == priority] + higher * is_safe
        pools = plan_loads(_plans(beside))
        for candidate in equals:
            (plan,) = _plans([candidate.service])
            held = _Reservation(candidate.service.key, topology)
            held.hold_links(_link_loads([plan], topology), links)
            own = [relay for relay in plan.relays if relay.name not in relays]
            relays |= {relay.name for relay in own}
            held.hold_pools(plan.model_copy(update={"relays": own}), pools, overfull)
            candidate.model = held.model(top if is_safe else priority)
            candidate.placement, candidate.labels = held.placement, held.labels
            owners |= held.owners
    return owners


def _plans(services: Iterable[Service]) -> list[ServicePlan]:
    return [service.plan for service in services if service.plan]


def _may_displace(candidate: Candidate, topology: Topology) -> bool:
    """A service that was found running, and could run on as it is, displaces nothing."""
    plan, pools = candidate.service.plan, topology.network.pool
    if not (plan and plan.provisional) or candidate.service.back_offs:
        return True
    loads = pool_loads(plan.instances).items()
    is_held = all(at in pools and fits(load, pools[at].supplies[0].capacity) for at, load in loads)
    return not is_held or asks_for_more(candidate, topology)


def asks_for_more(candidate: Candidate, topology: Topology) -> bool:
    """Whether an edit asks the solver for something else than what runs. A new image does not."""
    service, revision = candidate.service, candidate.revision
    if not (service.plan and candidate.model and revision) or revision == service.applied:
        return False
    if service.applied is None:
        return _has_outgrown(candidate.model, service.plan, topology.network)
    unplaced = replace(service, applied=None)
    before = to_service(unplaced, service.applied, topology)
    return to_service(unplaced, revision, topology) != before


def held_by_old_instances(topology: Topology) -> list[tuple[idago.Pool, Amounts]]:
    """What the old instances of moves hold, as far as that pushes out no running plan."""
    network, taken = topology.network, plan_loads(_plans(topology.services))
    # A higher priority is planned as if that room were free, and its rollout waits for it.
    edits = (s.desired for s in topology.services if s.desired != s.applied and not s.recommends)
    highest = max((revision.spec.priority for revision in edits if revision), default=-math.inf)
    held: Loads[PoolId] = {}
    for service in topology.services:
        if service.draining and service.priority >= highest and not _may_return(service, network):
            for at, load in service.draining.items():
                add(held, at, load)
    pools = [(network.pool[at], load) for at, load in held.items() if at in network.pool]
    return [(pool, _clamp(load, pool, taken.get(pool.id, {}))) for pool, load in pools]


def _may_return(service: Service, network: Network) -> bool:
    """A service that cannot settle where it went may need to come back to its old instances."""
    places = pool_loads(service.plan.instances if service.plan else ())
    is_lost = any(at not in network.pool for at in places)
    return is_lost or service.desired != service.applied or bool(service.back_offs)


def _link_loads(plans: Iterable[ServicePlan], topology: Topology) -> Loads[Hop]:
    network, multicast = topology.network, topology.spec.multicast
    rates: dict[tuple[Hop, Hashable], float] = defaultdict(float)
    for number, plan in enumerate(plans):
        shares = multicast or not any(pod_groups([plan]))
        for reader, wire, path in _pulls(number, plan):
            for hop in filter(network.link.__contains__, pairwise(path)):
                factor = idago.burst_factor(wire.burstiness, network.link[hop].burst_reserve)
                copy = hop, (number, wire.source) if shares else reader
                rates[copy] = max(rates[copy], wire.bandwidth * factor)
    loads: Loads[Hop] = {}
    for (hop, _), rate in rates.items():
        add(loads, hop, {BANDWIDTH: rate})
    return loads


def _pulls(number: int, plan: ServicePlan) -> Iterator[tuple[Hashable, Input, list[str]]]:
    """Each reader, its input, and the path from its sender."""
    readers: list[tuple[Hashable, Input]] = [(relay.name, relay.input) for relay in plan.relays]
    ways = ((i, *way) for i in plan.instances for wire in i.inputs for way in enumerate(wire.ways))
    readers += [((number, i.id, way.source, choice), way) for i, choice, way in ways]
    starts = {relay.name: len(relay.input.path) - 1 for relay in plan.relays}
    for reader, wire in readers:
        yield reader, wire, wire.path[starts.get(wire.relay or "", 0) :]


def _has_outgrown(service: idago.Service, plan: ServicePlan, network: Network) -> bool:
    """Whether the service would take more, where the plan has it, than the plan records."""
    peaks = {(s.source, s.target): s.rate * s.burstiness for s in service.streams}
    for instance in plan.instances:
        function = service.function.get(instance.function)
        pool = network.pool.get(PoolId(instance.site, instance.pool or ""))
        load = (
            idago.instance_load(function, pool) if function and pool and not function.crew else {}
        )
        pairs = [(amount, instance.load.get(resource, 0)) for resource, amount in load.items()]
        for wire in instance.inputs:
            peak = peaks.get((wire.source, instance.function), 0)
            pairs.append((peak, wire.bandwidth * wire.burstiness))
        if any(now > before * (1 + 1e-6) for now, before in pairs):
            return True
    return False


def _clamp(load: Amounts, owner: idago.Pool | idago.Link, taken: Amounts) -> dict[str, float]:
    """As much of a load as fits beside what is taken."""
    capacity = owner.supplies[0].capacity
    room = {r: capacity.get(r, 0) - owner.reserved.get(r, 0) - taken.get(r, 0) for r in load}
    return {r: min(amount, room[r]) for r, amount in load.items() if min(amount, room[r]) > 1e-9}


class _Reservation:
    """A service that can be in one place only, to stand for a plan that will not move."""

    def __init__(self, key: Key, topology: Topology) -> None:
        self._key, self._network, self._nodes = key, topology.network, fixed_nodes(topology)
        self._functions: list[idago.Function] = []
        self._streams: list[idago.Stream] = []
        self.placement: list[idago.Instance] = []
        self.owners: PodOwners = {}
        self.labels: dict[PodId, str] = {}
        """Names for the reservation's pods in a packing."""

    def hold_pools(
        self, plan: ServicePlan, taken: Loads[PoolId], overfull: Collection[PoolId]
    ) -> None:
        """Reserve what fits beside what is taken, in whole pods where those are known to pack."""
        loads = pool_loads([*plan.instances, *plan.relays])
        for group in pod_groups([plan]):
            if (pool := self._network.pool.get(group.pool)) and group.pool not in overfull:
                count = self._packable(group, pool)
                load = idago.pods_load(group.pod, count, pool)
                if count and fits(load, _clamp(load, pool, taken.get(pool.id, {}))):
                    self._hold_pods(group, count)
                    add(taken, pool.id, load)
                    loads[pool.id] = plus(loads[pool.id], load, -1)
        for at, load in loads.items():
            pool = self._network.pool.get(at)
            if pool and (held := _clamp(load, pool, taken.get(at, {}))):
                self._hold(idago.Function(str(at), at.site, held, pools=[at.name]), at)
                add(taken, at, held)

    def _packable(self, group: PodGroup, pool: idago.Pool) -> int:
        if not idago.fits_a_node(group.pod, pool):
            return 0
        if isinstance(pool.supplies[0], Blocks):
            return group.replicas
        return min(group.replicas, self._bound(group).total())

    def _bound(self, group: PodGroup) -> Counter[tuple[ObjectId, PodSize]]:
        """The group's pods that are on the Nodes of its pool."""
        found: Counter[tuple[ObjectId, PodSize]] = Counter()
        ours = ObjectId("Deployment", self._key.namespace, self._name(group))
        for node in self._nodes.get(group.pool, ()):
            for (workload, size), count in node.ours.items():
                if workload == ours and fits(dict(size), dict(size_of(group.pod))):
                    found[workload, size] += count
        return found

    def _name(self, group: PodGroup) -> str:
        record = group.record
        return record.name if isinstance(record, Relay) else record.workload_name(self._key.name)

    def _hold_pods(self, group: PodGroup, count: int) -> None:
        at, record, name = group.pool, group.record, self._name(group)
        owner, demand = PodId(str(self._key), name), plus({}, group.pod, count)
        self._hold(idago.Function(name, at.site, demand, group.pod, pools=[at.name]), at)
        self.owners |= dict.fromkeys(self._bound(group), owner)
        if isinstance(record, Relay):
            self.labels[owner] = f"{self._key.namespace}/{name}"
        else:
            self.labels[owner] = f"{self._key}/{names.written(record.function)}"

    def _hold(self, function: idago.Function, at: PoolId) -> None:
        self._functions.append(function)
        self.placement.append(idago.Instance(function.name, *at))

    def hold_links(self, loads: Loads[Hop], taken: Loads[Hop]) -> None:
        for hop, load in loads.items():
            if held := _clamp(load, self._network.link[hop], taken.get(hop, {})):
                start, end = f"{hop} start", f"{hop} end"
                self._functions += [idago.Function(start, hop[0]), idago.Function(end, hop[1])]
                stream = idago.Stream(start, end, held[BANDWIDTH], links=frozenset([hop]))
                self._streams.append(stream)
                wire = idago.Input(start, hop[0], None, hop)
                self.placement.append(idago.Instance(start, hop[0]))
                self.placement.append(idago.Instance(end, hop[1], None, (wire,)))
                add(taken, hop, held)

    def model(self, priority: int) -> idago.Service | None:
        if not self._functions:
            return None
        return idago.Service(str(self._key), self._functions, self._streams, priority)


def overfull_pools(network: Network, plans: Iterable[ServicePlan]) -> dict[PoolId, int]:
    """The blocks that the plans' pods fill, where that is more than can be had."""
    pods: dict[PoolId, Counter[PodSize]] = defaultdict(Counter)
    for group in pod_groups(plans):
        pods[group.pool][size_of(group.pod)] += group.replicas
    blocks = {pool.id: s for pool in network.pools if isinstance(s := pool.supplies[0], Blocks)}
    needed = {
        at: len(idago.pack(pods[at], (), blocks[at].size) or ()) for at in pods if at in blocks
    }
    return {at: count for at, count in needed.items() if count > blocks[at].max}
