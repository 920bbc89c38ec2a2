"""Admits the services, then runs the bound and the search side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

import numpy as np

from idago.fast.admission import Admission
from idago.fast.bound import Bound
from idago.fast.chain import Chain
from idago.fast.layout import lay_out_graph, lay_out_trees
from idago.fast.schedule import BOUND_RATE, SEARCH_RATE, Schedule, make_schedule, working_seconds
from idago.fast.spots import new_spots
from idago.fast.state import Guide
from idago.job import Job, Outcome
from idago.result import Stop, gap
from idago.routes import distances
from idago.run import Run

CLOSED = 1e-4
"""A gap that is not worth more time."""
NEARLY_CLOSED = 2e-3
"""Below this, a gap that has stopped shrinking sends the schedule quickly to its end."""


def solve_fast(job: Job, run: Run) -> Outcome:
    return _Engine(job, run).solve() if job.copies else Outcome({}, 0.0, "optimal")


class _Engine:
    def __init__(self, job: Job, run: Run) -> None:
        self._job, self._run = job, run
        self._graph, self._trees = lay_out_graph(job.forest.catalogue), lay_out_trees(job)
        copies, sites = self._trees.latest.shape
        self._longest_route = _longest_route(job)
        # Until the bound knows better, a block's price is divided as if between two resources.
        linear = (job.forest.catalogue.price + job.forest.catalogue.unit_price) / 2
        found = new_spots(copies, self._longest_route)
        self._guide = Guide(linear, np.zeros_like(linear), np.zeros(copies), found)
        self._chains = [self._new_chain(0)]
        self._seconds = working_seconds(run, copies, sites)

    def _new_chain(self, number: int) -> Chain:
        return Chain(self._job, self._graph, self._trees, self._guide, (self._run.seed, number))

    @property
    def _leader(self) -> Chain:
        return min(self._chains, key=lambda chain: chain.best_score)

    def solve(self) -> Outcome:
        job, run, chain = self._job, self._run, self._chains[0]
        admission = Admission(job, chain, run)
        admission.admit_all(SEARCH_RATE * (1 if run.iterations else min(40, 0.4 * self._seconds)))
        if not run.cut_short:
            admission.admit_more()
        chain.mark_best()
        self._seconds = max(0.05, self._seconds - chain.effort / SEARCH_RATE)
        names = [name for name in job.copies if chain.has(name)]
        run.report(chain.cost, 0.0)
        if run.cut_short or not names:
            return Outcome(chain.best(), 0.0, run.cut_short or "converged")

        bound = Bound(job, self._graph, self._trees, names, self._longest_route)
        stop = self._improve(bound, names)
        chain.resume(self._leader)
        if admission.admit_more():
            # The bound still holds, since more services never cost less.
            chain.mark_best()
            stop = "converged" if stop == "optimal" else stop
        return Outcome(chain.best(), bound.value, stop)

    def _improve(self, bound: Bound, names: Sequence[str]) -> Stop:
        job, first = self._job, self._chains[0]
        movable = [name for name in names if not (job.settled and first.is_home(name))]
        bound.improve(0.0)
        schedule = self._schedule(bound, movable)
        for number in range(1, len(schedule.chains)):
            self._chains.append(self._new_chain(number))
            self._chains[number].resume(first)
        for chain in self._chains:
            chain.only_move(movable)
        trees = sum(copy.parent is None for name in names for copy in job.copies[name])
        heat = max(first.block_price(), 0.03 * first.cost / trees)
        with ThreadPoolExecutor(min(2, self._run.threads)) as pool:
            run_epoch = partial(self._epoch, pool, bound, movable, schedule, heat)
            return self._follow(schedule, run_epoch)

    def _follow(self, schedule: Schedule, run_epoch: Callable[[int], float]) -> Stop:
        """`run_epoch` returns the gap. Epochs are skipped if the clock or a stalled gap says so."""
        run = self._run
        started, epoch, hurried = run.elapsed, 0, False
        allowed = max(1e-3, 0.98 * run.time_limit - started)
        gaps: list[float] = []
        while epoch < schedule.epochs and not run.cut_short:
            due = schedule.due(run.elapsed - started, allowed)
            epoch, hurried = max(epoch, due), hurried or due > epoch
            gaps.append(run_epoch(epoch))
            if gaps[-1] <= CLOSED:
                closed: Stop = "optimal" if gaps[-1] <= 1e-6 else "converged"
                return "time limit" if hurried else closed
            stalled = len(gaps) > 10 and gaps[-10] - CLOSED < gaps[-1] < NEARLY_CLOSED
            epoch += 5 if stalled and epoch < 0.93 * schedule.epochs else 1
        if hurried or epoch < schedule.epochs:
            return run.cut_short or "time limit"
        skipped = len(gaps) < schedule.epochs
        return "converged" if schedule.complete or skipped else "iteration limit"

    def _schedule(self, bound: Bound, movable: Sequence[str]) -> Schedule:
        job, seconds = self._job, self._seconds
        round_seconds = bound.work_a_round / BOUND_RATE
        copies = sum(len(job.copies[name]) for name in movable)
        if job.settled and len(movable) < len(job.copies) / 2:
            # A small change deserves a quick answer, even at the price of a looser bound.
            seconds = min(seconds, max(0.35, 0.005 * copies))
        return make_schedule(seconds, round_seconds, copies, self._run.iterations)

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
        self._run.report(self._leader.best_cost, bound.value)
        return gap(self._leader.best_score, bound.value)


def _longest_route(job: Job) -> int:
    """The most arcs that a route may have: room for a wide detour, and for every present route."""
    catalogue = job.forest.catalogue
    hops = distances(catalogue, np.ones(len(catalogue.arc)), in_hops=True)
    present = (len(spot.route) for home in job.homes.values() for spot in home.spots.values())
    return max([min(len(hops), 2 * int(hops[np.isfinite(hops)].max()) + 16), *present])
