"""What a function or a stream would take, in each slot and on each arc."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from idago.arrays import SLACK, Floats, Mask
from idago.catalogue import Catalogue
from idago.network import COMPUTE, MEMORY, Amounts, Link, Pool, PoolId
from idago.service import Edge, Function, Stream

T = TypeVar("T")


class Need(NamedTuple):
    amounts: Floats
    """By resource."""
    hosts: Mask
    """The slots that could meet it if they were idle."""


class Needs:
    """Equal functions and streams get the same array objects, which nobody may change."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue, self._pools = catalogue, catalogue.network.pools
        self._known: dict[Hashable, Any] = {}

    def allowed(self, function: Function, *, in_pool: bool) -> Mask:
        """The slots that the function's pin and lists permit."""

        def make() -> Mask:
            slots = self._catalogue.slots
            is_pool = np.arange(len(slots)) < len(self._pools)
            permitted: Mask = np.array([_permits(function, *place) for place in slots], dtype=bool)
            return permitted & (is_pool if in_pool else ~is_pool)

        lists = function.sites, function.pools, function.avoid
        key = "allowed", function.site, in_pool, *(x if x is None else frozenset(x) for x in lists)
        return self._once(key, make)

    def demand(self, function: Function) -> Need:
        """Of one instance."""
        pod = function.pod or {}

        def make() -> Need:
            need = self._need(self._instance_loads(function))
            return Need(need.amounts, need.hosts & self.holds_pod(pod))

        key = "demand", tuple(function.demand.items()), tuple(pod.items()), function.burstiness
        return self._once(key, make)

    def holds_pod(self, pod: Amounts) -> Mask:
        """The slots whose blocks and machines are large enough for one."""
        catalogue = self._catalogue
        holds = np.ones(len(catalogue.slots), dtype=bool)
        for name, request in pod.items():
            in_blocks = catalogue.in_pools(name) & (catalogue.bill >= 0)
            holds &= ~catalogue.slots_of(in_blocks & (request > catalogue.block_size * (1 + SLACK)))
        for slot, pool in enumerate(self._pools):
            if pool.nodes and pod:
                holds[slot] &= any(_fits(pod, node) for node in pool.nodes)
        return holds

    def work(self, latency: float) -> Floats:
        """A function's latency by slot."""

        def make() -> Floats:
            in_pools = [latency * pool.latency_factor for pool in self._pools]
            return np.array(in_pools + [latency] * len(self._catalogue.site), dtype=float)

        return self._once(("work", latency), make)

    def transfer(self, stream: Stream) -> tuple[Floats, Floats]:
        """A stream's claim by resource, and its latency by arc: infinite where it may not go."""
        catalogue = self._catalogue

        def make() -> tuple[Floats, Floats]:
            amounts, delay = np.zeros(len(catalogue.resources)), np.zeros(len(catalogue.arc))
            for arc, link in enumerate(catalogue.network.links):
                amounts[arc], delay[arc] = _on_edge(stream, stream.rate, link, link.id)
            if stream.links is not None:
                delay[[hop not in stream.links for hop in catalogue.arc]] = np.inf
            delay[self._too_much(amounts)[: len(delay)]] = np.inf
            return amounts, self._once(("delay", delay.tobytes()), lambda: delay)

        links = None if stream.links is None else frozenset(stream.links)
        overrides = frozenset(stream.overrides.items())
        return self._once(("transfer", stream.rate, stream.burstiness, links, overrides), make)

    def handling(self, stream: Stream, resource: str) -> tuple[Need, Floats]:
        """To produce (`COMPUTE`) or consume (`MEMORY`) a stream, and that latency by slot."""
        rate = {COMPUTE: stream.production, MEMORY: stream.consumption}[resource]

        def make() -> tuple[Need, Floats]:
            load, delay = np.zeros((2, len(self._catalogue.slots)))
            for slot, pool in enumerate(self._pools):
                edge = (pool.id, pool.site) if resource == COMPUTE else (pool.site, pool.id)
                load[slot], delay[slot] = _on_edge(stream, rate, pool, edge)
            return self._need({resource: load}), delay

        overrides = frozenset(stream.overrides.items())
        return self._once((resource, rate, stream.burstiness, overrides), make)

    def _instance_loads(self, function: Function) -> dict[str, Floats]:
        """By the resource's name, and slot."""
        pod, endpoints = function.pod or {}, [0.0] * len(self._catalogue.site)
        reserve = np.array([pool.burst_reserve for pool in self._pools] + endpoints)
        factor = 1 + (function.burstiness - 1) * reserve
        wanted = function.demand or pod
        ratio = max((wanted.get(r, 0) / pod[r] for r in pod if pod[r]), default=0.0)
        count = np.maximum(1, np.ceil(ratio * factor - 1e-6))
        loads = {r: amount * factor for r, amount in function.demand.items()}
        return loads | {r: request * count for r, request in pod.items()}

    def _need(self, loads: dict[str, Floats]) -> Need:
        catalogue = self._catalogue
        amounts = np.zeros(len(catalogue.resources))
        hosts = np.ones(len(catalogue.slots), dtype=bool)
        for name, load in loads.items():
            named = catalogue.in_pools(name)
            amounts[named] = load[catalogue.resource_slot[named]]
            hosts &= catalogue.slots_of(named) | (load == 0)
        return Need(amounts, hosts & ~catalogue.slots_of(self._too_much(amounts)))

    def _too_much(self, amounts: Floats) -> Mask:
        """The resources that could not meet this claim even if they were idle."""
        over: Mask = amounts > self._catalogue.capacity * (1 + SLACK)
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


def _fits(pod: Amounts, node: Amounts) -> bool:
    return all(request <= node.get(r, 0) * (1 + SLACK) for r, request in pod.items())


def _on_edge(stream: Stream, rate: float, owner: Pool | Link, edge: Edge) -> tuple[float, float]:
    """A stream's load and latency on one edge of the cloud-augmented graph."""
    latency, burstiness = owner.latency if isinstance(owner, Link) else 0.0, stream.burstiness
    if override := stream.overrides.get(edge):
        rate = rate if override.rate is None else override.rate
        latency = latency if override.latency is None else override.latency
        burstiness = burstiness if override.burstiness is None else override.burstiness
    return rate * (1 + (burstiness - 1) * owner.burst_reserve), latency
