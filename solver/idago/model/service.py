"""A service: functions joined by streams in a directed acyclic graph."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from idago.model.network import Amounts, Hop, PoolId, require_amounts, require_unique

Edge = tuple[str | PoolId, str | PoolId]
"""An edge of the cloud-augmented graph: a link, (pool, site) or (site, pool)."""


class Crew(NamedTuple):
    """Functions whose instances in one pool share pods."""

    name: str
    per_pod: int


@dataclass(frozen=True)
class Function:
    name: str
    site: str | None = None
    """The site that the function is pinned to. A destination needs one, and so does a source with
    no pod or demand."""
    demand: Amounts = field(default_factory=dict)
    """What one instance takes at the average rate, however many consumers it serves."""
    pod: Amounts | None = None
    """One replica's requests. With a pod, an instance takes whole replicas."""
    burstiness: float = 1.0
    latency: float = 0.0
    sites: Collection[str] | None = None
    pools: Collection[str] | None = None
    avoid: Collection[PoolId] = ()
    singleton: bool = False
    node_needs: Amounts = field(default_factory=dict)
    """What else each pod takes of its machine or block. Pools do not count or bill it."""
    least_replicas: int = 1
    crew: Crew | None = None
    """The crew whose pods the function shares. It then needs the crew's pod, and no demand."""

    def __post_init__(self) -> None:
        amounts = [*self.demand.values(), *(self.pod or {}).values(), self.latency]
        require_amounts(f"function {self.name}: an amount", amounts)
        require_amounts(f"function {self.name}: burstiness less 1", [self.burstiness - 1])
        if self.crew and (self.pod is None or self.demand or self.crew.per_pod < 1):
            raise ValueError(f"function {self.name}: a crew goes with a pod and no demand")


@dataclass(frozen=True)
class Override:
    """What differs for one stream on one edge: the paper's R, l and B by commodity and link."""

    rate: float | None = None
    latency: float | None = None
    burstiness: float | None = None

    def __post_init__(self) -> None:
        given = (self.rate, self.latency, self.burstiness)
        require_amounts("an override", (value for value in given if value is not None))


@dataclass(frozen=True)
class Relay:
    """A pod that pulls one copy of some information, and serves it to any number of readers."""

    pod: Amounts
    latency: float = 0.0
    avoid: Collection[PoolId] = ()
    node_needs: Amounts = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_amounts("a relay's amount", [*self.pod.values(), self.latency])
        object.__setattr__(self, "avoid", frozenset(self.avoid))  # So that order does not matter.


@dataclass(frozen=True)
class Stream:
    """The paper's commodity k."""

    source: str
    target: str
    rate: float = 0.0
    """Its communication rate."""
    production: float = 0.0
    """The `COMPUTE` that it takes where it is produced."""
    consumption: float = 0.0
    """The `MEMORY` that it takes where it is consumed."""
    burstiness: float = 1.0
    max_latency: float | None = None
    """The limit on its arrival, counted from the sources."""
    information: Hashable | None = None
    """The object g(k). Equal objects share load, across services too. Default: its producer."""
    links: Collection[Hop] | None = None
    """The only links that it may take. It is steered over them, whatever the routing."""
    overrides: Mapping[Edge, Override] = field(default_factory=dict)
    relay: Relay | None = None
    """The kind of relay that the stream may pass, any number of times. Streams of the same
    information share their relays."""
    request: float | None = None
    """Makes the stream a call, whose requests flow back at this rate. Replies are never shared or
    relayed."""
    background: bool = False
    """Whether the consumer starts without waiting for this stream."""
    max_transit: float | None = None
    """The limit on its own time on links and in relays, or on its round trip."""

    def __post_init__(self) -> None:
        if self.request is not None and (self.relay or self.overrides):
            raise ValueError(f"stream {self}: a call goes with no relay or overrides")
        if self.relay and (self.production or self.overrides or self.links is not None):
            raise ValueError(f"stream {self}: a relay goes with no production, overrides or links")
        amounts = [self.rate, self.production, self.consumption, self.max_latency or 0]
        amounts += [self.request or 0, self.max_transit or 0]
        require_amounts(f"stream {self}: an amount", amounts)
        require_amounts(f"stream {self}: burstiness less 1", [self.burstiness - 1])

    def __str__(self) -> str:
        return f"{self.source} -> {self.target}"


