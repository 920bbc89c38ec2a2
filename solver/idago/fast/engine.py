"""The fast engine: admit the services, then run the bound and the search side by side.

Admission gives a first valid plan. The time that is left is cut into epochs. In each, one thread
anneals while the other runs rounds of the bound, and then a second annealing chain if it has time.
The bound's prices reach the search only between epochs, so the threads' timing cannot change the
plan. The run ends when the gap closes, or when the schedule or the budget does.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

import numpy as np

from idago.fast.bound.rounds import Bound
from idago.fast.embedding_arrays import new_embedding
from idago.fast.flattening import lay_out_graph, lay_out_trees
from idago.fast.guide import Guide
from idago.fast.schedule import BOUND_RATE, SEARCH_RATE, Schedule, make_schedule, working_seconds
from idago.fast.search.admission import Admission
from idago.fast.search.chain import Chain
from idago.forest.network_arrays import WHOLE_PODS
from idago.forest.routes import distances
from idago.problem.budget import Budget
from idago.problem.problem import Problem, Solution
from idago.problem.progress import Stop, gap

CLOSED = 1e-4
"""The gap at which the engine stops, since a smaller one is not worth more time."""
NEARLY_CLOSED = 2e-3
"""Below this, a gap that has stopped shrinking sends the schedule quickly to its end."""


def solve_fast(problem: Problem, budget: Budget) -> Solution:
    return _Engine(problem, budget).solve() if problem.copies else Solution({}, 0.0, "optimal")


class _Engine:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._graph, self._trees = lay_out_graph(problem.forest), lay_out_trees(problem)
        copies, sites = self._trees.latest.shape
        self._longest_route = _longest_route(problem)
        # Until the bound knows better, a block's price is divided as if between two resources.
        arrays = problem.forest.arrays
        linear = (arrays.price + arrays.unit_price * (arrays.resource_name != WHOLE_PODS)) / 2
        found = new_embedding(copies, self._longest_route)
        self._guide = Guide(linear, np.zeros_like(linear), np.zeros(copies), found)
        self._chains = [self._new_chain(0)]
        self._seconds = working_seconds(budget, copies, sites)

    def _new_chain(self, number: int) -> Chain:
        return Chain(
            self._problem, self._graph, self._trees, self._guide, (self._budget.seed, number)
        )

    @property
    def _leader(self) -> Chain:
        return min(self._chains, key=lambda chain: chain.best_score)

    def solve(self) -> Solution:
        problem, budget, chain = self._problem, self._budget, self._chains[0]
        admission = Admission(problem, chain, budget)
        admission.admit_all(
            SEARCH_RATE * (1 if budget.iterations else min(40, 0.4 * self._seconds))
        )
        if not budget.cut_short:
            admission.admit_more()
        chain.mark_best()
        names = [name for name in problem.copies if chain.has(name)]
        movable = [name for name in names if not (problem.settled and chain.is_unmoved(name))]
        chain.add_relays(movable)
        self._seconds = max(0.05, self._seconds - chain.effort / SEARCH_RATE)
        budget.report(chain.cost, 0.0)
        if budget.cut_short or not names:
            return Solution(chain.finish(), 0.0, budget.cut_short or "converged")

        bound = Bound(problem, self._graph, self._trees, names, self._longest_route)
        stop = self._improve(bound, names, movable)
        chain.resume(self._leader)
        chain.add_relays(movable)
        if admission.admit_more():
            # The bound still holds, since more services never cost less.
            stop = "converged" if stop == "optimal" else stop
        return Solution(chain.finish(), bound.value, stop)

    def _improve(self, bound: Bound, names: Sequence[str], movable: Sequence[str]) -> Stop:
        problem, first = self._problem, self._chains[0]
        bound.improve(0.0)
        schedule = self._schedule(bound, movable)
        for number in range(1, len(schedule.chains)):
            self._chains.append(self._new_chain(number))
            self._chains[number].resume(first)
        for chain in self._chains:
            chain.only_move(movable)
        trees = sum(copy.parent is None for name in names for copy in problem.copies[name])
        heat = max(first.block_price(), 0.03 * first.cost / trees)
        with ThreadPoolExecutor(min(2, self._budget.threads)) as pool:
            run_epoch = partial(self._epoch, pool, bound, movable, schedule, heat)
            return self._follow(schedule, run_epoch)

    def _follow(self, schedule: Schedule, run_epoch: Callable[[int], float]) -> Stop:
        """Run the epochs, and return why they ended.

        `run_epoch` returns the gap. Epochs are skipped when the clock is ahead or the gap stalls.
        """
        budget = self._budget
        started, epoch, hurried = budget.elapsed, 0, False
        allowed = max(1e-3, 0.98 * budget.time_limit - started)
        gaps: list[float] = []
        while epoch < schedule.epochs and not budget.cut_short:
            due = schedule.due(budget.elapsed - started, allowed)
            epoch, hurried = max(epoch, due), hurried or due > epoch
            gaps.append(run_epoch(epoch))
            if gaps[-1] <= CLOSED:
                closed: Stop = "optimal" if gaps[-1] <= 1e-6 else "converged"
                return "time limit" if hurried else closed
            stalled = len(gaps) > 10 and gaps[-10] - CLOSED < gaps[-1] < NEARLY_CLOSED
            epoch += 5 if stalled and epoch < 0.93 * schedule.epochs else 1
        if hurried or epoch < schedule.epochs:
            return budget.cut_short or "time limit"
        skipped = len(gaps) < schedule.epochs
        return "converged" if schedule.complete or skipped else "iteration limit"

    def _schedule(self, bound: Bound, movable: Sequence[str]) -> Schedule:
        problem, seconds = self._problem, self._seconds
        round_seconds = bound.work_a_round / BOUND_RATE
        copies = sum(len(problem.copies[name]) for name in movable)
        if problem.settled and len(movable) < len(problem.copies) / 2:
            # A small change deserves a quick answer, even at the price of a looser bound.
            seconds = min(seconds, max(0.35, 0.005 * copies))
        return make_schedule(seconds, round_seconds, copies, self._budget.iterations)

    def _epoch(
        self,
        pool: Executor,
        bound: Bound,
        movable: Sequence[str],
        schedule: Schedule,
        heat: float,
        epoch: int,
    ) -> float:
        bound.advise(self._guide)
        progress = (epoch + 0.99) / schedule.epochs

        def search(number: int) -> None:
            if movable and number < len(self._chains):
                annealing = schedule.chains[number]
                temperature, smoothing = annealing.climate(progress)
                effort = annealing.effort / schedule.epochs
                self._chains[number].anneal(movable, effort, heat * temperature, smoothing)

        def prove_then_search() -> None:
            for _ in range(schedule.rounds_in(epoch)):
                bound.improve(max(progress, schedule.settling(bound.rounds)))
            search(1)

        for task in [pool.submit(search, 0), pool.submit(prove_then_search)]:
            task.result()
        self._budget.report(self._leader.best_cost, bound.value)
        return gap(self._leader.best_score, bound.value)


def _longest_route(problem: Problem) -> int:
    """The most steps that a route may have: room for a wide detour, and for every present route."""
    arrays = problem.forest.arrays
    hops = distances(arrays, np.ones(len(arrays.arc)), in_hops=True)
    present = (
        len(assignment.route)
        for running in problem.running.values()
        for assignment in running.embedding.values()
    )
    longest = min(len(hops), 2 * int(hops[np.isfinite(hops)].max()) + 16)
    relayed = any(copy.relay for copy in problem.forest.copies)
    return max([2 * longest + 4 if relayed else longest, *present])
