"""Evaluate steered placements as if packets took their shortest paths instead."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from idago.checking.evaluation import Evaluation
from idago.checking.pods import Arrangements
from idago.checking.verify import evaluate
from idago.model.network import Network
from idago.model.placement import Input, Instance, Leg, Placement
from idago.model.service import Service, Stream


def evaluate_unsteered(
    network: Network,
    services: Sequence[Service],
    placements: Mapping[str, Placement],
    arrangements: Arrangements | None = None,
) -> Evaluation:
    """Like `evaluate`, with the same instances and relays, and each pull on its shortest path."""

    def shortest(leg: Leg, stream: Stream) -> Leg:
        path = network.shortest_paths.between(*leg.ends) or leg.path
        answers = stream.request is None or all(hop in network.link for hop in pairwise(path[::-1]))
        return leg._replace(path=path) if answers and stream.links is None else leg

    def rerouted(service: Service, instance: Instance) -> Instance:
        def wire(given: Input) -> Input:
            stream = service.stream[given.function, instance.function]
            moved = given.along([shortest(leg, stream) for leg in given.legs])
            return replace(moved, standby=given.standby and wire(given.standby))

        return replace(instance, inputs=tuple(map(wire, instance.inputs)))

    placed = (service for service in services if service.name in placements)
    natural = {s.name: [rerouted(s, instance) for instance in placements[s.name]] for s in placed}
    return evaluate(network, services, natural, arrangements)
