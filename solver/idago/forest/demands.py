"""What a function or a stream would take, in each slot and on each arc.

The model states demands by resource name. This module turns them into vectors over the network's
numbered resources, with bursts, whole replicas and overrides applied. It also rules out the slots
and arcs that could not meet a demand even when idle. Results are cached by value, since large
problems repeat a few functions and streams many times.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from idago.checking.packing import FIT, PodSize, room_in, room_in_block, size_of
from idago.forest.network_arrays import NetworkArrays, Packing
from idago.kernels.arrays import SLACK, Floats, Ints, Mask, ints
from idago.model.network import COMPUTE, MEMORY, PODS, Amounts, Link, Pool, PoolId
from idago.model.service import Edge, Function, Relay, Stream

T = TypeVar("T")


class Demand(NamedTuple):
    amounts: Floats
    """By resource."""
    hosts: Mask
    """The slots that could meet the demand if they were idle."""
    pods: tuple[PodSize, Ints] | None = None
    """The size of the pods, and their number by slot."""


class Demands:
    """Equal functions and streams get the same array objects, which nobody may change."""

    def __init__(self, arrays: NetworkArrays) -> None:
        self._arrays, self._pools = arrays, arrays.network.pools
        self.routing = arrays.network.routing
        self._known: dict[Hashable, Any] = {}

    def allowed(self, function: Function, *, in_pool: bool) -> Mask:
        """The slots that the function's pin and lists permit."""

        def make() -> Mask:
            slots = self._arrays.slots
            is_pool = np.arange(len(slots)) < len(self._pools)
            permitted = np.zeros(len(slots), dtype=bool)
            there = self._arrays.slot_site == self._arrays.site.get(function.site or "")
            for slot in np.flatnonzero(there if function.site else is_pool).tolist():
                permitted[slot] = _permits(function, *slots[slot])
            return permitted & (is_pool if in_pool else ~is_pool)

        lists = function.sites, function.pools, function.avoid
        key = "allowed", function.site, in_pool, *(x if x is None else frozenset(x) for x in lists)
        return self._once(key, make)

    def demand(self, function: Function) -> Demand:
        """The demand of one instance of the function."""
        pod = None if function.pod is None else tuple(function.pod.items())
        extras = tuple(function.node_needs.items()), function.least_replicas, function.crew
        key = "demand", tuple(function.demand.items()), pod, function.burstiness, extras
        return self._once(key, lambda: self._instance_demand(function))

    def relay(self, relay: Relay) -> tuple[Demand, Floats]:
        """The demand of a relay's pod, and its latency by slot: infinite where it cannot run."""

        def make() -> tuple[Demand, Floats]:
            function = Function(
                "relay", pod=relay.pod, avoid=relay.avoid, node_needs=relay.node_needs
            )
            demand = self.demand(function)
            allowed = demand.hosts & self.allowed(function, in_pool=True)
            return demand, np.where(allowed, relay.latency, np.inf)

        key = "relay", size_of(relay.pod, relay.node_needs), relay.latency, frozenset(relay.avoid)
        return self._once(key, make)

    def holds_pod(self, pod: Amounts) -> Mask:
        """The slots whose blocks and machines are large enough for one such pod."""
        arrays = self._arrays
        holds = np.ones(len(arrays.slots), dtype=bool)
        for name, request in pod.items():
            in_blocks = arrays.in_pools(name) & (arrays.bill >= 0)
            holds &= ~arrays.slots_of(in_blocks & (request > arrays.block_size * FIT))
        for slot, pool in enumerate(self._pools):
            holds[slot] &= all(
                pod.get(name, 0) <= room * FIT for name, room in pool.block_room.items()
            )
            if pool.nodes and pod:
                holds[slot] &= any(_fits(pod, node) for node in pool.nodes)
            if pool.machines:
                holds[slot] &= any(
                    m.running or _fits({**pod, PODS: 1}, m.room) for m in pool.machines
                )
        return holds

    def work(self, latency: float) -> Floats:
        """A function's latency by slot."""

        def make() -> Floats:
            in_pools = [latency * pool.latency_factor for pool in self._pools]
            return np.array(in_pools + [latency] * len(self._arrays.site), dtype=float)

        return self._once(("work", latency), make)

    def transfer(self, stream: Stream) -> tuple[Floats, Floats]:
        """A stream's claim by resource, and its latency by arc: infinite where it may not go."""
        arrays = self._arrays

        def make() -> tuple[Floats, Floats]:
            amounts, delay = np.zeros(len(arrays.resources)), np.zeros(len(arrays.arc))
            for arc, link in enumerate(arrays.network.links):
                amounts[arc], delay[arc] = _on_edge(stream, stream.rate, link, link.id)
            if stream.request is not None:
                # The engines book a call's requests along with its replies, so keep replies above
                # zero.
                amounts[: len(delay)] = np.maximum(amounts[: len(delay)], 1e-12)
                delay += delay[arrays.back]
                room = arrays.capacity[arrays.back] * (1 + SLACK)
                delay[(arrays.back < 0) | (self.requests(stream)[: len(delay)] > room)] = np.inf
            if stream.links is not None:
                delay[[hop not in stream.links for hop in arrays.arc]] = np.inf
            if stream.max_transit is not None:
                delay[delay > stream.max_transit + SLACK] = np.inf
            delay[self._too_much(amounts)[: len(delay)]] = np.inf
            return amounts, self._once(("delay", delay.tobytes()), lambda: delay)

        links = None if stream.links is None else frozenset(stream.links)
        rates = stream.rate, stream.request, stream.burstiness
        key = "transfer", rates, stream.max_transit, links, frozenset(stream.overrides.items())
        return self._once(key, make)

    def requests(self, call: Stream) -> Floats:
        """By each arc that a call's replies take: what its requests claim on the reverse arc."""

        def make() -> Floats:
            arrays, amounts = self._arrays, np.zeros(len(self._arrays.resources))
            for arc, back in enumerate(arrays.back.tolist()):
                link = arrays.network.links[back]
                amounts[arc] = _on_edge(call, call.request or 0.0, link, link.id)[0]
            return amounts

        return self._once(("requests", call.request, call.burstiness), make)

    def handling(self, stream: Stream, resource: str) -> tuple[Demand, Floats]:
        """The demand and latency by slot to produce (`COMPUTE`) or consume (`MEMORY`) a stream."""
        rate = {COMPUTE: stream.production, MEMORY: stream.consumption}[resource]

        def make() -> tuple[Demand, Floats]:
            load, delay = np.zeros((2, len(self._arrays.slots)))
            for slot, pool in enumerate(self._pools):
                edge = (pool.id, pool.site) if resource == COMPUTE else (pool.site, pool.id)
                load[slot], delay[slot] = _on_edge(stream, rate, pool, edge)
            return self._demand({resource: load}), delay

        overrides = frozenset(stream.overrides.items())
        return self._once((resource, rate, stream.burstiness, overrides), make)

    def _instance_demand(self, function: Function) -> Demand:
        arrays, pod = self._arrays, function.pod
        reserve = np.array([pool.burst_reserve for pool in self._pools] + [0.0] * len(arrays.site))
        factor = 1 + (function.burstiness - 1) * reserve * (function.crew is None)
        loads = {r: amount * factor for r, amount in function.demand.items()}
        if pod is None:
            return self._demand(loads)
        wanted = function.demand or pod
        ratio = max((wanted.get(r, 0) / pod[r] for r in pod if pod[r]), default=0.0)
        count = np.maximum(max(1, function.least_replicas), np.ceil(ratio * factor - 1e-6))
        loads |= {r: request * count for r, request in pod.items()}
        loads[PODS] = count * arrays.slots_of(arrays.in_pools(PODS))
        amounts, hosts, _ = self._demand(loads)
        for resource, measure in arrays.measures.items():
            amounts[resource] = measure.of(pod) * count[arrays.resource_slot[resource]]
        hosts &= self.holds_pod(pod) & ~arrays.slots_of(self._too_much(amounts))
        size = size_of(pod, function.node_needs)
        for packing in arrays.packings:
            hosts[packing.slot] &= _could_pack(size, int(count[packing.slot]), packing, arrays)
        if function.crew:
            amounts /= function.crew.per_pod
        return Demand(amounts, hosts, (size, ints(count)))

    def _demand(self, loads: dict[str, Floats]) -> Demand:
        arrays = self._arrays
        amounts = np.zeros(len(arrays.resources))
        hosts = np.ones(len(arrays.slots), dtype=bool)
        for name, load in loads.items():
            named = arrays.in_pools(name)
            amounts[named] = load[arrays.resource_slot[named]]
            hosts &= arrays.slots_of(named) | (load == 0)
        return Demand(amounts, hosts & ~arrays.slots_of(self._too_much(amounts)))

    def _too_much(self, amounts: Floats) -> Mask:
        """The resources that could not meet this claim even if they were idle."""
        over: Mask = amounts > self._arrays.capacity * (1 + SLACK)
        return over

    def _once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._known:
            self._known[key] = make()
        value: T = self._known[key]
        return value


