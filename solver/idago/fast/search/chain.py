"""One annealing chain: a plan in the making, and the ways to change it.

`Chain` is the Python face of the search's kernels. It owns one search's arrays, with the current
plan, the best plan and a random stream, so two chains can run on two threads. Admission and the
engine use it to insert, lift and restore services by name, and to anneal for a given effort.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from idago.fast.embedding_arrays import (
    EmbeddingArrays,
    copy_embedding,
    new_embedding,
    read_embedding,
    write_embedding,
)
from idago.fast.guide import Guide
from idago.fast.layout import Graph, Trees
from idago.fast.search import ledger
from idago.fast.search.insertion import insert
from idago.fast.search.ledger import COST, EFFORT, OVERLOADS, new_ledger
from idago.fast.search.moves import add_relays, anneal
from idago.fast.search.pods import Pods
from idago.fast.search.rewiring import drop_relays
from idago.fast.search.state import (
    BEST,
    BEST_COST,
    FEES,
    MOST_CHOSEN,
    RunningArrays,
    Search,
    new_workshop,
)
from idago.forest.embedding import Embedding
from idago.kernels.arrays import ints
from idago.kernels.jit import Array, new_chance
from idago.problem.problem import Problem

_CALL_EFFORT = 1500
"""The effort that a kernel call spends in Python."""


class Chain:
    def __init__(
        self, problem: Problem, graph: Graph, trees: Trees, guide: Guide, seed: Sequence[int]
    ) -> None:
        self._problem, self._graph, self._trees = problem, graph, trees
        self._number = {
            service.name: index for index, service in enumerate(problem.forest.services)
        }
        shape, services = guide.found.route.shape, len(self._number)
        self._pods = Pods(problem.forest, trees)
        self._search = Search(
            ledger=new_ledger(graph, trees, new_embedding(*shape), self._pods.new_packer()),
            shop=new_workshop(graph, trees, new_embedding(*shape)),
            guide=guide,
            running=self._running(new_embedding(*shape)),
            chance=new_chance(*seed),
            pace=self._paces(),
            movable=np.ones(services, dtype=bool),
            chosen=np.zeros(MOST_CHOSEN, dtype=np.int64),
            tops=np.zeros(shape[0], dtype=np.int64),
            saved=new_embedding(*shape),
            best=new_embedding(*shape),
            changed=np.zeros(services, dtype=bool),
            scores=np.zeros(3),
        )
        self._ledger = self._search.ledger

    def _running(self, plan: EmbeddingArrays) -> RunningArrays:
        running = RunningArrays(plan, *np.zeros((2, len(self._number))))
        for name, now in self._problem.running.items():
            running.any_change[self._number[name]] = now.any_change
            running.each_move[self._number[name]] = now.each_move
            write_embedding(plan, now.embedding)
        return running

    def _paces(self) -> Array:
        paces = np.ones(len(self._number))
        for name, copies in self._problem.copies.items():
            limits = [copy.limit for copy in copies if 0 < copy.limit < math.inf]
            paces[self._number[name]] = self._problem.cost_scale / min(limits, default=1e3)
        return paces

    @property
    def effort(self) -> float:
        return float(self._ledger.totals[EFFORT])

    @property
    def cost(self) -> float:
        return float(self._ledger.totals[COST])

    @property
    def best_score(self) -> float:
        """The best plan's cost, with its fees for moving."""
        return float(self._search.scores[BEST])

    @property
    def best_cost(self) -> float:
        return float(self._search.scores[BEST_COST])

    def block_price(self) -> float:
        """The mean price of the blocks in use, scaled by their share of the whole cost."""
        spent = self._ledger.blocks @ self._graph.block_price
        return float(spent / self._ledger.blocks.sum() * spent / self.cost) if spent else 0.0

    def is_unmoved(self, name: str) -> bool:
        running = self._problem.running.get(name)
        return bool(
            running
            and running.intact
            and read_embedding(self._ledger.plan, running.embedding) == running.embedding
        )

    def _span(self, name: str) -> tuple[int, int]:
        copies = self._problem.copies[name]
        return copies[0].index, copies[-1].index + 1

    def has(self, name: str) -> bool:
        return bool(self._ledger.plan.slot[self._span(name)[0]] >= 0)

    def restore(self, name: str) -> bool:
        """Put an absent service back where it runs, if that placement is intact and still fits."""
        running = self._problem.running.get(name)
        return (
            running is not None and running.intact and self._put_as(self._search.running.plan, name)
        )

    def remove(self, name: str) -> None:
        ledger.take(self._graph, self._trees, self._ledger, *self._span(name))

    def insert(self, name: str, attempts: int, overdraft: float = math.inf) -> bool:
        self._ledger.totals[EFFORT] += _CALL_EFFORT
        service = self._number[name]
        with self._rewiring([name]):
            return insert(self._graph, self._trees, self._search, service, attempts, overdraft)

    def insert_beside(self, name: str, kin: Sequence[str], attempts: int) -> bool:
        """Insert a service, which may splice relays into the routes of the services in `kin`.

        If the insertion fails, their routes are restored.
        """
        spans = [self._span(other) for other in kin]
        before = [read_embedding(self._ledger.plan, range(*span)) for span in spans]
        with self._rewiring(kin):
            if self.insert(name, attempts):
                return True
        for other, span, embedding in zip(kin, spans, before, strict=True):
            self.remove(other)
            write_embedding(self._search.shop.spare, embedding)
            ledger.put_as(self._graph, self._trees, self._ledger, self._search.shop.spare, *span)
        return False

    @contextmanager
    def _rewiring(self, names: Iterable[str]) -> Iterator[None]:
        numbers = [self._number[name] for name in names]
        self._search.shop.rewirable[numbers] = True
        yield
        self._search.shop.rewirable[numbers] = False

    def finish(self) -> Embedding:
        """Drop the relays that save nothing from new or moved services, and return the plan.

        The plan's packings are left in the problem, for the verifier.
        """
        everything = 0, len(self._ledger.plan.slot)
        with self._rewiring(name for name in self._number if not self.is_unmoved(name)):
            dropped, parts = True, (self._graph, self._trees, self._ledger, self._search.shop)
            while dropped:
                copy_embedding(self._ledger.plan, self._search.saved, *everything)
                dropped = drop_relays(*parts, self._search.saved, *everything, True)
        for pool, arrangement in self._pods.arrangements(self._ledger.packer):
            self._problem.arrangements.setdefault(pool, []).append(arrangement)
        plan = self._ledger.plan
        return read_embedding(plan, np.flatnonzero(plan.slot >= 0).tolist())

    @property
    def overloaded(self) -> bool:
        return bool(self._ledger.totals[OVERLOADS])

    def lift(self, name: str) -> None:
        """Remove a service, and remember its place for `put_back`."""
        self._ledger.totals[EFFORT] += _CALL_EFFORT
        copy_embedding(self._ledger.plan, self._search.saved, *self._span(name))
        self.remove(name)

    def put_back(self, name: str) -> bool:
        """Put a service back where it was lifted from. Return whether it still fits there."""
        return self._put_as(self._search.saved, name)

    def _put_as(self, model: EmbeddingArrays, name: str) -> bool:
        ledger.put_as(self._graph, self._trees, self._ledger, model, *self._span(name))
        if self.overloaded:
            self.remove(name)
        return self.has(name)

    def crowding(self) -> list[str]:
        """The services on the resources that are over their capacity."""
        users = self._ledger.users[self._ledger.load > self._graph.capacity].any(axis=0)
        return [
            self._problem.forest.services[index].name for index in np.flatnonzero(users).tolist()
        ]

    def only_move(self, names: Collection[str]) -> None:
        self._search.movable[:] = [name in names for name in self._number]

    def anneal(
        self, names: Sequence[str], effort: float, temperature: float, smoothing: float
    ) -> None:
        services = ints([self._number[name] for name in names])
        anneal(self._graph, self._trees, self._search, services, effort, temperature, smoothing)

    def add_relays(self, names: Iterable[str]) -> None:
        for name in names:
            before = math.inf
            while self.cost < before - 1e-9 * self._problem.cost_scale:  # Undoing leaves noise.
                before = self.cost
                add_relays(self._graph, self._trees, self._search, self._number[name])

    def mark_best(self) -> None:
        """Make the current plan the best plan, as is needed when the admitted services change."""
        search, plan = self._search, self._ledger.plan
        running = [now for name, now in self._problem.running.items() if self.has(name)]
        fees = search.scores[FEES] = sum(
            now.penalty(read_embedding(plan, now.embedding)) for now in running
        )
        search.scores[BEST], search.scores[BEST_COST] = self.cost + fees, self.cost
        search.changed[:] = False
        copy_embedding(plan, search.best, 0, len(plan.slot))

    def resume(self, other: "Chain") -> None:
        """Continue from the best plan of `other`, which may be this chain itself."""
        plan = other._search.best
        everything = 0, len(plan.slot)
        ledger.take(self._graph, self._trees, self._ledger, *everything)
        ledger.put_as(self._graph, self._trees, self._ledger, plan, *everything)
        self.mark_best()
