"""One entry point for every algorithm. Nothing leaves it unverified.

`solve` unfolds the services into a forest, sets aside those that cannot run, and hands the rest to
an engine. The verifier then prices the plan, and each service left out gets a reason. A small
change to a plan that is to stay is first tried alone, in the room that is left.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Literal

from idago.forest.trees import to_packed_forest
from idago.model.network import Network, require_unique
from idago.model.placement import Previous
from idago.model.service import Service
from idago.problem.budget import Budget
from idago.problem.problem import Problem, Solution, prepare
from idago.problem.progress import Progress
from idago.program.rounding import ReturnCondition, solve_by_rounding
from idago.solving import engines
from idago.solving.conclusion import conclude
from idago.solving.diagnosis import Vocabulary
from idago.solving.extension import extended, kept_bound
from idago.solving.result import Result
from idago.solving.triage import triage
from idago.solving.unprotected import held_to, without_standbys

Algorithm = Literal["auto", "rounding", "exact", "fast"]


def solve(
    network: Network,
    services: Sequence[Service],
    *,
    algorithm: Algorithm = "auto",
    seed: int = 0,
    time_limit: float = 60.0,
    iterations: int | None = None,
    previous: Previous | None = None,
    tries: int = 100,
    condition: ReturnCondition = "least-violation",
    threads: int = 2,
    on_progress: Callable[[Progress], None] | None = None,
    interrupt: Event | None = None,
    vocabulary: Vocabulary | None = None,
) -> Result:
    """Place, replicate and route the services at the least cost.

    Args:
        algorithm: `exact` solves an integer program, `fast` is a Lagrangian bound beside an
            annealing search, and `auto` picks by size. None of them exceeds a limit.
            `rounding` is the paper's IDAGO, which may, and which plans no standbys.
        seed: The same input and seed give the same result, unless the clock cut it short.
        time_limit: In seconds. Building the model counts; loading the kernels does not.
        iterations: The rounds of `fast`, in place of a number that follows from the time limit.
        previous: What runs now. `rounding` takes no notice of it.
        tries: The most draws that `rounding` makes.
        condition: Which of its draws `rounding` returns.
        threads: The most that `fast` may use. With `iterations`, the result does not depend on it.
        on_progress: Called with the best cost and bound so far.
        interrupt: Set it to get the best result so far.
        vocabulary: The units to use in reasons.
    """
    if not time_limit > 0 or tries < 1 or threads < 1 or seed < 0:
        raise ValueError("time_limit, tries and threads must be positive, and seed not negative")
    by_name: dict[str, Callable[[Problem, Budget], Solution]] = {
        "auto": engines.auto,
        "exact": engines.exact,
        "fast": engines.fast,
        "rounding": partial(solve_by_rounding, tries=tries, condition=condition),
    }
    if algorithm not in by_name:
        raise ValueError(f"unknown algorithm {algorithm!r}")
    budget = Budget(time_limit, iterations, seed, threads, on_progress, interrupt or Event())
    budget.report(None, 0.0)
    words = vocabulary or Vocabulary()
    run = partial(_run, by_name[algorithm], words, is_strict=algorithm != "rounding")
    if algorithm == "rounding":
        return held_to(
            network, services, run(budget, network, without_standbys(services), previous)
        )
    bound = kept_bound(network, services, previous)
    if previous and (bound or previous.hurried):
        quickly = partial(run, budget.part(0.2 * time_limit).silent())
        if result := extended(network, services, previous, bound, quickly):
            return replace(result, seconds=budget.elapsed)
    result = run(budget, network, services, previous)
    if previous and result.placements.keys() >= previous.placements.keys():
        return replace(result, lower_bound=max(result.lower_bound, min(bound, result.cost)))
    return result


def _run(
    engine: Callable[[Problem, Budget], Solution],
    vocabulary: Vocabulary,
    budget: Budget,
    network: Network,
    services: Sequence[Service],
    previous: Previous | None,
    *,
    is_strict: bool,
) -> Result:
    require_unique("service", (service.name for service in services))
    tried, untried = triage(network, services, previous, budget)
    problem = prepare(to_packed_forest(network, tried), previous, prune=is_strict)
    result = conclude(problem, engine(problem, budget), budget, vocabulary)
    if is_strict and result.evaluation.violations:
        raise AssertionError("the plan exceeds a limit: this is a bug in idago")
    if untried:
        return replace(result, rejections={**result.rejections, **untried}, stop="time limit")
    return result
