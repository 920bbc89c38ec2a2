"""Make the planned sharing real with relays, and count the copies that remain.

The routes of one piece of information from one origin form a tree. Every consumer pulls its own
copy from the nearest relay above it, or from the producer, so a link carries one copy for each
puller below it.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from idago import BANDWIDTH, Link, Network, Usage
from idago.network import Hop
from idago.placement import InstanceId, Placement
from idago.rules import burst_factor
from idago_operator.api.faults import some_of
from idago_operator.api.ids import Key
from idago_operator.api.plan import ExtraCopies
from idago_operator.planning.problem import information
from idago_operator.planning.relays import PlacedRelay, Reader, Relays
from idago_operator.planning.request import Version

Puller = Reader | PlacedRelay


@dataclass
class _Crossing:
    """The copies of one piece of information on one link."""

    rates: list[float] = field(default_factory=list)
    readers: list[Reader] = field(default_factory=list)
    cures: list[str] = field(default_factory=list)

    @property
    def surplus(self) -> float:
        return sum(self.rates) - max(self.rates)


class Sharing:
    """Asks for relays in the order of the services given."""

    def __init__(self, network: Network, usage: Iterable[Usage], relays: Relays) -> None:
        self._network, self._relays = network, relays
        self._links = {u.owner.id: u.load[BANDWIDTH] for u in usage if isinstance(u.owner, Link)}
        self._crossings: dict[tuple[Hashable, Hop], _Crossing] = defaultdict(_Crossing)
        self.readers: dict[tuple[Key, InstanceId, str], Reader] = {}

    def realise(self, services: Iterable[tuple[Key, Version, Placement]]) -> None:
        trees: dict[tuple[Hashable, Hashable], list[Reader]] = defaultdict(list)
        for key, version, placement in services:
            spec = version.spec
            for instance in placement:
                for wire in instance.inputs:
                    stream = spec.stream[wire.function, instance.function]
                    reader = Reader(key, version, stream, wire)
                    self.readers[key, instance.id, wire.function] = reader
                    if spec.delivery == "Shared":
                        origin = None if spec.function[wire.function].feed else wire.id
                        trees[information(key, spec, stream), origin].append(reader)
        for (piece, _), readers in trees.items():
            self._grow(piece, readers)

    def _grow(self, piece: Hashable, readers: Sequence[Reader]) -> None:
        """Work through one tree from its leaves. A node is the path that leads to it."""
        pullers: dict[tuple[str, ...], list[Puller]] = defaultdict(list)
        cures: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for reader in readers:
            pullers[reader.wire.path].append(reader)
        nodes = {path[:length] for path in pullers for length in range(2, len(path) + 1)}
        for path in sorted(nodes, key=lambda path: (-len(path), path)):
            here = pullers[path]
            if len(here) > 1:
                below = [r for r in readers if r.wire.path[: len(path)] == path]
                relay = self._relays.place(piece, path, below)
                if isinstance(relay, str):
                    cures[path].append(relay)
                else:
                    for puller in here:
                        puller.upstream = relay
                    here, cures[path] = [relay], []
            self._cross(piece, (path[-2], path[-1]), here, cures[path])
            pullers[path[:-1]] += here
            cures[path[:-1]] += cures[path]

    def _cross(
        self, piece: Hashable, hop: Hop, pullers: Sequence[Puller], cures: list[str]
    ) -> None:
        crossing, reserve = self._crossings[piece, hop], self._network.link[hop].burst_reserve
        for puller in pullers:
            served = puller.readers if isinstance(puller, PlacedRelay) else [puller]
            streams = [reader.stream for reader in served]
            rates = (s.bandwidth * burst_factor(s.burstiness, reserve) for s in streams)
            crossing.rates.append(max(rates))
            crossing.readers += served
        crossing.cures += cures

    def extra_copies(self) -> dict[Key, list[ExtraCopies]]:
        by_link: dict[Hop, float] = defaultdict(float)
        for (_, hop), crossing in self._crossings.items():
            by_link[hop] += crossing.surplus
        extras: dict[Key, list[ExtraCopies]] = defaultdict(list)
        for (_, hop), crossing in self._crossings.items():
            if crossing.surplus > 0:
                for key, function in {r.key: r.stream.source for r in crossing.readers}.items():
                    extras[key].append(self._extra(function, hop, crossing, by_link[hop]))
        return extras

    def _extra(self, function: str, hop: Hop, crossing: _Crossing, on_link: float) -> ExtraCopies:
        """`on_link` is the surplus of all the link's streams, which share what it costs."""
        link, load = self._network.link[hop], self._links.get(hop, 0.0)
        planned, real = (Usage(link, link.supply, {BANDWIDTH: x}) for x in (load, load + on_link))
        apart = "the copies come by different routes; set delivery: Unicast to plan for them"
        return ExtraCopies(
            function=function,
            source=hop[0],
            target=hop[1],
            copies=len(crossing.rates) - 1,
            bandwidth=round(crossing.surplus, 6),
            cost=round((real.cost - planned.cost) * crossing.surplus / on_link, 6),
            overflows=real.overloaded,
            cure=crossing.cures[-1] if crossing.cures else apart,
        )


def describe_copies(extras: Sequence[ExtraCopies]) -> str:
    """The links that carry extra copies, what that costs, and the cure."""
    worst = sorted(extras, key=lambda extra: (not extra.overflows, -extra.cost))
    links = [
        f"{e.source} -> {e.target} carries {e.copies} extra cop{'y' if e.copies == 1 else 'ies'} "
        f"of {e.function}'s stream ({e.bandwidth:g}Mbps{', and would overflow' * e.overflows})"
        for e in worst
    ]
    cures = "; ".join(list(dict.fromkeys(extra.cure for extra in worst))[:8])
    overflow = "" if worst[0].overflows else " No link would overflow."
    cost = sum(extra.cost for extra in extras)
    return f"{some_of(links, 8)}. That costs {cost:.4g} an hour more.{overflow} Cure: {cures}."
