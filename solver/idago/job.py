"""What an engine is given and what it hands back."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

from idago.embedding import Embedding, to_placements
from idago.evaluation import Evaluation
from idago.forest import Copy, Forest
from idago.homes import Home, find_homes
from idago.placement import Previous
from idago.reach import Reach, Window, can_run
from idago.result import Stop
from idago.run import Run
from idago.verify import evaluate

if TYPE_CHECKING:
    from idago.decomposition import Decomposition

CHOICES_A_SECOND = 30_000
"""How fast program (1) is built."""


@dataclass(frozen=True)
class Job:
    forest: Forest
    windows: Mapping[int, Window]
    copies: Mapping[str, Sequence[Copy]]
    """Of the services that have a chance, in their order of admission."""
    hopeless: Mapping[str, Sequence[Copy]]
    """Of those that could not run even alone."""
    tiers: Sequence[Sequence[str]]
    """Admit as many of each tier as can be, before looking at the next."""
    homes: Mapping[str, Home]
    incumbents: Collection[str]
    """Those that run unchanged. No equal may push them out."""
    settled: bool
    """No saving moves a service that can stay at home."""
    yardstick: float
    """A scale for costs: the most that one claim or one block costs."""

    def has_more_choices_than(self, limit: float) -> bool:
        """Counts the yes-or-no variables of program (1)."""
        choices = 0
        for copy in (copy for copies in self.copies.values() for copy in copies):
            window = self.windows[copy.index]
            apart = copy.parent if copy.service.unicast else None
            lanes = self.windows[apart.index].slots.sum() if apart else 1
            choices += window.slots.sum() + lanes * window.arcs(self.forest.catalogue, copy).sum()
            if choices > limit:
                return True
        return False

    def too_large(self, run: Run) -> bool:
        """Whether building program (1), which cannot be interrupted, would outlast the run."""
        return self.has_more_choices_than(CHOICES_A_SECOND * max(1.0, run.remaining))

    def evaluate(self, embedding: Embedding) -> Evaluation:
        forest = self.forest
        return evaluate(forest.network, forest.services, to_placements(forest, embedding))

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
        moves = sum(home.penalty(embedding) for n, home in self.homes.items() if n in admitted)
        return missing, self.evaluate(embedding).cost + moves


@dataclass(frozen=True)
class Outcome:
    embedding: Embedding
    lower_bound: float
    stop: Stop
    impossible: Collection[str] = ()
    """Services proven not to fit beside those admitted before them."""
    decomposition: "Decomposition | None" = None


def prepare(forest: Forest, previous: Previous | None = None, *, prune: bool = True) -> Job:
    """Set aside the services that cannot run even alone, and put the others in order.

    Without `prune`, the program sees the latency limits only as the paper's constraints.
    """
    reach = Reach(forest.catalogue)
    windows: dict[int, Window] = {}
    groups: dict[str, list[Copy]] = {}
    hopeless: dict[str, list[Copy]] = {}
    for name, copies in forest.by_service().items():
        in_time = reach.windows(copies)
        (groups if can_run(in_time) else hopeless)[name] = copies
        windows |= in_time if prune else reach.windows(copies, deadlines=False)

    yardstick = _dearest_claim(forest)
    homes = find_homes(forest, groups, previous, yardstick) if previous else {}
    edited = previous.edited if previous else ()
    incumbents = {name for name, home in homes.items() if home.intact and name not in edited}
    tiers = _tiers(groups, incumbents)
    ordered = {name: groups[name] for tier in tiers for name in tier}
    settled = previous is not None and math.isinf(previous.threshold)
    return Job(forest, windows, ordered, hopeless, tiers, homes, incumbents, settled, yardstick)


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
    catalogue = forest.catalogue
    claims = {id(c.amounts): c for copy in forest.copies for c in (*copy.claims, copy.transfer)}
    costs = [(claim.amounts * catalogue.price).max(initial=0) for claim in claims.values()]
    return float(max([*costs, *catalogue.block_price], default=0)) or 1.0
