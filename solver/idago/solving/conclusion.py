"""From an engine's solution to a verified result."""

from idago.checking.rules import TOLERANCE
from idago.checking.verify import evaluate
from idago.forest.embedding import to_placements
from idago.forest.redundancy import is_too_large
from idago.problem.budget import Budget
from idago.problem.problem import Problem, Solution
from idago.solving.diagnosis import Diagnosis, Vocabulary
from idago.solving.result import Rejection, Result


def conclude(
    problem: Problem, solution: Solution, budget: Budget, vocabulary: Vocabulary
) -> Result:
    """Merge the copies into instances, verify them, and explain what is missing."""
    forest = problem.forest
    placements = to_placements(forest, solution.embedding)
    evaluation = evaluate(forest.network, forest.services, placements, problem.arrangements)
    bound = solution.lower_bound
    if not evaluation.violations:
        forgiven = TOLERANCE * (problem.yardstick + forest.arrays.block_price.sum())
        if bound > evaluation.cost * (1 + 1e-5) + forgiven:
            raise AssertionError("the bound is above a valid plan: this is a bug in idago")
        bound = min(bound, evaluation.cost)
    rejections = {}
    if missing := [service.name for service in forest.services if service.name not in placements]:
        diagnosis = Diagnosis(forest.arrays, evaluation, vocabulary)
        rejections = {name: _rejection(problem, solution, diagnosis, name) for name in missing}
    stop, drawn_from = solution.stop, solution.decomposition
    return Result(placements, rejections, evaluation, bound, budget.elapsed, stop, drawn_from)


def _rejection(problem: Problem, solution: Solution, diagnosis: Diagnosis, name: str) -> Rejection:
    if name in problem.hopeless:
        copies = problem.hopeless[name]
        return Rejection(diagnosis.alone(copies), proven=not is_too_large(copies))
    if weak_spot := diagnosis.unprotected(problem.copies[name]):
        return Rejection(weak_spot, proven=True)
    proven = name in solution.impossible
    together = "its functions and streams do not all fit together within its limits"
    fallback = together if proven else "no placement was found"
    if problem.copies[name][0].service.protected:
        fallback = "no two ways that share no site were found for each of its destinations"
    if plain := diagnosis.crowded(problem.copies[name]):
        return Rejection(plain, proven)
    fullest = diagnosis.fullest(problem.copies[name])
    return Rejection(f"{fallback}; {fullest}" if fullest else fallback, proven)
