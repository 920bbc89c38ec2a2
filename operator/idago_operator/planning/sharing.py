"""Make the planned sharing real with relays, and count the copies that remain.

The routes of one piece of information from one origin form a tree. Every consumer pulls its own
copy from the nearest relay above it, or from the producer, so a link carries one copy for each
puller below it.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count

from idago import BANDWIDTH, Network, Pool, PoolId, Usage
from idago.network import Amounts, Hop
from idago.placement import Input, InstanceId, Placement
from idago.rules import burst_factor, fits_a_node
from idago_operator.api import names, pods
from idago_operator.api.service import Stream
from idago_operator.api.status import ExtraCopies
from idago_operator.api.topology import TopologySpec
from idago_operator.planning.footprint import Loads, add
from idago_operator.planning.problem import information, refused_pools
from idago_operator.planning.request import Key, Version


@dataclass(eq=False)
class Reader:
    """One input of one instance."""

    key: Key
    version: Version
    instance: InstanceId
    stream: Stream
    wire: Input
    upstream: "PlacedRelay | None" = None


@dataclass(eq=False)
class PlacedRelay:
    name: str
    pool: PoolId
    load: Amounts
    path: tuple[str, ...]
    readers: Sequence[Reader]
    """All that it serves, directly or through relays below."""
    model: Reader
    """The reader whose stream gives the template."""
    upstream: "PlacedRelay | None" = None


Puller = Reader | PlacedRelay


@dataclass
class _Crossing:
    """The copies of one piece of information on one link."""

    rates: list[float] = field(default_factory=list)
    readers: list[Reader] = field(default_factory=list)
    cures: list[str] = field(default_factory=list)


class Sharing:
    """Places relays in the room that `usage` leaves, in the order of the services given."""

    def __init__(
        self,
        topology: TopologySpec,
        network: Network,
        usage: Iterable[Usage],
        homes: Collection[tuple[str, str]],
    ) -> None:
        """`homes` has the namespace and name of each running relay."""
        self._topology, self._network, self._homes = topology, network, homes
        self._pools: Loads[Hashable] = {}
        self._links: dict[Hashable, float] = {}
        for used in usage:
            if isinstance(used.owner, Pool):
                add(self._pools, used.owner.id, used.load)
            else:
                self._links[used.owner.id] = used.load[BANDWIDTH]
        self._crossings: dict[tuple[Hashable, Hop], _Crossing] = defaultdict(_Crossing)
        self._names: set[tuple[str, str]] = set()
        self.relays: list[PlacedRelay] = []
        self.readers: dict[tuple[Key, InstanceId, str], Reader] = {}

    def realise(self, services: Iterable[tuple[Key, Version, Placement]]) -> None:
        trees: dict[tuple[Hashable, Hashable], list[Reader]] = defaultdict(list)
        for key, version, placement in services:
            spec = version.spec
            for instance in placement:
                for wire in instance.inputs:
                    stream = spec.stream[wire.function, instance.function]
                    reader = Reader(key, version, instance.id, stream, wire)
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
                relay = self._place(piece, path, below)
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
            crossing.rates.append(
                max(s.bandwidth * burst_factor(s.burstiness, reserve) for s in streams)
            )
            crossing.readers += served
        crossing.cures += cures

    def _place(
        self, piece: Hashable, path: tuple[str, ...], readers: list[Reader]
    ) -> PlacedRelay | str:
        """A relay at the end of the path, or what would allow one."""
        site = path[-1]
        offers = ((reader, reader.version.spec.relay_for(reader.stream)) for reader in readers)
        model, relay = next((offer for offer in offers if offer[1]), (readers[0], None))
        if relay is None:
            return "give the service a spec.relay, or set delivery: Unicast"
        pod_spec, namespace = relay.template["spec"], model.key.namespace
        load, refused = pods.requests(pod_spec), refused_pools(pod_spec, self._topology)
        there = [pool for pool in self._network.pools if pool.site == site]
        prices = {p.id: self._price(p, load) for p in there if p.id not in refused}
        roomy = {at: price for at, price in prices.items() if price is not None}
        if not roomy:
            lack = (
                f"make room for the relay at {site}"
                if there
                else f"give {site} a pool for the relay"
            )
            return f"{lack}, or set delivery: Unicast"
        name_in = {at: self._name(piece, model, at) for at in roomy}
        pool = min(roomy, key=lambda at: ((namespace, name_in[at]) not in self._homes, roomy[at]))
        add(self._pools, pool, load)
        self._names.add((namespace, name_in[pool]))
        self.relays.append(PlacedRelay(name_in[pool], pool, load, path, readers, model))
        return self.relays[-1]

    def _name(self, piece: Hashable, model: Reader, pool: PoolId) -> str:
        """A feed's relay is named for no service, so that it outlives each of them."""
        producer = model.version.spec.function[model.stream.source]
        words = ("feed", producer.feed) if producer.feed else (model.key.name, producer.name)
        options = (
            names.object_name(*words, "relay", pool.site, key=[piece, pool, n]) for n in count()
        )
        return next(name for name in options if (model.key.namespace, name) not in self._names)

    def _price(self, pool: Pool, load: Amounts) -> float | None:
        """What one more pod would cost in the pool, if it fits."""
        supply = pool.supplies[0]
        if not fits_a_node(load, pool) or any(not supply.capacity.get(r) for r in load):
            return None
        if not load:
            return 0.0
        before = self._pools.get(pool.id, {})
        after = Usage(
            pool, supply, {r: before.get(r, 0) + load.get(r, 0) for r in {*before, *load}}
        )
        return (
            None
            if after.overloaded
            else after.cost - (Usage(pool, supply, before).cost if before else 0)
        )

    def extra_copies(self) -> dict[Key, list[ExtraCopies]]:
        surplus = {at: sum(c.rates) - max(c.rates) for at, c in self._crossings.items()}
        by_link: dict[Hop, float] = defaultdict(float)
        for (_, hop), rate in surplus.items():
            by_link[hop] += rate
        extras: dict[Key, list[ExtraCopies]] = defaultdict(list)
        for (piece, hop), crossing in self._crossings.items():
            if (rate := surplus[piece, hop]) <= 0:
                continue
            link, load = self._network.link[hop], self._links.get(hop, 0.0)
            planned, real = (
                Usage(link, link.supply, {BANDWIDTH: x}) for x in (load, load + by_link[hop])
            )
            apart = "the copies come by different routes; set delivery: Unicast to plan for them"
            for key, function in {r.key: r.stream.source for r in crossing.readers}.items():
                extras[key].append(
                    ExtraCopies(
                        function=function,
                        source=hop[0],
                        target=hop[1],
                        copies=len(crossing.rates) - 1,
                        bandwidth=round(rate, 6),
                        cost=round((real.cost - planned.cost) * rate / by_link[hop], 6),
                        overflows=real.overloaded,
                        cure=crossing.cures[-1] if crossing.cures else apart,
                    )
                )
        return extras


def describe(extras: Sequence[ExtraCopies], at_most: int = 8) -> str:
    """The links that carry extra copies, what that costs, and the cure."""
    worst = sorted(extras, key=lambda extra: (not extra.overflows, -extra.cost))
    links = [
        f"{e.source} -> {e.target} carries {e.copies} extra cop{'y' if e.copies == 1 else 'ies'} "
        f"of {e.function}'s stream ({e.bandwidth:g}Mbps{', and would overflow' * e.overflows})"
        for e in worst[:at_most]
    ]
    links += [f"and {len(worst) - at_most} more"] * (len(worst) > at_most)
    cures = "; ".join(list(dict.fromkeys(extra.cure for extra in worst))[:at_most])
    overflow = "" if worst[0].overflows else " No link would overflow."
    cost = sum(extra.cost for extra in extras)
    return f"{'; '.join(links)}. That costs {cost:.4g} an hour more.{overflow} Cure: {cures}."
