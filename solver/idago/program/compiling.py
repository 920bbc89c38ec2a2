"""Hand a CVXPY problem to HiGHS.

`Problem.solve` cannot be interrupted, takes no starting point, and leaves canonicalisation out
of its time limit. So CVXPY only compiles the problem.
"""

from collections.abc import Mapping
from dataclasses import replace

import cvxpy as cp
import numpy as np

from idago.problem.budget import Budget
from idago.program.highs import Answer, Matrices, run


def minimise(
    objective: cp.Expression,
    constraints: list[cp.Constraint],
    wanted: cp.Variable,
    budget: Budget,
    *,
    start: Mapping[int, float] | None = None,
    options: Mapping[str, object] | None = None,
) -> Answer:
    """Solve, and return the values of `wanted`.

    `start` has some of those values in a known solution, by position. The objective must have no
    constant term: HiGHS's bound would leave it out.
    """
    if budget.cut_short:
        return Answer(None, 0.0, proven=False)
    data, _, _ = cp.Problem(cp.Minimize(objective), constraints).get_problem_data(cp.HIGHS)
    columns = data["param_prob"].var_id_to_col[wanted.id] + np.arange(wanted.size)
    is_equation = np.arange(len(data["b"])) < data["dims"].zero
    sums = np.where(is_equation, data["b"], -np.inf), data["b"]
    bounds = data["lower_bounds"], data["upper_bounds"]
    matrices = Matrices(data["c"], data["A"], sums, bounds, data["int_vars_idx"])
    known = {int(columns[position]): value for position, value in (start or {}).items()}
    answer = run(matrices, budget, start=known, options=options)
    return answer if answer.value is None else replace(answer, value=answer.value[columns])
