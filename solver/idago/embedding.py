"""Between embeddings, which place the copies of a forest, and placements, which list instances."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from idago.catalogue import Catalogue
from idago.forest import Copy, Forest, producers_first
from idago.placement import Input, Instance, Placement


class Spot(NamedTuple):
    """A copy's slot, and the arcs from there to its parent."""

    slot: int
    route: tuple[int, ...]


Embedding = Mapping[int, Spot]
"""By copy index."""


def transit(copy: Copy, spot: Spot, consumer: int) -> float:
    """The time from a copy's last input to its stream's arrival in the consumer's slot."""
    on_route = sum(copy.delay[arc] for arc in spot.route)
    return float(copy.work[spot.slot] + on_route + copy.intake[consumer])


def to_placements(forest: Forest, embedding: Embedding) -> dict[str, Placement]:
    """The placement of each service that the embedding covers."""
    return {
        name: _merge(forest.catalogue, copies, embedding)
        for name, copies in forest.by_service().items()
        if copies[0].index in embedding
    }


def _merge(catalogue: Catalogue, copies: Sequence[Copy], embedding: Embedding) -> Placement:
    """Copies in one slot become one instance, which keeps the earliest copy of each input.

    So merging makes nothing later and loads nothing more.
    """
    service = copies[0].service
    rank = {name: index for index, name in enumerate(service.order)}
    inputs = _earliest_inputs(copies, embedding)
    needed = {(c.function.name, embedding[c.index].slot) for c in copies if c.parent is None}
    instances = []
    for name, slot in sorted(inputs, key=lambda at: (rank[at[0]], at[1]), reverse=True):
        if (name, slot) in needed:
            spots = {s.source: inputs[name, slot][s.source][1] for s in service.inputs[name]}
            needed.update((source, spot.slot) for source, spot in spots.items())
            wired = tuple(_input(catalogue, source, spot) for source, spot in spots.items())
            instances.append(Instance(name, *catalogue.slots[slot], wired))
    return instances[::-1]


def _earliest_inputs(
    copies: Sequence[Copy], embedding: Embedding
) -> dict[tuple[str, int], dict[str, tuple[float, Spot]]]:
    """By function and slot, then by producer: when its first copy arrives, and from where."""
    inputs: dict[tuple[str, int], dict[str, tuple[float, Spot]]] = {}
    for copy in producers_first(copies):
        spot = embedding[copy.index]
        arrivals = inputs.setdefault((copy.function.name, spot.slot), {})
        if copy.parent:
            slot = embedding[copy.parent.index].slot
            start = max((arrival for arrival, _ in arrivals.values()), default=0.0)
            offer = start + transit(copy, spot, slot), spot
            wires = inputs.setdefault((copy.parent.function.name, slot), {})
            wires[copy.function.name] = min(wires.get(copy.function.name, offer), offer)
    return inputs


def _input(catalogue: Catalogue, function: str, spot: Spot) -> Input:
    return Input(function, *catalogue.slots[spot.slot], catalogue.path(*spot))


def to_embedding(catalogue: Catalogue, copies: Sequence[Copy], placement: Placement) -> Embedding:
    """Unfold a placement onto a service's copies, as far as its names still match."""
    by_id = {instance.id: instance for instance in placement}
    by_function = {instance.function: instance for instance in placement}
    instances: dict[int, Instance] = {}
    embedding = {}
    for copy in copies:
        consumer = copy.parent and instances.get(copy.parent.index)
        wires = consumer.inputs if consumer else ()
        wire = next((wire for wire in wires if wire.function == copy.function.name), None)
        instance = by_id.get(wire.id) if wire else by_function.get(copy.function.name)
        if instance is None:
            continue
        instances[copy.index] = instance
        if (slot := catalogue.slot.get((instance.site, instance.pool))) is not None:
            hops = pairwise(wire.path if wire else ())
            route = tuple(catalogue.arc[hop] for hop in hops if hop in catalogue.arc)
            embedding[copy.index] = Spot(slot, route)
    return embedding
