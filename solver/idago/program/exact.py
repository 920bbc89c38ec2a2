"""The engine that solves an integer program, by branch and bound.

It first asks for the cheapest plan with every service. If it finds none, it admits the services
tier by tier and minimises the cost of those. A last solve charges for moves and relays, so that
neither comes without a saving. The program is the paper's where that states the whole problem, and
otherwise the one over instances. The verifier checks every solution.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from idago.forest.embedding import Embedding
from idago.problem.budget import Budget
from idago.problem.problem import Problem, Solution
from idago.problem.progress import Stop
from idago.program.formulation import Program
from idago.program.highs import Answer
from idago.program.instances.program import InstanceProgram
from idago.program.relaxation import NoSolutionError
from idago.program.rounding import round_once

_BRIEF = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
"""Turns off the sub-MIP heuristics, which run for seconds in which HiGHS cannot be interrupted."""


class _Found(NamedTuple):
    embedding: Embedding
    bound: float = 0.0
    proven: bool = False
    """The search for something better ran to its end."""


class _Admitted(NamedTuple):
    embedding: Embedding
    impossible: set[str]
    sure: bool
    """Every service is either in, or proven not to fit."""


def solve_exactly(
    problem: Problem, budget: Budget, *, round_first: bool, node_limit: int | None
) -> Solution:
    """With `round_first`, start from a plan by LP rounding, if that gives a valid one."""
    search = _Search(problem, budget, node_limit)
    if problem.too_large(budget):
        return Solution(search.unmoved(), 0.0, "time limit")
    first = search.rounded() if round_first and problem.is_the_papers else _Found({})
    found = search.cheapest(list(problem.copies), first)
    admitted = _Admitted(found.embedding, set(), sure=True)
    if not found.embedding:
        # The services do not all fit, or no plan for all of them was found in time.
        admitted = search.admit_in_order()
        start = problem.better(admitted.embedding, search.unmoved())
        found = search.cheapest(problem.admitted(start), _Found(start))
    if found.embedding and (problem.running or _has_relays(problem, found.embedding)):
        found = search.with_fewest_moves(found)
    return Solution(found.embedding, found.bound, search.stop(found, admitted), admitted.impossible)


def _has_relays(problem: Problem, embedding: Embedding) -> bool:
    arcs = len(problem.forest.arrays.arc)
    return any(step >= arcs for assignment in embedding.values() for step in assignment.route)


def _new_program(
    problem: Problem, names: Sequence[str], *, tied: bool = True
) -> Program | InstanceProgram:
    if problem.is_the_papers:
        return Program(problem, names, integer=True, tied=tied)
    return InstanceProgram(problem, names, tied=tied)


class _Search:
    def __init__(self, problem: Problem, budget: Budget, node_limit: int | None) -> None:
        self._problem, self._budget, self._node_limit = problem, budget, node_limit
        self._options = {} if node_limit is None else {"mip_max_nodes": node_limit, **_BRIEF}
        # Consecutive steps often solve for the same services, so keep the last program.
        self._program = lru_cache(1)(lambda *names: _new_program(problem, names))

    def unmoved(self) -> Embedding:
        """The previous plan's intact services, or nothing if they no longer fit together."""
        running = [now for now in self._problem.running.values() if now.intact]
        return self._if_valid(
            {index: assignment for now in running for index, assignment in now.embedding.items()}
        )

    def rounded(self) -> _Found:
        problem, budget = self._problem, self._budget
        try:
            draw, drawn_from = round_once(
                problem, list(problem.copies), budget, 32, "least-violation"
            )
        except NoSolutionError:
            return _Found({})
        if draw is None or draw.evaluation.violations:
            return _Found({}, drawn_from.lower_bound)
        budget.report(draw.cost, drawn_from.lower_bound)
        return _Found(draw.embedding, drawn_from.lower_bound)

    def cheapest(self, names: Sequence[str], start: _Found) -> _Found:
        """The cheapest plan that admits all of these services, with no fees for moving."""
        problem, budget = self._problem, self._budget
        if not names or (start.embedding and self._meets_bound(start, 1e-9)):
            return start._replace(proven=True)
        program = self._program(*names)
        share = (
            budget.part(budget.remaining / 2)
            if problem.running or problem.forest.shuts_plans_out
            else budget
        )
        answer = program.cheapest(share, start=start.embedding, options=self._options)
        best = problem.better(start.embedding, self._read(program, answer))
        bound = answer.lower_bound
        if best and problem.forest.shuts_plans_out:
            # Only the program without its ties and branches gives a bound.
            free = _new_program(problem, names, tied=False)
            share = budget.part(budget.remaining / 2).silent()
            bound = free.cheapest(share, options=self._options).lower_bound
        return _Found(best, max(start.bound, bound), answer.proven)

    def with_fewest_moves(self, found: _Found) -> _Found:
        """Solve again with fees for moves and relays. The bound stays that of `found`."""
        problem, budget = self._problem, self._budget.silent()
        start = problem.better(found.embedding, self.unmoved())
        program = self._program(*problem.admitted(start))
        answer = program.cheapest(budget, start=start, charge_moves=True, options=self._options)
        staying = self._read(program, answer)
        best = problem.better(start, staying)
        if staying and problem.rank(staying)[1] <= problem.rank(best)[1] * (1 + 1e-9):
            best = staying  # On a tie, prefer the plan with fewer relays.
        return _Found(best, found.bound, found.proven and answer.proven)

    def admit_in_order(self) -> _Admitted:
        problem, budget = self._problem, self._budget.part(0.75 * self._budget.remaining)
        embedding: Embedding = {}
        impossible: set[str] = set()
        for position, tier in enumerate(problem.tiers):
            if budget.cut_short:
                break
            program = self._program(*problem.admitted(embedding), *tier)
            # A hard tier may take twice its share of the time, but not all of it.
            share = budget.part(2 * budget.remaining / (len(problem.tiers) - position))
            answer = program.fullest(share, optional=tier)
            found = {} if answer.value is None else program.read(answer.value)
            holds = problem.holds(found)
            embedding = found if found and holds else embedding
            if answer.proven and holds:
                impossible |= set(tier) - set(problem.admitted(embedding))
        sure = len(impossible) + len(problem.admitted(embedding)) == len(problem.copies)
        return _Admitted(embedding, set() if problem.forest.shuts_plans_out else impossible, sure)

    def stop(self, found: _Found, admitted: _Admitted) -> Stop:
        if found.proven and admitted.sure:
            return "optimal" if self._meets_bound(found, 1e-6) else "converged"
        out_of_nodes = self._node_limit is not None and admitted.sure
        return self._budget.cut_short or ("iteration limit" if out_of_nodes else "time limit")

    def _meets_bound(self, found: _Found, tolerance: float) -> bool:
        return self._problem.evaluate(found.embedding).cost <= found.bound * (1 + tolerance)

    def _read(self, program: Program | InstanceProgram, answer: Answer) -> Embedding:
        return {} if answer.value is None else self._if_valid(program.read(answer.value))

    def _if_valid(self, embedding: Embedding) -> Embedding:
        return embedding if self._problem.holds(embedding) else {}
