"""Run HiGHS within a budget.

In presolve and at the root node, HiGHS can go for many seconds without looking at the clock. So a
large program runs in a child process, which sends each better solution and is killed at the limit.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from idago.kernels.arrays import Floats
from idago.problem.budget import Budget
from idago.problem.progress import Progress
from idago.supervisor import Child, Send

LARGE = 200_000
"""A program with this many coefficients or more runs in a child process."""
GRACE = 1.0
"""Seconds past the budget in which the child may still end by itself."""


@dataclass(frozen=True)
class Answer:
    value: Floats | None
    """The variables' values, if a solution was found."""
    lower_bound: float
    proven: bool
    """The solution is optimal, or there is none."""
    seconds: float = 0.0
    """The time spent in HiGHS alone."""


class Matrices(NamedTuple):
    """Minimise `cost` times x, with x and `rows` times x between their lower and upper limits."""

    cost: Floats
    rows: sparse.sparray
    sums: tuple[Floats, Floats]
    bounds: tuple[Floats, Floats]
    integers: Sequence[int]


def run(
    matrices: Matrices,
    budget: Budget,
    *,
    start: Mapping[int, float],
    options: Mapping[str, object] | None = None,
) -> Answer:
    """`start` has the values of some variables in a known solution."""
    if matrices.rows.size < LARGE or budget.cut_short:  # type: ignore[attr-defined]
        return _run_here(matrices, budget, start, options)
    best = Answer(None, 0.0, proven=False)

    def hear(news: Progress | Answer) -> None:
        nonlocal best
        if isinstance(news, Progress):
            budget.report(news.cost, news.lower_bound)
            best = replace(best, lower_bound=news.lower_bound)
        else:
            best = replace(best, value=news.value)

    def has_time() -> bool:
        return not budget.interrupt.is_set() and budget.elapsed < budget.time_limit + GRACE

    given = matrices, time.time() + budget.remaining, budget.seed, start, options
    with closing(Child()) as child:
        try:
            return child.call(_run_in_child, *given, on_news=hear, keep_waiting=has_time)
        except TimeoutError:
            return best
        except ChildProcessError:
            raise MemoryError("HiGHS ended with no answer") from None


def _run_in_child(
    send: Send,
    matrices: Matrices,
    deadline: float,
    seed: int,
    start: Mapping[int, float],
    options: Mapping[str, object] | None,
) -> Answer:
    budget = Budget(deadline - time.time(), seed=seed, on_progress=send)
    return _run_here(matrices, budget, start, options, on_better=send)


def _run_here(
    matrices: Matrices,
    budget: Budget,
    start: Mapping[int, float],
    options: Mapping[str, object] | None,
    on_better: Callable[[Answer], None] | None = None,
) -> Answer:
    if budget.cut_short:
        return Answer(None, 0.0, proven=False)
    # HiGHS's tolerances are absolute and would swallow tiny prices, so scale costs to near 1.
    sizes = np.abs(matrices.cost[matrices.cost != 0])
    unit = 2.0 ** np.floor(np.log2(np.median(sizes))) if len(sizes) else 1.0
    solver = _new_solver(budget, options or {})
    solver.passModel(_model(matrices, unit))
    if start:
        columns, values = np.array(list(start), dtype=np.int32), np.array(list(start.values()))
        solver.setSolution(len(start), columns, values)
    for event in solver.cbSimplexInterrupt, solver.cbIpmInterrupt, solver.cbMipInterrupt:
        event.subscribe(_watcher(budget, unit, reports=event is solver.cbMipInterrupt))
    if on_better:
        solver.cbMipImprovingSolution.subscribe(
            lambda event: on_better(
                Answer(_rounded(event.data_out.mip_solution, matrices.integers), 0.0, False)
            )
        )
    if solver.run() == highspy.HighsStatus.kError:
        # HiGHS keeps one pool of workers for each thread, and fails if another caller gave it a
        # different size. Accept that size.
        solver.setOptionValue("threads", 0)
        solver.run()
    return _answer(solver, matrices.integers, unit)


def _new_solver(budget: Budget, options: Mapping[str, object]) -> highspy.Highs:
    settings = {
        "output_flag": False,
        "threads": 1,  # HiGHS would take half the host's cores, whatever the container's quota.
        "random_seed": budget.seed % 2**31,
        "time_limit": budget.remaining,
        "mip_rel_gap": 1e-8,
        "mip_abs_gap": 1e-9,
        "mip_feasibility_tolerance": 1e-7,
    }
    solver = highspy.Highs()
    for name, setting in {**settings, **options}.items():
        solver.setOptionValue(name, setting)
    return solver


def _answer(solver: highspy.Highs, integers: Sequence[int], unit: float) -> Answer:
    integer = bool(integers)
    info, status = solver.getInfo(), solver.getModelStatus().name
    if status in ("kInfeasible", "kUnboundedOrInfeasible"):
        return Answer(None, math.inf, proven=True)
    optimal = status == "kOptimal"
    found = optimal or (integer and info.primal_solution_status == highspy.kSolutionStatusFeasible)
    bound = info.mip_dual_bound if integer else info.objective_function_value * optimal
    value = _rounded(solver.getSolution().col_value, integers) if found else None
    return Answer(value, float(max(0.0, bound) * unit), optimal, solver.getRunTime())


def _rounded(solution: Sequence[float], integers: Sequence[int]) -> Floats:
    value, whole = np.array(solution), list(integers)
    value[whole] = value[whole].round()
    return value


def _watcher(budget: Budget, unit: float, *, reports: bool) -> Callable[[Any], None]:
    # With no solution by then, the caller needs the rest of the time for something easier.
    give_up_at = budget.elapsed + 0.75 * budget.remaining

    def watch(event: Any) -> None:
        if budget.cut_short:
            event.interrupt()
        elif reports:
            cost, bound = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
            if math.isinf(cost) and budget.elapsed > give_up_at:
                event.interrupt()
            budget.report(cost * unit if math.isfinite(cost) else None, max(0.0, bound) * unit)

    return watch


def _model(matrices: Matrices, unit: float) -> highspy.HighsLp:
    matrix = sparse.csc_array(matrices.rows)
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = matrices.cost / unit
    model.col_lower_, model.col_upper_ = matrices.bounds
    model.row_lower_, model.row_upper_ = matrices.sums
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    if matrices.integers:
        kinds = [highspy.HighsVarType.kContinuous] * matrix.shape[1]
        for column in matrices.integers:
            kinds[column] = highspy.HighsVarType.kInteger
        model.integrality_ = kinds
    return model
