"""Step 2 of IDAGO: the LP relaxation.

Program (1) without integers gives a lower bound, and the fractional flows that rounding draws from.
The ties of a capped forest exclude valid plans, so its bound comes from a second LP without those
ties.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from idago.forest.flows import Relaxation
from idago.forest.trees import Forest
from idago.kernels.clock import clock
from idago.problem.budget import Budget
from idago.problem.problem import Problem, prepare

if TYPE_CHECKING:
    from idago.program.formulation import Program

Method = Literal["choose", "simplex", "ipm"]


class NoSolutionError(Exception):
    """The LP is infeasible (`proven`), or was not solved in time."""

    def __init__(self, *, proven: bool) -> None:
        super().__init__("the services do not fit" if proven else "the LP was not solved in time")
        self.proven = proven


def relax(
    forest: Forest, *, time_limit: float = float("inf"), method: Method = "choose"
) -> Relaxation:
    """Solve the LP relaxation of program (1) for all the forest's services."""
    budget = Budget(time_limit)
    problem = prepare(forest, prune=False)
    if problem.infeasible:
        raise NoSolutionError(proven=True)
    return relax_some(problem, list(problem.copies), budget, method)


def relax_some(
    problem: Problem, names: Sequence[str], budget: Budget, method: Method = "choose"
) -> Relaxation:
    if not names:
        return Relaxation(problem.forest, {}, 0.0)
    program = linear_program(problem, names)
    answer = program.cheapest(budget, options={"solver": method})
    if answer.value is None:
        raise NoSolutionError(proven=answer.proven and not problem.forest.capped)
    bound = answer.lower_bound
    if problem.forest.capped:
        bound = linear_program(problem, names, tied=False).cheapest(budget).lower_bound
    return Relaxation(problem.forest, program.flows(answer.value), bound)


def fitting_in_fractions(problem: Problem, budget: Budget) -> list[str]:
    """In order of admission, each service that the LP has room for beside those before it."""
    admitted: list[str] = []
    for name in problem.copies:
        if budget.cut_short:
            break
        if linear_program(problem, [*admitted, name]).fullest(budget).value is not None:
            admitted.append(name)
    return admitted


def linear_program(problem: Problem, names: Sequence[str], *, tied: bool = True) -> "Program":
    with clock.held():
        from idago.program.formulation import Program  # CVXPY takes a second to import.

    return Program(problem, names, integer=False, tied=tied)
