"""What an engine is given and what it hands back.

`prepare` computes the windows, sets aside the services that cannot run even alone, and sorts the
rest into tiers of admission. `Problem.rank` is the order in which plans are compared: by the
services admitted, tier by tier, and only then by cost plus the fees for moving.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from idago.checking.evaluation import Evaluation
from idago.checking.packing import Arrangement
from idago.checking.verify import evaluate
from idago.forest.decomposition import Decomposition
from idago.forest.embedding import Embedding, to_placements
from idago.forest.redundancy import can_double
from idago.forest.trees import Copy, Forest
from idago.forest.windows import Reach, Window, can_run
from idago.model.network import PoolId
from idago.model.placement import InvalidPlacementError, Previous
from idago.problem.budget import Budget
from idago.problem.progress import Stop
from idago.problem.running import Running, find_running

CHOICES_A_SECOND = 30_000
"""How many yes-or-no variables of program (1) are built in a second."""


@dataclass(frozen=True)
class Problem:
    forest: Forest
    windows: Mapping[int, Window]
    copies: Mapping[str, Sequence[Copy]]
    """The copies of each service that is not ruled out, in order of admission."""
    infeasible: Mapping[str, Sequence[Copy]]
    """The copies of each service that could not run even alone."""
    tiers: Sequence[Sequence[str]]
    """Admit as many of each tier as can be, before looking at the next."""
    running: Mapping[str, Running]
    incumbents: Collection[str]
    """The services that run unchanged. No service of equal priority may displace them."""
    settled: bool
    """Whether a service that can stay where it is must stay, whatever a move would save."""
    cost_scale: float
    """A scale for costs: the most that one claim or one block costs."""
    arrangements: dict[PoolId, list[Arrangement]] = field(default_factory=dict)
    """The engines leave their packings here, since the verifier may find none as tight."""

    @property
    def is_the_papers(self) -> bool:
        """Whether program (1) states the whole problem.

        That needs shared and steered streams, and no packing, crews or limits on transit.
        """
        forest = self.forest
        special = (
            c.is_private or c.direct or c.function.crew or c.transit_limit < math.inf
            for c in forest.copies
        )
        return not forest.arrays.packings and not any(special)

    def has_more_choices_than(self, limit: float) -> bool:
        """Whether the exact program would have more yes-or-no variables than `limit`."""
        choices, every = 0, [copy for copies in self.copies.values() for copy in copies]
        if not self.is_the_papers:
            every = list({(copy.service.name, copy.ends): copy for copy in every}.values())
        for copy in every:
            window = self.windows[copy.index]
            apart = copy.parent if copy.is_private else None
            readers = self.windows[apart.index].slots.sum() if apart else 1
            ways = window.slots if copy.direct else window.arcs(self.forest.arrays, copy)
            choices += window.slots.sum() + readers * ways.sum()
            if choices > limit:
                return True
        return False

    def too_large(self, budget: Budget) -> bool:
        """Whether building program (1), which cannot be interrupted, would outlast the budget."""
        return self.has_more_choices_than(CHOICES_A_SECOND * max(1.0, budget.remaining))

    def evaluate(self, embedding: Embedding) -> Evaluation:
        forest = self.forest
        placements = to_placements(forest, embedding)
        return evaluate(forest.network, forest.services, placements, self.arrangements)

    def holds(self, embedding: Embedding) -> bool:
        try:
            return not self.evaluate(embedding).violations
        except InvalidPlacementError:
            return False

    def admitted(self, embedding: Embedding) -> list[str]:
        return [name for name, copies in self.copies.items() if copies[0].index in embedding]

    def missing(self, embedding: Embedding) -> list[str]:
        return [name for name, copies in self.copies.items() if copies[0].index not in embedding]

    def better(self, first: Embedding, second: Embedding) -> Embedding:
        return min(first, second, key=self.rank)

    def rank(self, embedding: Embedding) -> tuple[list[int], float]:
        """Lower is better: first by who is admitted, then by cost and moves."""
        admitted = set(self.admitted(embedding))
        missing = [len(set(tier) - admitted) for tier in self.tiers]
        moves = sum(now.penalty(embedding) for n, now in self.running.items() if n in admitted)
        return missing, self.evaluate(embedding).cost + moves


@dataclass(frozen=True)
class Solution:
    embedding: Embedding
    lower_bound: float
    stop: Stop
    impossible: Collection[str] = ()
    """Services proven not to fit beside those admitted before them."""
    decomposition: Decomposition | None = None


def prepare(forest: Forest, previous: Previous | None = None, *, prune: bool = True) -> Problem:
    """Set aside the services that cannot run even alone, and put the others in order.

    Without `prune`, the program sees the latency limits only as the paper's constraints.
    """
    reach = Reach(forest.arrays)
    windows: dict[int, Window] = {}
    groups: dict[str, list[Copy]] = {}
    infeasible: dict[str, list[Copy]] = {}
    for name, copies in forest.by_service().items():
        in_time = reach.windows(copies)
        has_a_chance = can_run(in_time) and can_double(forest.arrays, copies, in_time)
        (groups if has_a_chance else infeasible)[name] = copies
        windows |= in_time if prune else reach.windows(copies, deadlines=False)

    cost_scale = _dearest_claim(forest)
    running = find_running(forest, groups, previous, cost_scale) if previous else {}
    edited = previous.edited if previous else ()
    incumbents = {name for name, now in running.items() if now.intact and name not in edited}
    tiers = _tiers(groups, incumbents)
    ordered = {name: groups[name] for tier in tiers for name in tier}
    settled = previous is not None and math.isinf(previous.threshold)
    return Problem(
        forest, windows, ordered, infeasible, tiers, running, incumbents, settled, cost_scale
    )


def _tiers(groups: Mapping[str, Sequence[Copy]], incumbents: Collection[str]) -> list[list[str]]:
    """In each priority, the incumbents together and then each newcomer alone."""

    def standing(name: str) -> tuple[int, bool]:
        return -groups[name][0].service.priority, name not in incumbents

    tiers: list[list[str]] = []
    for (_, newcomers), group in groupby(sorted(groups, key=standing), key=standing):
        names = list(group)
        tiers += [[name] for name in names] if newcomers else [names]
    return tiers


def _dearest_claim(forest: Forest) -> float:
    arrays = forest.arrays
    claims = {id(c.amounts): c for copy in forest.copies for c in (*copy.claims, copy.transfer)}
    costs = [(claim.amounts * arrays.price).max(initial=0) for claim in claims.values()]
    return float(max([*costs, *arrays.block_price], default=0)) or 1.0


def admission_worth(tier: Sequence[str]) -> dict[str, int]:
    """Weights by which more services always win, and then the earlier ones."""
    count = len(tier)
    return {name: count * count + count - rank for rank, name in enumerate(tier)}
