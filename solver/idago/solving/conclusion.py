"""From an engine's solution to a verified result.

The engine's embedding is merged into placements and priced by the verifier, and its bound is
checked against that price. Each service that was left out gets a reason. Where that is cheap
enough, the reason considers only the services admitted in its own tier or ahead of it.
"""

from collections.abc import Container, Mapping
from functools import cache
from itertools import accumulate

from idago.checking.evaluation import Evaluation
from idago.checking.rules import TOLERANCE
from idago.checking.verify import evaluate
from idago.forest.embedding import to_placements
from idago.forest.redundancy import is_too_large
from idago.model.placement import Placement
from idago.problem.budget import Budget
from idago.problem.problem import Problem, Solution
from idago.solving.diagnosis import Diagnosis, Vocabulary
from idago.solving.result import Rejection, Result

MOST_BILLED = 10_000
"""The most copies to bill again in search of reasons. Beyond it, each reason is about the whole
plan's load."""


def conclude(
    problem: Problem, solution: Solution, budget: Budget, vocabulary: Vocabulary
) -> Result:
    """Merge the copies into instances, verify them, and explain what is missing."""
    forest = problem.forest
    placements = to_placements(forest, solution.embedding)
    evaluation = evaluate(forest.network, forest.services, placements, problem.arrangements)
    bound = solution.lower_bound
    if not evaluation.violations:
        forgiven = TOLERANCE * (problem.cost_scale + forest.arrays.block_price.sum())
        if bound > evaluation.cost * (1 + 1e-5) + forgiven:
            raise AssertionError("the bound is above a valid plan: this is a bug in idago")
        bound = min(bound, evaluation.cost)
    rejections = _rejections(problem, solution, placements, evaluation, vocabulary)
    stop, drawn_from = solution.stop, solution.decomposition
    return Result(placements, rejections, evaluation, bound, budget.elapsed, stop, drawn_from)


def _rejections(
    problem: Problem,
    solution: Solution,
    placements: Mapping[str, Placement],
    whole: Evaluation,
    vocabulary: Vocabulary,
) -> dict[str, Rejection]:
    forest, admitted = problem.forest, problem.admitted(solution.embedding)
    ahead = _admitted_ahead(problem, placements)

    @cache
    def beside(count: int) -> Diagnosis:
        some = {name: placements[name] for name in admitted[:count]}
        plan = whole if count == len(admitted) else evaluate(forest.network, forest.services, some)
        return Diagnosis(forest.arrays, plan, vocabulary)

    return {
        name: _rejection(problem, solution, beside(ahead.get(name, len(admitted))), name)
        for name in (service.name for service in forest.services)
        if name not in placements
    }


def _admitted_ahead(problem: Problem, admitted: Container[str]) -> dict[str, int]:
    """For each service left out, how many are admitted in its tier or before.

    Later services are not to blame. The result is empty if billing each count would take too long.
    """
    counts = accumulate(sum(name in admitted for name in tier) for tier in problem.tiers)
    tiers = zip(problem.tiers, counts, strict=True)
    ahead = {name: count for tier, count in tiers for name in tier if name not in admitted}
    return ahead if len(set(ahead.values())) * len(problem.forest.copies) <= MOST_BILLED else {}


def _rejection(problem: Problem, solution: Solution, diagnosis: Diagnosis, name: str) -> Rejection:
    if name in problem.infeasible:
        copies = problem.infeasible[name]
        return Rejection(diagnosis.alone(copies), proven=not is_too_large(copies))
    if fault := diagnosis.ruled_out(problem.copies[name]):
        return Rejection(fault, proven=True)
    proven = name in solution.impossible
    together = "its functions and streams do not all fit together within its limits"
    fallback = together if proven else "no placement was found"
    if problem.copies[name][0].service.protected:
        fallback = "no two ways that share no site were found for each of its destinations"
    if plain := diagnosis.crowded(problem.copies[name]):
        return Rejection(plain, proven)
    fullest = diagnosis.fullest(problem.copies[name])
    return Rejection(f"{fallback}; {fullest}" if fullest else fallback, proven)
