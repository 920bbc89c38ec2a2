"""Steps 4 to 6 of IDAGO: draw an embedding for each tree, price the whole, and try again.

Each tree draws from its decomposition independently of the others, so a draw may exceed a capacity
or a latency limit. Tied copies are then moved together, direct streams are put on their shortest
paths, and the verifier prices the result. A return condition chooses among the draws.
"""

import itertools
import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from idago.checking.evaluation import Evaluation
from idago.checking.rules import TOLERANCE
from idago.checking.verify import evaluate
from idago.forest.decomposition import Decomposition, decompose
from idago.forest.embedding import Assignment, Embedding, to_placements
from idago.forest.routes import fastest_route
from idago.forest.trees import Copy, Forest
from idago.model.placement import Placement
from idago.problem.budget import Budget
from idago.problem.problem import Problem, Solution
from idago.problem.progress import ratio
from idago.program.relaxation import NoSolutionError, fitting_in_fractions, relax_some


@dataclass(frozen=True)
class Draw:
    """One embedding for each tree, with its information flows and blocks."""

    choices: tuple[int, ...]
    probability: float
    embedding: Embedding
    placements: Mapping[str, Placement]
    evaluation: Evaluation

    @property
    def cost(self) -> float:
        return self.evaluation.cost

    @property
    def violation(self) -> float:
        """The larger of the capacity and latency factors, and 1 if neither is exceeded."""
        evaluation = self.evaluation
        worst = max(evaluation.capacity_factor, evaluation.latency_factor)
        return worst if evaluation.violations else 1.0

    def cost_ratio(self, optimum: float) -> float:
        """The paper's CAR, given the forest MILP's optimum or a bound on it."""
        return ratio(self.cost, optimum)


@dataclass(frozen=True)
class Within:
    """Return the first draw within these factors: of the LP's value, and of the limits."""

    cost: float = math.inf
    capacity: float = 1.0
    latency: float = 1.0

    def holds(self, draw: Draw, lower_bound: float) -> bool:
        return (
            draw.cost_ratio(lower_bound) <= self.cost + TOLERANCE
            and draw.evaluation.capacity_factor <= self.capacity + TOLERANCE
            and draw.evaluation.latency_factor <= self.latency + TOLERANCE
        )


ReturnCondition = Literal["cheapest", "least-violation"] | Within


def draws(decomposition: Decomposition, *, tries: int, seed: int = 0) -> Iterator[Draw]:
    """Make independent draws. A draw is skipped if a tied copy or direct stream has no route."""
    chance = random.Random(seed)
    seen: dict[tuple[int, ...], Draw | None] = {}
    for _ in range(tries):
        choices = tuple(
            chance.choices(range(len(tree.embeddings)), tree.probabilities)[0]
            for tree in decomposition.trees
        )
        if choices not in seen:
            seen[choices] = _compose(decomposition, choices)
        if draw := seen[choices]:
            yield draw


def combinations(decomposition: Decomposition, *, at_most: int = 1000) -> list[Draw]:
    """Every draw that can come out. Raises ValueError if there are more than `at_most`."""
    options = [range(len(tree.embeddings)) for tree in decomposition.trees]
    if (count := math.prod(map(len, options))) > at_most:
        raise ValueError(f"there are {count} combinations, more than {at_most}")
    composed = (_compose(decomposition, choices) for choices in itertools.product(*options))
    return [draw for draw in composed if draw]


def choose(tried: Iterable[Draw], condition: ReturnCondition, lower_bound: float) -> Draw | None:
    """Step 6. If no draw is `Within` the factors, the one with the least violation is returned."""

    def rank(draw: Draw) -> tuple[float, float]:
        if condition == "cheapest":
            return draw.cost, draw.violation
        return draw.violation, draw.cost

    best = None
    for draw in tried:
        if isinstance(condition, Within) and condition.holds(draw, lower_bound):
            return draw
        best = draw if best is None else min(best, draw, key=rank)
    return best


def solve_by_rounding(
    problem: Problem, budget: Budget, tries: int, condition: ReturnCondition
) -> Solution:
    """IDAGO as published. A service is admitted if the LP has room for it."""
    if problem.too_large(budget):
        return Solution({}, 0.0, "time limit")
    names = list(problem.copies)
    impossible: set[str] = set()
    while True:
        try:
            draw, drawn_from = round_once(problem, names, budget, tries, condition)
        except NoSolutionError as error:
            if not error.proven:
                return Solution({}, 0.0, budget.cut_short or "converged")
            fitting = fitting_in_fractions(problem, budget)
            impossible = set() if budget.cut_short else set(names) - set(fitting)
            names = fitting
        else:
            stop = budget.cut_short or "iteration limit"
            if draw is None:
                return Solution({}, 0.0, stop)
            return Solution(draw.embedding, drawn_from.lower_bound, stop, impossible, drawn_from)


def round_once(
    problem: Problem, names: Sequence[str], budget: Budget, tries: int, condition: ReturnCondition
) -> tuple[Draw | None, Decomposition]:
    """Steps 2 to 6, for some of a problem's services."""
    decomposition = decompose(relax_some(problem, names, budget))

    def in_time() -> Iterator[Draw]:
        for draw in draws(decomposition, tries=tries, seed=budget.seed):
            yield draw
            if budget.cut_short:
                return

    return choose(in_time(), condition, decomposition.lower_bound), decomposition


def _compose(decomposition: Decomposition, choices: Sequence[int]) -> Draw | None:
    """Step 5: join the chosen embeddings and price the plan. None if a stream has no route."""
    forest = decomposition.forest
    embedding: dict[int, Assignment] = {}
    probability = 1.0
    for tree, choice in zip(decomposition.trees, choices, strict=True):
        embedding |= tree.embeddings[choice]
        probability *= tree.probabilities[choice]
    direct = (copy for copy in forest.copies if copy.direct and copy.index in embedding)
    if not (_join_ties(forest, embedding) and _reroute(forest, embedding, direct)):
        return None
    placements = to_placements(forest, embedding)
    evaluation = evaluate(forest.network, forest.services, placements)
    return Draw(tuple(choices), probability, embedding, placements, evaluation)


def _join_ties(forest: Forest, embedding: dict[int, Assignment]) -> bool:
    """Move each tied copy to its tie's slot, since the LP ties copies only on average.

    Return whether routes were found for all.
    """
    for copy in forest.copies:
        if not copy.tie or copy.index not in embedding:
            continue
        if embedding[copy.index].slot != (slot := embedding[copy.tie.index].slot):
            embedding[copy.index] = Assignment(slot, ())
            if not _reroute(forest, embedding, [copy, *copy.children]):
                return False
    return True


def _reroute(forest: Forest, embedding: dict[int, Assignment], copies: Iterable[Copy]) -> bool:
    for copy in copies:
        start, end = (embedding[each.index].slot for each in (copy, copy.parent or copy))
        if (route := fastest_route(forest.arrays, copy, start, end, copy.delay)) is None:
            return False
        embedding[copy.index] = Assignment(start, route)
    return True
