"""Where services run now, and what an engine is charged for moving them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from idago.embedding import Embedding, to_embedding
from idago.evaluation import Evaluation
from idago.forest import Copy, Forest
from idago.network import Network
from idago.placement import Placement, Previous
from idago.service import Service
from idago.verify import InvalidPlacementError, evaluate


@dataclass(frozen=True)
class Home:
    spots: Embedding
    intact: bool
    """The spots are a whole embedding that meets its latency limits."""
    any_change: float
    """Charged once if any copy changes its slot or route."""
    each_move: float
    """Charged for every copy that changes its slot."""

    def penalty(self, embedding: Embedding) -> float:
        pairs = [(spot, embedding[index]) for index, spot in self.spots.items()]
        moved = sum(old.slot != new.slot for old, new in pairs)
        return moved * self.each_move + any(old != new for old, new in pairs) * self.any_change


def find_homes(
    forest: Forest, groups: Mapping[str, Sequence[Copy]], previous: Previous, yardstick: float
) -> dict[str, Home]:
    """`groups` has the copies of each service, and `yardstick` stands in for a cost of nothing."""
    running = {name: copies for name, copies in groups.items() if name in previous.placements}
    services = [copies[0].service for copies in running.values()]
    valid, before = _still_valid(forest.network, services, previous.placements)
    typical = before.cost / len(valid) if before.cost else yardstick
    homes = {}
    for name, copies in running.items():
        spots = to_embedding(forest.catalogue, copies, previous.placements[name])
        cost = before.compute_costs.get(name, 0) + before.network_costs.get(name, 0) or typical
        # "Never" must be finite for the solvers: far more than all that runs now costs.
        fee = min(previous.threshold * cost, 100 * (before.cost + yardstick))
        intact = name in valid and all(_holds_tie(copy, spots) for copy in copies)
        # A service that must change anyway pays by the copy, so that the rest of it stays.
        once = 0.99 * fee if intact else 0.0
        homes[name] = Home(spots, intact, once, (fee - once) / len(copies))
    return homes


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
    return {s.name for s in valid}, together or evaluate(network, valid, placements)


def _holds_tie(copy: Copy, spots: Embedding) -> bool:
    return copy.tie is None or spots[copy.index].slot == spots[copy.tie.index].slot