@dataclass(frozen=True)
class Service:
    """The paper's service graph R, or one component of it."""

    name: str
    functions: Sequence[Function]
    streams: Sequence[Stream] = ()
    priority: int = 0
    """When not all fit, higher goes first, and equals go in the order given."""
    unicast: bool = False
    """Every reader, an instance or a relay, pulls its own copy over every link."""
    protected: bool = False
    """Its destinations must still be served in time when any one site's pools are gone."""

    def __post_init__(self) -> None:
        require_unique(f"{self.name}: function", (f.name for f in self.functions))
        require_unique(f"{self.name}: stream", (str(s) for s in self.streams))
        if not self.functions:
            raise ValueError(f"{self.name} has no functions")
        for stream in self.streams:
            if stream.source not in self.function or stream.target not in self.function:
                raise ValueError(f"{self.name}: stream {stream} names an unknown function")
        for name in self.order:
            function = self.function[name]
            is_free = self.outputs[name] and (
                self.inputs[name] or function.demand or function.pod is not None
            )
            if function.site is None and not is_free:
                raise ValueError(
                    f"{self.name}: {name} is a source or destination, and needs a site"
                )
            if self.protected and function.singleton and function.site is None:
                raise ValueError(f"{self.name}: {name} is a singleton, so it can have no standby")

    @cached_property
    def function(self) -> Mapping[str, Function]:
        return {function.name: function for function in self.functions}

    @cached_property
    def stream(self) -> Mapping[tuple[str, str], Stream]:
        return {(stream.source, stream.target): stream for stream in self.streams}

    @cached_property
    def inputs(self) -> Mapping[str, Sequence[Stream]]:
        return self._streams_by(lambda stream: stream.target)

    @cached_property
    def outputs(self) -> Mapping[str, Sequence[Stream]]:
        return self._streams_by(lambda stream: stream.source)

    def _streams_by(self, end: Callable[[Stream], str]) -> dict[str, list[Stream]]:
        streams: dict[str, list[Stream]] = {name: [] for name in self.function}
        for stream in self.streams:
            streams[end(stream)].append(stream)
        return streams

    @cached_property
    def order(self) -> Sequence[str]:
        """The functions' names, producers before their consumers."""
        producers = {name: [s.source for s in streams] for name, streams in self.inputs.items()}
        try:
            return list(TopologicalSorter(producers).static_order())
        except CycleError as error:
            raise ValueError(f"{self.name} has a cycle: {' -> '.join(error.args[1])}") from None

    @cached_property
    def rank(self) -> Mapping[str, int]:
        """Each function's position in `order`."""
        return {name: index for index, name in enumerate(self.order)}

    @property
    def destinations(self) -> Sequence[str]:
        return [name for name in self.function if not self.outputs[name]]

    def is_endpoint(self, name: str) -> bool:
        return not self.inputs[name] or not self.outputs[name]

    def takes_pool(self, name: str) -> bool:
        """Whether the function runs in a pool, and is more than a point where streams meet."""
        function = self.function[name]
        if function.site is None or function.demand or function.pod is not None:
            return True
        rates = [s.production for s in self.outputs[name]]
        rates += [s.consumption for s in self.inputs[name]]
        return any(rates) and not self.is_endpoint(name)

    def information(self, stream: Stream) -> Hashable:
        return (self.name, stream.source) if stream.information is None else stream.information

    def origin(self, stream: Stream) -> Hashable:
        """Where a stream's information comes from. Sources at one site are interchangeable."""
        site = self.function[stream.source].site
        return site if site and not self.inputs[stream.source] else (self.name, stream.source)

    def is_private(self, stream: Stream) -> bool:
        """Whether each of the stream's readers pulls a copy of its own."""
        return self.unicast or stream.request is not None

    @cached_property
    def vital_sites(self) -> Mapping[str, frozenset[str]]:
        """By function: the sites where it, or what feeds it, is pinned in a pool.

        No standby can cover the loss of such a site.
        """
        vital: dict[str, frozenset[str]] = {}
        for name in self.order:
            parts = {vital[stream.source] for stream in self.inputs[name]}
            if (site := self.function[name].site) and self.takes_pool(name):
                parts.add(frozenset([site]))
            vital[name] = parts.pop() if len(parts) == 1 else frozenset().union(*parts)
        return vital

    @cached_property
    def doubled(self) -> Mapping[str, frozenset[str]]:
        """The functions that need instances at two sites, each with the sites where one will do."""
        if not self.protected:
            return {}
        excused: dict[str, frozenset[str]] = {}
        for name in reversed(self.order):
            parts = {excused[stream.target] for stream in self.outputs[name]}
            excused[name] = frozenset.intersection(*parts) if parts else self.vital_sites[name]
        return {name: sites for name, sites in excused.items() if not self.function[name].site}

    def has_standby(self, stream: Stream) -> bool:
        """Whether a stream gets a standby: it can fail, and feeds a protected pinned function."""
        can_fail = self.function[stream.source].site is None or stream.relay is not None
        return self.protected and can_fail and self.function[stream.target].site is not None


def require_one_relay_each(services: Sequence[Service]) -> None:
    """Require one kind of relay and one origin for all streams of the same information.

    A relay is identified by its information and its pool alone.
    """
    known: dict[Hashable, tuple[Relay, Hashable]] = {}
    for service in services:
        for stream in service.streams:
            if stream.relay:
                mine = stream.relay, service.origin(stream)
                if known.setdefault(service.information(stream), mine) != mine:
                    fault = "has another relay or origin than a stream of the same information"
                    raise ValueError(f"{service.name}: {stream} {fault}")
