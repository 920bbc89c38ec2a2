"""Sites, the pools that compute there and the links between them."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, get_args

from idago.model.paths import ShortestPaths

BANDWIDTH = "bandwidth"
"""The one resource of a link."""
COMPUTE = "compute"
"""The pool resource that a stream's `production` takes."""
MEMORY = "memory"
"""The pool resource that a stream's `consumption` takes."""
PODS = "pods"
"""The resource of which every pod takes one, where a pool or machine has it."""
EXCLUSIVE = "exclusive/"
"""Begins the name of a resource of which every machine and block has one, such as a host port."""

Routing = Literal["steered", "shortest path"]
Amounts = Mapping[str, float]
Hop = tuple[str, str]
"""One direction of a link, as (from, to)."""


class PoolId(NamedTuple):
    site: str
    name: str

    def __str__(self) -> str:
        return f"{self.site}/{self.name}"


class PodId(NamedTuple):
    """The owner of some pods: a service's name and a function, or for a relay, its information."""

    owner: Hashable
    function: str | None = None


@dataclass(frozen=True)
class Machine:
    """A Node as it is. No pod spans two."""

    name: str
    room: Amounts
    """What the machine has free for the pods of this problem."""
    running: Mapping[PodId, int] = field(default_factory=dict)
    """This problem's pods that are on the machine now. They stay on it, room or not, for as long as
    they stay in the pool."""

    def __post_init__(self) -> None:
        require_amounts(f"machine {self.name}: room", self.room.values(), finite=False)


@dataclass(frozen=True)
class PerUse:
    """Resources paid by the unit of load: the paper's capacity c and cost w."""

    capacity: Amounts
    prices: Amounts = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_amounts("a capacity", self.capacity.values(), finite=False)
        require_amounts("a price", self.prices.values())


@dataclass(frozen=True)
class Blocks:
    """Resources bought together in whole blocks, such as VMs. No pod spans two."""

    size: Amounts
    price: float
    max: int

    def __post_init__(self) -> None:
        require_amounts(
            "a block's size, price and max", [*self.size.values(), self.price, self.max]
        )

    @property
    def capacity(self) -> Amounts:
        return {resource: size * self.max for resource, size in self.size.items()}


Supply = PerUse | Blocks


@dataclass(frozen=True)
class Pool:
    """A compute cluster at a site. Each of its resources comes from one of `supplies`."""

    site: str
    name: str
    supplies: Sequence[Supply]
    burst_reserve: float = 1.0
    latency_factor: float = 1.0
    nodes: Sequence[Amounts] = ()
    """The sizes of its machines, if known. A pod must fit one of them."""
    reserved: Amounts = field(default_factory=dict)
    """Capacity that something outside this problem holds. It is not billed."""
    machines: Sequence[Machine] = ()
    """If given, all its pods must be packed into these."""
    block_room: Amounts = field(default_factory=dict)
    """What one of its blocks leaves for pods, where that is less than its size."""

    def __post_init__(self) -> None:
        if self.machines and any(isinstance(supply, Blocks) for supply in self.supplies):
            raise ValueError(f"pool {self.id} has both blocks and machines")
        require_unique(f"pool {self.id}: resource", (r for s in self.supplies for r in s.capacity))
        require_amounts(f"pool {self.id}: a factor", [self.burst_reserve, self.latency_factor])

    @property
    def id(self) -> PoolId:
        return PoolId(self.site, self.name)

    def room_in(self, block: Blocks) -> Amounts:
        return {**block.size, **self.block_room}


@dataclass(frozen=True)
class Link:
    """One direction between two sites. Its supply holds the resource `BANDWIDTH`."""

    source: str
    target: str
    supply: Supply
    latency: float = 0.0
    burst_reserve: float = 1.0
    reserved: Amounts = field(default_factory=dict)

    def __post_init__(self) -> None:
        name = f"link {self.source} -> {self.target}"
        if self.source == self.target:
            raise ValueError(f"{name} joins a site to itself")
        if set(self.supply.capacity) != {BANDWIDTH}:
            raise ValueError(f"{name} must supply {BANDWIDTH!r} and nothing else")
        require_amounts(f"{name}: latency and reserve", [self.latency, self.burst_reserve])

    @property
    def id(self) -> Hop:
        return self.source, self.target

    @property
    def supplies(self) -> Sequence[Supply]:
        return (self.supply,)


@dataclass(frozen=True)
class Network:
    """The paper's cloud-network graph G. Units are the caller's own."""

    sites: Sequence[str]
    pools: Sequence[Pool] = ()
    links: Sequence[Link] = ()
    routing: Routing = "steered"
    """Whether the optimiser picks the routes, or packets take the shortest by themselves."""

    def __post_init__(self) -> None:
        if self.routing not in get_args(Routing):
            raise ValueError(f"unknown routing {self.routing!r}")
        require_unique("site", self.sites)
        require_unique("pool", (pool.id for pool in self.pools))
        require_unique("link", (link.id for link in self.links))
        named = {pool.site for pool in self.pools} | {s for link in self.links for s in link.id}
        if unknown := named - set(self.sites):
            raise ValueError(f"a pool or link names the unknown site {min(unknown)!r}")

    @cached_property
    def pool(self) -> Mapping[PoolId, Pool]:
        return {pool.id: pool for pool in self.pools}

    @cached_property
    def link(self) -> Mapping[Hop, Link]:
        return {link.id: link for link in self.links}

    @cached_property
    def shortest_paths(self) -> ShortestPaths:
        return ShortestPaths({link.id: link.latency for link in self.links})

    def reserving(self, loads: Iterable[tuple[Pool | Link, Amounts]]) -> "Network":
        """The same network, with these loads of its pools and links reserved as well."""
        more: dict[Hashable, Counter[str]] = defaultdict(Counter)
        for owner, load in loads:
            more[isinstance(owner, Pool), owner.id].update(load)

        def reserved(owner: Pool | Link) -> Amounts:
            total = more[isinstance(owner, Pool), owner.id]
            total.update(owner.reserved)
            return dict(total)

        pools = [replace(pool, reserved=reserved(pool)) for pool in self.pools]
        links = [replace(link, reserved=reserved(link)) for link in self.links]
        return replace(self, pools=pools, links=links)


def require_unique(what: str, names: Iterable[Hashable]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{what} {name} is given {count} times")


def require_amounts(what: str, values: Iterable[float], *, finite: bool = True) -> None:
    for value in values:
        if not value >= 0 or (finite and math.isinf(value)):
            raise ValueError(f"{what} must be zero or more{', and finite' * finite}, not {value}")
