"""Find a relay its pool and its name."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count

from idago import Network, Pool, PoolId, Usage
from idago.network import Amounts
from idago.placement import Input
from idago.rules import fits_a_node
from idago_operator.api import names, pods
from idago_operator.api.ids import Key
from idago_operator.api.service import Stream
from idago_operator.api.topology import TopologySpec
from idago_operator.planning.loads import add, plus
from idago_operator.planning.problem import refused_pools
from idago_operator.planning.request import Version


@dataclass(eq=False)
class Reader:
    """One input of one instance."""

    key: Key
    version: Version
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


class Relays:
    """Places them in the room that `usage` leaves."""

    def __init__(
        self,
        topology: TopologySpec,
        network: Network,
        usage: Iterable[Usage],
        running: Collection[tuple[str, str]],
    ) -> None:
        """`running` has the namespace and name of each relay that should stay where it is."""
        self._topology, self._network, self._running = topology, network, running
        self._loads = {u.owner.id: dict(u.load) for u in usage if isinstance(u.owner, Pool)}
        self._names: set[tuple[str, str]] = set()
        self.placed: list[PlacedRelay] = []

    def place(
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
        if not there:
            return f"give {site} a pool for the relay, or set delivery: Unicast"
        if not roomy:
            return f"make room for the relay at {site}, or set delivery: Unicast"
        name_in = {at: self._name(piece, model, at) for at in roomy}
        pool = min(roomy, key=lambda at: ((namespace, name_in[at]) not in self._running, roomy[at]))
        add(self._loads, pool, load)
        self._names.add((namespace, name_in[pool]))
        self.placed.append(PlacedRelay(name_in[pool], pool, load, path, readers, model))
        return self.placed[-1]

    def _name(self, piece: Hashable, model: Reader, pool: PoolId) -> str:
        """A feed's relay is named for no service, so that it outlives each of them."""
        producer = model.version.spec.function[model.stream.source]
        words = ("feed", producer.feed) if producer.feed else (model.key.name, producer.name)
        keys = ([piece, pool, number] for number in count())
        options = (names.object_name(*words, "relay", pool.site, key=key) for key in keys)
        return next(name for name in options if (model.key.namespace, name) not in self._names)

    def _price(self, pool: Pool, load: Amounts) -> float | None:
        """What one more pod would cost in the pool, if it fits."""
        supply = pool.supplies[0]
        if not fits_a_node(load, pool) or any(not supply.capacity.get(r) for r in load):
            return None
        if not load:
            return 0.0
        before = self._loads.get(pool.id, {})
        spent = Usage(pool, supply, before).cost if before else 0
        after = Usage(pool, supply, plus(before, load))
        return None if after.overloaded else after.cost - spent
