"""One service in the room that the others leave, for `mode: Recommend` and for `idago explain`."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from itertools import pairwise

import idago
from idago import Edge, Hop, Network, Override, room_left, stream_load
from idago_operator.planning.admission import Admission


def leftover(admission: Admission, service: idago.Service) -> tuple[Network, idago.Service]:
    """A problem for one service, when all the others stay where they are."""
    network = admission.network
    placements = {n: each for n, each in admission.result.placements.items() if n != service.name}
    others = [other for other in admission.services if other.name in placements]
    usage = admission.evaluate(placements).usage
    flowing: dict[Hashable, dict[Hop, float]] = defaultdict(lambda: defaultdict(float))
    for other in (other for other in others if not other.unicast and not service.unicast):
        streams = {(stream.source, stream.target): stream for stream in other.streams}
        for instance in placements[other.name]:
            for wire in instance.inputs:
                stream = streams[wire.function, instance.function]
                rates = flowing[stream.information]
                for hop in pairwise(wire.path if stream.request is None else ()):
                    rates[hop] = max(rates[hop], _load(network, stream, hop))

    def riding(stream: idago.Stream) -> idago.Stream:
        """Where its feed already flows, a stream takes only what it adds."""
        shared = flowing[stream.information].items()
        extra = {hop: max(0.0, _load(network, stream, hop) - rate) for hop, rate in shared}
        overrides: dict[Edge, Override] = {
            hop: Override(rate, burstiness=1) for hop, rate in extra.items()
        }
        rides = overrides and stream.request is None
        return replace(stream, overrides=overrides, relay=None) if rides else stream

    room = room_left(network, usage)
    return room, replace(service, streams=[riding(stream) for stream in service.streams])


def _load(network: Network, stream: idago.Stream, hop: Hop) -> float:
    return stream_load(stream, hop, stream.rate, network.link[hop].burst_reserve)
