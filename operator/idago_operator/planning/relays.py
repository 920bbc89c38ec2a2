"""Whose template the relays of each piece of information are made from, and their names.

Several streams, even of different services, may carry the same information and each give a relay.
They share the relays, so one stream is chosen as the provider of the template.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from idago import PoolId
from idago_operator.api import names
from idago_operator.api.ids import Key
from idago_operator.api.spec.service import RelaySpec, ServiceSpec, Stream
from idago_operator.api.status.resources import BackOff
from idago_operator.planning.suitability import avoided_pools
from idago_operator.revision.revision import Revision
from idago_operator.revision.shapes import Shape
from idago_operator.state.service import Service


def information(key: Key, spec: ServiceSpec, stream: Stream) -> Hashable:
    producer = spec.function[stream.source]
    if producer.feed:
        return key.namespace, "feed", producer.feed, producer.site, stream.carries
    return key.namespace, "service", key.name, producer.name, stream.carries


def ends(stream: Stream) -> tuple[str, str]:
    """A stream's functions as the spec names them, with no member."""
    return names.written(stream.source), names.written(stream.target)


class RelayProvider(NamedTuple):
    """The stream that gives the relay for all streams of its information."""

    key: Key
    revision: Revision
    stream: Stream
    relay: RelaySpec
    back_offs: Sequence[BackOff]

    @property
    def shape(self) -> Shape:
        return self.revision.relay_shapes[ends(self.stream)]

    @property
    def avoided_pools(self) -> set[PoolId]:
        if not self.back_offs:
            return set()
        digest = self.revision.relay_digest(*ends(self.stream))
        return avoided_pools(names.relay_of(self.stream.source), digest, self.back_offs)

    def name_in(self, pool: PoolId) -> str:
        """A feed's relay is named for no service, so that it outlives each of them."""
        spec = self.revision.spec
        producer = spec.function[self.stream.source]
        words = ("feed", producer.feed) if producer.feed else (self.key.name, producer.name)
        piece = information(self.key, spec, self.stream)
        return names.object_name(*words, "relay", pool.site, key=[piece, pool, 0])


Providers = Mapping[Hashable, RelayProvider]
"""By information."""


def find_providers(services: Iterable[tuple[Service, Revision]]) -> dict[Hashable, RelayProvider]:
    """Choose the stream whose relays run already, or else the one with the smallest relay."""
    offers: dict[Hashable, list[tuple[tuple[float, ...], RelayProvider]]] = defaultdict(list)
    for service, revision in services:
        spec, relays = revision.spec, service.plan.relays if service.plan else []
        lent = {(r.input.source, r.target) for r in relays if r.service == service.key.name}
        for stream in spec.streams if spec.delivery == "Shared" else ():
            if relay := spec.relay_for(stream):
                size = revision.relay_shapes[ends(stream)].requests
                is_new = (stream.source, ends(stream)[1]) not in lent
                rank = is_new, size.get("cpu", 0), size.get("memory", 0), relay.latency
                provider = RelayProvider(service.key, revision, stream, relay, service.back_offs)
                offers[information(service.key, spec, stream)].append((rank, provider))
    return {piece: min(some, key=lambda offer: offer[0])[1] for piece, some in offers.items()}
