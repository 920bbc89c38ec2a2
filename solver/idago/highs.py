"""Run a CVXPY problem on HiGHS.

`Problem.solve` cannot be interrupted, takes no starting point, and leaves canonicalisation out
of its time limit. So CVXPY compiles the problem and this module drives the solver.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import highspy
import numpy as np

from idago.arrays import Floats, Ints
from idago.run import Run


@dataclass(frozen=True)
class Answer:
    value: Floats | None
    """Of the variable that was asked for, if a solution was found."""
    lower_bound: float
    proven: bool
    """The solution is optimal, or there is none."""
    seconds: float = 0.0
    """In HiGHS alone."""


def minimise(
    objective: cp.Expression,
    constraints: list[cp.Constraint],
    wanted: cp.Variable,
    run: Run,
    *,
    start: Floats | None = None,
    options: Mapping[str, object] | None = None,
) -> Answer:
    """The objective must have no constant term: HiGHS's bound would leave it out."""
    if run.cut_short:
        return Answer(None, 0.0, proven=False)
    data, _, _ = cp.Problem(cp.Minimize(objective), constraints).get_problem_data(cp.HIGHS)
    columns = data["param_prob"].var_id_to_col[wanted.id] + np.arange(wanted.size)
    # Its tolerances are absolute, so they would swallow prices in a large unit.
    sizes = np.abs(data["c"][data["c"] != 0])
    unit = 2.0 ** np.floor(np.log2(np.median(sizes))) if len(sizes) else 1.0
    solver = _new_solver(run, options or {})
    solver.passModel(_model(data, unit))
    if start is not None:
        solver.setSolution(len(columns), columns.astype(np.int32), start)
    for event in solver.cbSimplexInterrupt, solver.cbIpmInterrupt, solver.cbMipInterrupt:
        event.subscribe(_watcher(run, unit, reports=event is solver.cbMipInterrupt))
    solver.run()
    return _answer(solver, columns, unit, integer=bool(data["int_vars_idx"]))


def _new_solver(run: Run, options: Mapping[str, object]) -> highspy.Highs:
    settings = {
        "output_flag": False,
        "threads": 1,  # Its default is half the host's cores, whatever the container's quota.
        "random_seed": run.seed % 2**31,
        "time_limit": run.remaining,
        "mip_rel_gap": 1e-8,
        "mip_abs_gap": 1e-9,
        "mip_feasibility_tolerance": 1e-7,
    }
    solver = highspy.Highs()
    for name, setting in {**settings, **options}.items():
        solver.setOptionValue(name, setting)
    return solver


def _answer(solver: highspy.Highs, columns: Ints, unit: float, *, integer: bool) -> Answer:
    info, status = solver.getInfo(), solver.getModelStatus().name
    if status in ("kInfeasible", "kUnboundedOrInfeasible"):
        return Answer(None, math.inf, proven=True)
    optimal = status == "kOptimal"
    found = optimal or (integer and info.primal_solution_status == highspy.kSolutionStatusFeasible)
    bound = info.mip_dual_bound if integer else info.objective_function_value * optimal
    value = np.array(solver.getSolution().col_value)[columns] if found else None
    if integer and value is not None:
        value = value.round()
    return Answer(value, float(max(0.0, bound) * unit), optimal, solver.getRunTime())


def _watcher(run: Run, unit: float, *, reports: bool) -> Callable[[Any], None]:
    # With no solution by then, the caller needs the rest of the time for something easier.
    hopeless = run.elapsed + 0.75 * run.remaining

    def watch(event: Any) -> None:
        if run.cut_short:
            event.interrupt()
        elif reports:
            cost, bound = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
            if math.isinf(cost) and run.elapsed > hopeless:
                event.interrupt()
            run.report(cost * unit if math.isfinite(cost) else None, max(0.0, bound) * unit)

    return watch


def _model(data: Mapping[str, Any], unit: float) -> highspy.HighsLp:
    matrix = data["A"].tocsc()
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = data["c"] / unit
    model.col_lower_, model.col_upper_ = data["lower_bounds"], data["upper_bounds"]
    is_equation = np.arange(matrix.shape[0]) < data["dims"].zero
    model.row_lower_, model.row_upper_ = np.where(is_equation, data["b"], -np.inf), data["b"]
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    if data["int_vars_idx"]:
        kinds = [highspy.HighsVarType.kContinuous] * matrix.shape[1]
        for column in data["int_vars_idx"]:
            kinds[column] = highspy.HighsVarType.kInteger
        model.integrality_ = kinds
    return model
