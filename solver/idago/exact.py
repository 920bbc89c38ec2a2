"""The engine that solves program (1) with integers, by branch and bound."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from idago.decomposition import decompose
from idago.embedding import Embedding
from idago.highs import Answer
from idago.job import Job, Outcome
from idago.program import Program
from idago.relaxation import NoSolutionError, Relaxation
from idago.result import Stop
from idago.rounding import round_once
from idago.run import Run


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


def solve_exactly(job: Job, run: Run, *, round_first: bool, node_limit: int | None) -> Outcome:
    """With `round_first`, it starts from a rounded plan, if that gives a valid one."""
    search = _Search(job, run, node_limit)
    if job.too_large(run):
        return Outcome(search.at_home(), 0.0, "time limit")
    found = search.cheapest(list(job.copies), search.rounded() if round_first else _Found({}))
    admitted = _Admitted(found.embedding, set(), sure=True)
    if not found.embedding:
        # They do not all fit, or no way was found.
        admitted = search.admit_in_order()
        start = job.better(admitted.embedding, search.at_home())
        found = search.cheapest(job.admitted(start), _Found(start))
    if job.homes and found.embedding:
        found = search.calmest(found)
    return Outcome(found.embedding, found.bound, search.stop(found, admitted), admitted.impossible)


class _Search:
    def __init__(self, job: Job, run: Run, node_limit: int | None) -> None:
        self._job, self._run, self._node_limit = job, run, node_limit
        self._options = {} if node_limit is None else {"mip_max_nodes": node_limit}
        # One step often takes up the services that the step before it had.
        self._program = lru_cache(1)(lambda *names: Program(job, names, integer=True))

    def at_home(self) -> Embedding:
        """As much of the previous plan as is whole, if that still fits."""
        homes = [home for home in self._job.homes.values() if home.intact]
        return self._if_valid({index: spot for home in homes for index, spot in home.spots.items()})

    def rounded(self) -> _Found:
        job, run = self._job, self._run
        try:
            draw, drawn_from = round_once(job, list(job.copies), run, 32, "least-violation")
        except NoSolutionError:
            return _Found({})
        if draw is None or draw.evaluation.violations:
            return _Found({}, drawn_from.lower_bound)
        run.report(draw.cost, drawn_from.lower_bound)
        return _Found(draw.embedding, drawn_from.lower_bound)

    def cheapest(self, names: Sequence[str], start: _Found) -> _Found:
        """For all of these services, whatever it moves."""
        job, run = self._job, self._run
        if not names or (start.embedding and self._meets_bound(start, 1e-9)):
            return start._replace(proven=True)
        program = self._program(*names)
        share = run.part(run.remaining / 2) if job.homes or job.forest.capped else run
        answer = program.cheapest(share, start=start.embedding, options=self._options)
        best, bound = job.better(start.embedding, self._read(program, answer)), answer.lower_bound
        if best and job.forest.capped:
            # Its ties shut out valid plans, so only the program without them gives a bound.
            free = Program(job, names, integer=True, tied=False)
            share = run.part(run.remaining / 2).silent()
            bound = free.cheapest(share, options=self._options).lower_bound
        return _Found(best, max(start.bound, bound), answer.proven)

    def calmest(self, found: _Found) -> _Found:
        """The cheapest when moves are charged for. That proves no bound on the cost alone."""
        job, run = self._job, self._run.silent()
        start = job.better(found.embedding, self.at_home())
        program = self._program(*job.admitted(start))
        answer = program.cheapest(run, start=start, charge_moves=True, options=self._options)
        best = job.better(start, self._read(program, answer))
        return _Found(best, found.bound, found.proven and answer.proven)

    def admit_in_order(self) -> _Admitted:
        job, run = self._job, self._run.part(0.75 * self._run.remaining)
        embedding: Embedding = {}
        impossible: set[str] = set()
        for position, tier in enumerate(job.tiers):
            if run.cut_short:
                break
            program = self._program(*job.admitted(embedding), *tier)
            # A hard tier may take twice its share of the time, but not all of it.
            share = run.part(2 * run.remaining / (len(job.tiers) - position))
            answer = program.fullest(share, optional=tier)
            embedding = self._read(program, answer) or embedding
            if answer.proven:
                impossible |= set(tier) - set(job.admitted(embedding))
        sure = len(impossible) + len(job.admitted(embedding)) == len(job.copies)
        return _Admitted(embedding, set() if job.forest.capped else impossible, sure)

    def stop(self, found: _Found, admitted: _Admitted) -> Stop:
        if found.proven and admitted.sure:
            return "optimal" if self._meets_bound(found, 1e-6) else "converged"
        out_of_nodes = self._node_limit is not None and admitted.sure
        return self._run.cut_short or ("iteration limit" if out_of_nodes else "time limit")

    def _meets_bound(self, found: _Found, tolerance: float) -> bool:
        return self._job.evaluate(found.embedding).cost <= found.bound * (1 + tolerance)

    def _read(self, program: Program, answer: Answer) -> Embedding:
        """Whole flows decompose into one embedding a tree."""
        if answer.value is None:
            return {}
        whole = Relaxation(self._job.forest, program.flows(answer.value), answer.lower_bound)
        parts = (tree.embeddings[0] for tree in decompose(whole).trees)
        return self._if_valid({index: spot for part in parts for index, spot in part.items()})

    def _if_valid(self, embedding: Embedding) -> Embedding:
        return {} if self._job.evaluate(embedding).violations else embedding
