"""Step 2 of IDAGO: the LP relaxation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from idago.clock import clock
from idago.flows import Flows
from idago.forest import Forest
from idago.job import Job, prepare
from idago.run import Run

if TYPE_CHECKING:
    from idago.program import Program

Method = Literal["choose", "simplex", "ipm"]


class NoSolutionError(Exception):
    """The LP is infeasible (`proven`), or was not solved in time."""

    def __init__(self, *, proven: bool) -> None:
        super().__init__("the services do not fit" if proven else "the LP was not solved in time")
        self.proven = proven


@dataclass(frozen=True)
class Relaxation:
    forest: Forest
    flows: Mapping[int, Flows]
    """By copy index, with cycles taken out."""
    lower_bound: float
    """The LP's value. For a capped forest, its value with the echoes set free."""


def relax(
    forest: Forest, *, time_limit: float = float("inf"), method: Method = "choose"
) -> Relaxation:
    """Solve the LP relaxation of program (1) for all the forest's services."""
    run = Run(time_limit)
    job = prepare(forest, prune=False)
    if job.hopeless:
        raise NoSolutionError(proven=True)
    return relax_some(job, list(job.copies), run, method)


def relax_some(job: Job, names: Sequence[str], run: Run, method: Method = "choose") -> Relaxation:
    if not names:
        return Relaxation(job.forest, {}, 0.0)
    program = linear_program(job, names)
    answer = program.cheapest(run, options={"solver": method})
    if answer.value is None:
        raise NoSolutionError(proven=answer.proven and not job.forest.capped)
    bound = answer.lower_bound
    if job.forest.capped:
        bound = linear_program(job, names, tied=False).cheapest(run).lower_bound
    return Relaxation(job.forest, program.flows(answer.value), bound)


def fitting_in_fractions(job: Job, run: Run) -> list[str]:
    """In order of admission, each service that the LP has room for beside those before it."""
    admitted: list[str] = []
    for name in job.copies:
        if run.cut_short:
            break
        if linear_program(job, [*admitted, name]).fullest(run).value is not None:
            admitted.append(name)
    return admitted


def linear_program(job: Job, names: Sequence[str], *, tied: bool = True) -> "Program":
    with clock.held():
        from idago.program import Program  # CVXPY takes a second to import.

    return Program(job, names, integer=False, tied=tied)
