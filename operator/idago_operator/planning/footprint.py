"""What running plans hold, known from their records alone."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator
from itertools import pairwise

import idago
from idago import (
    BANDWIDTH,
    Amounts,
    Blocks,
    Hop,
    Network,
    PodId,
    PodSize,
    PoolId,
    burst_factor,
    fits_a_node,
    instance_load,
    pods_load,
    size_of,
)
from idago_operator.api import names
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.plan import Input, Relay, ServicePlan
from idago_operator.planning.loads import Loads, PodGroup, add, fits, plus, pod_groups, pool_loads
from idago_operator.planning.machines import fixed_nodes
from idago_operator.planning.request import PlanInput


def link_loads(plans: Iterable[ServicePlan], network: Network, *, multicast: bool) -> Loads[Hop]:
    rates: dict[tuple[Hop, Hashable], float] = defaultdict(float)
    for number, plan in enumerate(plans):
        shares = multicast or not any(pod_groups([plan]))
        for reader, wire, path in _pulls(number, plan):
            for hop in filter(network.link.__contains__, pairwise(path)):
                factor = burst_factor(wire.burstiness, network.link[hop].burst_reserve)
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


def has_outgrown(service: idago.Service, plan: ServicePlan, network: Network) -> bool:
    """Whether the service would take more, where the plan has it, than the plan records."""
    peaks = {(s.source, s.target): s.rate * s.burstiness for s in service.streams}
    for instance in plan.instances:
        function = service.function.get(instance.function)
        pool = network.pool.get(PoolId(instance.site, instance.pool or ""))
        load = instance_load(function, pool) if function and pool and not function.crew else {}
        pairs = [(amount, instance.load.get(resource, 0)) for resource, amount in load.items()]
        pairs += [
            (peaks.get((w.source, instance.function), 0), w.bandwidth * w.burstiness)
            for w in instance.inputs
        ]
        if any(now > before * (1 + 1e-6) for now, before in pairs):
            return True
    return False


def clamp(load: Amounts, owner: idago.Pool | idago.Link, taken: Amounts) -> dict[str, float]:
    """As much of a load as fits beside what is taken."""
    capacity = owner.supplies[0].capacity
    room = {r: capacity.get(r, 0) - owner.reserved.get(r, 0) - taken.get(r, 0) for r in load}
    return {r: min(amount, room[r]) for r, amount in load.items() if min(amount, room[r]) > 1e-9}


class Footprint:
    """A service that can be in one place only, to stand for a plan that will not move."""

    def __init__(self, key: Key, plan_input: PlanInput, network: Network) -> None:
        self._key, self._network, self._nodes = key, network, fixed_nodes(plan_input)
        self._functions: list[idago.Function] = []
        self._streams: list[idago.Stream] = []
        self.placement: list[idago.Instance] = []
        self.owners: dict[tuple[ObjectId, PodSize], PodId] = {}
        self.labels: dict[PodId, str] = {}
        """For its pods in a packing."""

    def hold_pools(
        self, plan: ServicePlan, taken: Loads[PoolId], overfull: Collection[PoolId]
    ) -> None:
        """As much as fits beside what is taken: in whole pods, where those are known to pack."""
        loads = pool_loads([*plan.instances, *plan.relays])
        for group in pod_groups([plan]):
            if (pool := self._network.pool.get(group.pool)) and group.pool not in overfull:
                count = self._packable(group, pool)
                load = pods_load(group.pod, count, pool)
                if count and fits(load, clamp(load, pool, taken.get(pool.id, {}))):
                    self._hold_pods(group, count)
                    add(taken, pool.id, load)
                    loads[pool.id] = plus(loads[pool.id], load, -1)
        for at, load in loads.items():
            if at in self._network.pool and (
                held := clamp(load, self._network.pool[at], taken.get(at, {}))
            ):
                self._hold(idago.Function(str(at), at.site, held, pools=[at.name]), at)
                add(taken, at, held)

    def _packable(self, group: PodGroup, pool: idago.Pool) -> int:
        if not fits_a_node(group.pod, pool):
            return 0
        if isinstance(pool.supplies[0], Blocks):
            return group.replicas
        return min(group.replicas, self._bound(group).total())

    def _bound(self, group: PodGroup) -> Counter[tuple[ObjectId, PodSize]]:
        """Its pods that are on the Nodes of its pool."""
        found: Counter[tuple[ObjectId, PodSize]] = Counter()
        for node in self._nodes.get(group.pool, ()):
            for (workload, size), count in node.ours.items():
                same = workload == ("Deployment", self._key.namespace, self._name(group))
                if same and fits(dict(size), dict(size_of(group.pod))):
                    found[workload, size] += count
        return found

    def _name(self, group: PodGroup) -> str:
        record = group.record
        return (
            record.name
            if isinstance(record, Relay)
            else names.instance_name(self._key.name, record.unit, *group.pool)
        )

    def _hold_pods(self, group: PodGroup, count: int) -> None:
        at, record, owner = group.pool, group.record, PodId(str(self._key), self._name(group))
        demand = plus({}, group.pod, count)
        self._hold(
            idago.Function(self._name(group), at.site, demand, group.pod, pools=[at.name]), at
        )
        self.owners |= dict.fromkeys(self._bound(group), owner)
        self.labels[owner] = (
            f"{self._key.namespace}/{record.name}"
            if isinstance(record, Relay)
            else f"{self._key}/{names.written(record.function)}"
        )

    def _hold(self, function: idago.Function, at: PoolId) -> None:
        self._functions.append(function)
        self.placement.append(idago.Instance(function.name, *at))

    def hold_links(self, loads: Loads[Hop], taken: Loads[Hop]) -> None:
        for hop, load in loads.items():
            if held := clamp(load, self._network.link[hop], taken.get(hop, {})):
                start, end = f"{hop} start", f"{hop} end"
                self._functions += [idago.Function(start, hop[0]), idago.Function(end, hop[1])]
                self._streams.append(
                    idago.Stream(start, end, held[BANDWIDTH], links=frozenset([hop]))
                )
                wire = idago.Input(start, hop[0], None, hop)
                self.placement += [
                    idago.Instance(start, hop[0]),
                    idago.Instance(end, hop[1], None, (wire,)),
                ]
                add(taken, hop, held)

    def service(self, priority: int) -> idago.Service | None:
        if not self._functions:
            return None
        return idago.Service(str(self._key), self._functions, self._streams, priority)