def _permits(function: Function, site: str, pool: str | None) -> bool:
    if function.site not in (None, site):
        return False
    if function.sites is not None and site not in function.sites:
        return False
    if pool is None:
        return True
    listed = function.pools is None or pool in function.pools
    return listed and PoolId(site, pool) not in function.avoid


def _could_pack(size: PodSize, count: int, packing: Packing, arrays: NetworkArrays) -> bool:
    """Whether `count` such pods might fit the empty pool. Running pods stay, room or not."""

    def how_many(rooms: Iterable[float]) -> float:
        return float(
            np.floor(min(room / x for room, (_, x) in zip(rooms, size, strict=True)) * FIT)
        )

    if (block := packing.block) is not None:
        most = min(count, how_many(room_in_block(block, name) for name, _ in size))
        return bool(most * arrays.capacity[packing.resource] >= count)
    machines = packing.pool.machines
    places = sum(how_many(room_in(each.room, name) for name, _ in size) for each in machines)
    return places + sum(sum(each.running.values()) for each in machines) >= count


def _fits(pod: Amounts, node: Amounts) -> bool:
    return all(request <= room_in(node, r) * (1 + SLACK) for r, request in pod.items())


def _on_edge(stream: Stream, rate: float, owner: Pool | Link, edge: Edge) -> tuple[float, float]:
    """A stream's load and latency on one edge of the cloud-augmented graph."""
    latency, burstiness = owner.latency if isinstance(owner, Link) else 0.0, stream.burstiness
    if override := stream.overrides.get(edge):
        rate = rate if override.rate is None else override.rate
        latency = latency if override.latency is None else override.latency
        burstiness = burstiness if override.burstiness is None else override.burstiness
    return rate * (1 + (burstiness - 1) * owner.burst_reserve), latency
