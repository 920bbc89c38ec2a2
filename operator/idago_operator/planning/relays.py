"""Whose template the relays of each piece of information are made from, and their names."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from idago import PoolId
from idago_operator.api import names
from idago_operator.api.ids import Key
from idago_operator.api.service import Relay, ServiceSpec, Stream
from idago_operator.api.status import Avoided
from idago_operator.planning.request import Request, Version
from idago_operator.planning.shapes import Shape
from idago_operator.planning.suitability import avoided_pools


def information(key: Key, spec: ServiceSpec, stream: Stream) -> Hashable:
    producer = spec.function[stream.source]
    if producer.feed:
        return key.namespace, "feed", producer.feed, producer.site, stream.carries
    return key.namespace, "service", key.name, producer.name, stream.carries


def ends(stream: Stream) -> tuple[str, str]:
    """As its spec has them."""
    return names.written(stream.source), names.written(stream.target)


class Lender(NamedTuple):
    """The stream that gives the relay for all streams of its information."""

    key: Key
    version: Version
    stream: Stream
    relay: Relay
    avoided: Sequence[Avoided]

    @property
    def shape(self) -> Shape:
        return self.version.relay_shapes[ends(self.stream)]

    @property
    def avoided_pools(self) -> set[PoolId]:
        if not self.avoided:
            return set()
        digest = self.version.relay_digest(*ends(self.stream))
        return avoided_pools(names.relay_of(self.stream.source), digest, self.avoided)

    def name_in(self, pool: PoolId) -> str:
        """A feed's relay is named for no service, so that it outlives each of them."""
        spec = self.version.spec
        producer = spec.function[self.stream.source]
        words = ("feed", producer.feed) if producer.feed else (self.key.name, producer.name)
        piece = information(self.key, spec, self.stream)
        return names.object_name(*words, "relay", pool.site, key=[piece, pool, 0])


Lenders = Mapping[Hashable, Lender]
"""By information."""


def find_lenders(services: Iterable[tuple[Request, Version]]) -> dict[Hashable, Lender]:
    """The one whose relays run already, or else the one that asks the least."""
    offers: dict[Hashable, list[tuple[tuple[float, ...], Lender]]] = {}
    for request, version in services:
        spec, relays = version.spec, request.running.relays if request.running else []
        lent = {(r.input.source, r.target) for r in relays if r.service == request.key.name}
        for stream in spec.streams if spec.delivery == "Shared" else ():
            if relay := spec.relay_for(stream):
                size = version.relay_shapes[ends(stream)].requests
                is_new = (stream.source, ends(stream)[1]) not in lent
                rank = is_new, size.get("cpu", 0), size.get("memory", 0), relay.latency
                lender = Lender(request.key, version, stream, relay, request.avoided)
                offers.setdefault(information(request.key, spec, stream), []).append((rank, lender))
    return {piece: min(some, key=lambda offer: offer[0])[1] for piece, some in offers.items()}
