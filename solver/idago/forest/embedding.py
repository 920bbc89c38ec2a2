"""Convert between embeddings, which place a forest's copies, and placements, which list instances.

Copies of a function that land in one slot merge into one instance. The instance keeps the earliest
copy of each input, and instances that nothing reads any more are dropped. In the other direction, a
placement is unfolded along its inputs, so that an engine can start from what runs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from idago.forest.network_arrays import NetworkArrays
from idago.forest.trees import Copy, Forest, producers_first
from idago.model.placement import Input, Instance, Placement, Stopover


class Assignment(NamedTuple):
    """A copy's slot, and the steps from there to its parent."""

    slot: int
    route: tuple[int, ...]
    """A step is an arc, or a relay: its slot plus the number of arcs."""


Embedding = Mapping[int, Assignment]
"""By copy index."""
_Arrivals = dict[tuple[str, bool], tuple[float, Assignment]]
"""By producer and whether it is the standby: when its first copy arrives, and from where."""


def transit(copy: Copy, assignment: Assignment, consumer: int) -> float:
    """The time from a copy's last input to its stream's arrival in the consumer's slot."""
    arcs = len(copy.delay)
    on_route = sum(
        copy.relay.latency[step - arcs] if copy.relay and step >= arcs else copy.delay[step]
        for step in assignment.route
    )
    return float(copy.work[assignment.slot] + on_route + copy.intake[consumer])


def to_placements(forest: Forest, embedding: Embedding) -> dict[str, Placement]:
    """The placement of each service that the embedding covers."""
    return {
        name: _merge(forest.arrays, copies, embedding)
        for name, copies in forest.by_service().items()
        if copies[0].index in embedding
    }


def _merge(arrays: NetworkArrays, copies: Sequence[Copy], embedding: Embedding) -> Placement:
    """Copies in one slot become one instance, which keeps the earliest copy of each input.

    So merging makes nothing later and loads nothing more.
    """
    service = copies[0].service
    inputs = _earliest_inputs(copies, embedding)
    needed = {(c.function.name, embedding[c.index].slot) for c in copies if c.parent is None}
    instances = []
    for name, slot in sorted(inputs, key=lambda at: (service.rank[at[0]], at[1]), reverse=True):
        if (name, slot) in needed:
            needed.update(
                (source, way.slot) for (source, _), (_, way) in inputs[name, slot].items()
            )
            wired = tuple(_wire(arrays, s.source, inputs[name, slot]) for s in service.inputs[name])
            instances.append(Instance(name, *arrays.slots[slot], wired))
    return instances[::-1]


def _earliest_inputs(
    copies: Sequence[Copy], embedding: Embedding
) -> dict[tuple[str, int], _Arrivals]:
    """By function and slot."""
    inputs: dict[tuple[str, int], _Arrivals] = {}
    starts: dict[tuple[str, int], float] = {}
    for copy in producers_first(copies):
        assignment = embedding[copy.index]
        arrivals = inputs.setdefault((copy.function.name, assignment.slot), {})
        if copy.parent:
            slot = embedding[copy.parent.index].slot
            if (here := (copy.function.name, assignment.slot)) not in starts:
                awaited = (s for s in copy.service.inputs[copy.function.name] if not s.background)
                starts[here] = max((arrivals[s.source, False][0] for s in awaited), default=0.0)
            offer = starts[here] + transit(copy, assignment, slot), assignment
            wires = inputs.setdefault((copy.parent.function.name, slot), {})
            way = copy.function.name, copy.standby
            wires[way] = min(wires.get(way, offer), offer)
    return inputs


def _wire(arrays: NetworkArrays, producer: str, arrivals: _Arrivals) -> Input:
    """Build an input. A standby that is the same as the first choice is left out."""
    first = arrivals[producer, False][1]
    second = arrivals.get((producer, True), (0.0, first))[1]
    wire = _input(arrays, producer, first)
    return wire if second == first else replace(wire, standby=_input(arrays, producer, second))


def _input(arrays: NetworkArrays, function: str, assignment: Assignment) -> Input:
    site, pool = arrays.slots[assignment.slot]
    path, relays, network = [site], [], arrays.network
    for step in assignment.route:
        if step < len(arrays.arc):
            path.append(network.links[step].target)
        else:
            relays.append(Stopover(len(path) - 1, network.pools[step - len(arrays.arc)].name))
    return Input(function, site, pool, tuple(path), tuple(relays))


def to_embedding(arrays: NetworkArrays, copies: Sequence[Copy], placement: Placement) -> Embedding:
    """Unfold a placement onto a service's copies, as far as its names still match."""
    by_id = {instance.id: instance for instance in placement}
    by_function = {instance.function: instance for instance in placement}
    wires = {(each.id, wire.function): wire for each in placement for wire in each.inputs}
    instances: dict[int, Instance] = {}
    embedding = {}
    for copy in copies:
        consumer = copy.parent and instances.get(copy.parent.index)
        wire = wires.get((consumer.id, copy.function.name)) if consumer else None
        wire = wire.ways[-1] if wire and copy.standby else wire
        instance = by_id.get(wire.id) if wire else by_function.get(copy.function.name)
        if instance is None:
            continue
        instances[copy.index] = instance
        if (slot := arrays.slot.get((instance.site, instance.pool))) is not None:
            embedding[copy.index] = Assignment(slot, _steps(arrays, copy, wire) if wire else ())
    return embedding


def _steps(arrays: NetworkArrays, copy: Copy, wire: Input) -> tuple[int, ...]:
    steps: list[int] = []
    for path, relay in wire.legs:
        steps += [arrays.arc[hop] for hop in pairwise(path) if hop in arrays.arc]
        if copy.relay and relay in arrays.slot:
            steps.append(len(arrays.arc) + arrays.slot[relay])
    return tuple(steps)
