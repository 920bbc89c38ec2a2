"""Where services run now, and what an engine is charged for moving them.

Re-planning should not move a service for a small saving, so the saving threshold becomes a fee in
the objective. A service whose placement is still valid pays nearly all of the fee for any change. A
service that must change anyway pays for each copy that moves, so that the rest of it stays.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

from idago.checking.evaluation import Evaluation
from idago.checking.verify import evaluate
from idago.forest.embedding import Embedding, to_embedding
from idago.forest.trees import Copy, Forest
from idago.model.network import Network
from idago.model.placement import Input, InvalidPlacementError, Placement, Previous
from idago.model.service import Service


@dataclass(frozen=True)
class Running:
    embedding: Embedding
    intact: bool
    """Whether the placement is still valid, if the service were alone, and keeps its ties."""
    any_change: float
    """Charged once if any copy changes its slot or route."""
    each_move: float
    """Charged for every copy that changes its slot."""

    def penalty(self, embedding: Embedding) -> float:
        pairs = [(assignment, embedding[index]) for index, assignment in self.embedding.items()]
        moved = sum(old.slot != new.slot for old, new in pairs)
        return moved * self.each_move + any(old != new for old, new in pairs) * self.any_change


def find_running(
    forest: Forest, groups: Mapping[str, Sequence[Copy]], previous: Previous, cost_scale: float
) -> dict[str, Running]:
    """`groups` has the copies of each service, and `cost_scale` stands in for a cost of nothing."""
    placed = {name: copies for name, copies in groups.items() if name in previous.placements}
    services = [copies[0].service for copies in placed.values()]
    placements = _without_idle_relays(forest.network, services, previous.placements)
    valid, before = _still_valid(forest.network, services, placements)
    typical = before.cost / len(valid) if before.cost else cost_scale
    running = {}
    for name, copies in placed.items():
        embedding = to_embedding(forest.arrays, copies, placements[name])
        cost = before.cost_of(name) or typical
        # "Never" must be finite for the solvers: far more than all that runs now costs.
        fee = min(previous.threshold * cost, 100 * (before.cost + cost_scale))
        intact = name in valid and all(_holds_tie(copy, embedding) for copy in copies)
        # A service that must change anyway pays by the copy, so that the rest of it stays.
        once = 0.99 * fee if intact else 0.0
        running[name] = Running(embedding, intact, once, (fee - once) / len(copies))
    return running


def _without_idle_relays(
    network: Network, services: Sequence[Service], placements: Mapping[str, Placement]
) -> dict[str, Placement]:
    """Remove relays that have one reader left, so that dropping them costs no fee.

    A relay that leads its stream off the shortest path stays.
    """
    readers: dict[Hashable, set[Hashable]] = defaultdict(set)
    inputs = ((s, i, wire) for s in services for i in placements[s.name] for wire in i.inputs)
    wires = [(s, i, way) for s, i, wire in inputs for way in wire.ways if way.relays]
    for service, instance, wire in wires:
        if stream := service.stream.get((wire.function, instance.function)):
            for feed, pull in pairwise(wire.legs):
                reader = pull.relay or (service.name, wire.function, instance.id)
                readers[service.information(stream), feed.relay].add(reader)

    def trimmed(service: Service, consumer: str, wire: Input) -> Input:
        wire = replace(wire, standby=wire.standby and trimmed(service, consumer, wire.standby))
        if not (wire.relays and (stream := service.stream.get((wire.function, consumer)))):
            return wire
        legs = wire.legs[:1]
        for leg in wire.legs[1:]:
            joined = leg._replace(path=legs[-1].path + leg.path[1:])
            is_open = (
                network.routing == "steered"
                or network.shortest_paths.between(*joined.ends) == joined.path
            )
            idle = is_open and len(readers[service.information(stream), legs[-1].relay]) == 1
            legs = [*legs[:-1], joined] if idle else [*legs, leg]
        return wire.along(legs)

    relayed = {service.name: service for service, _, _ in wires}
    return dict(placements) | {
        name: [
            replace(i, inputs=tuple(trimmed(s, i.function, w) for w in i.inputs))
            for i in placements[name]
        ]
        for name, s in relayed.items()
    }


def _still_valid(
    network: Network, services: Sequence[Service], placements: Mapping[str, Placement]
) -> tuple[set[str], Evaluation]:
    """The services whose placements would hold if each were alone, and what those cost together."""

    def check(some: Sequence[Service]) -> Evaluation | None:
        try:
            evaluation = evaluate(network, some, placements)
        except InvalidPlacementError:
            return None
        return None if evaluation.violations else evaluation

    together = check(services)
    valid = services if together else [service for service in services if check([service])]
    if together is None:
        # Plans from different times may disagree on a relay, and then the first must stand for all.
        with suppress(InvalidPlacementError):
            together = evaluate(network, valid, placements)
    return {s.name for s in valid}, together or evaluate(network, valid[:1], placements)


def _holds_tie(copy: Copy, embedding: Embedding) -> bool:
    return copy.tie is None or embedding[copy.index].slot == embedding[copy.tie.index].slot
