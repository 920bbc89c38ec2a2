"""One entry point for every algorithm. Nothing leaves it unverified."""

from collections.abc import Callable, Sequence
from functools import partial
from threading import Event
from typing import Literal

from idago import engines
from idago.conclusion import conclude
from idago.diagnosis import Vocabulary
from idago.forest import to_forest
from idago.job import Job, Outcome, prepare
from idago.network import Network
from idago.placement import Previous
from idago.result import Progress, Result
from idago.rounding import ReturnCondition, solve_by_rounding
from idago.run import Run
from idago.service import Service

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
        algorithm: `exact` is program (1) with integers, `fast` is a Lagrangian bound beside an
            annealing search, and `auto` picks by size. None of them exceeds a limit.
            `rounding` is the paper's IDAGO, which may.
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
    by_name: dict[str, Callable[[Job, Run], Outcome]] = {
        "auto": engines.auto,
        "exact": engines.exact,
        "fast": engines.fast,
        "rounding": partial(solve_by_rounding, tries=tries, condition=condition),
    }
    if algorithm not in by_name:
        raise ValueError(f"unknown algorithm {algorithm!r}")
    run = Run(time_limit, iterations, seed, threads, on_progress, interrupt or Event())
    run.report(None, 0.0)
    job = prepare(to_forest(network, services), previous, prune=algorithm != "rounding")
    result = conclude(job, by_name[algorithm](job, run), run, vocabulary or Vocabulary())
    if result.evaluation.violations and algorithm != "rounding":
        raise AssertionError("the plan exceeds a limit: this is a bug in idago")
    return result
