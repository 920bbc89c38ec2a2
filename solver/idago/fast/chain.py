"""One annealing chain: a plan in the making, and the ways to change it."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from idago.arrays import ints
from idago.embedding import Embedding
from idago.fast import ledger
from idago.fast.insertion import insert
from idago.fast.jit import Array, new_chance
from idago.fast.layout import Graph, Trees
from idago.fast.ledger import COST, EFFORT, OVERLOADS, new_ledger
from idago.fast.moves import anneal
from idago.fast.spots import Spots, copy_spots, new_spots, read_spots, write_spots
from idago.fast.state import BEST, BEST_COST, FEES, MOST_CHOSEN, Guide, Homes, Search, new_workshop
from idago.job import Job

_CALL_EFFORT = 1500
"""What the Python around a kernel call takes."""


class Chain:
    def __init__(
        self, job: Job, graph: Graph, trees: Trees, guide: Guide, seed: Sequence[int]
    ) -> None:
        self._job, self._graph, self._trees = job, graph, trees
        self._number = {service.name: index for index, service in enumerate(job.forest.services)}
        shape, services = guide.found.route.shape, len(self._number)
        self._search = Search(
            ledger=new_ledger(graph, new_spots(*shape), services),
            shop=new_workshop(graph, trees),
            guide=guide,
            homes=self._homes(new_spots(*shape)),
            chance=new_chance(*seed),
            pace=self._paces(),
            movable=np.ones(services, dtype=bool),
            chosen=np.zeros(MOST_CHOSEN, dtype=np.int64),
            tops=np.zeros(shape[0], dtype=np.int64),
            saved=new_spots(*shape),
            best=new_spots(*shape),
            changed=np.zeros(services, dtype=bool),
            scores=np.zeros(3),
        )
        self._ledger = self._search.ledger

    def _homes(self, spots: Spots) -> Homes:
        homes = Homes(spots, *np.zeros((2, len(self._number))))
        for name, home in self._job.homes.items():
            homes.any_change[self._number[name]] = home.any_change
            homes.each_move[self._number[name]] = home.each_move
            write_spots(spots, home.spots)
        return homes

    def _paces(self) -> Array:
        paces = np.ones(len(self._number))
        for name, copies in self._job.copies.items():
            limits = [copy.limit for copy in copies if 0 < copy.limit < math.inf]
            paces[self._number[name]] = self._job.yardstick / min(limits, default=1e3)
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
        """What the blocks in use cost, times their share of the whole cost, for each block."""
        spent = self._ledger.blocks @ self._graph.block_price
        return float(spent / self._ledger.blocks.sum() * spent / self.cost) if spent else 0.0

    def is_home(self, name: str) -> bool:
        home = self._job.homes.get(name)
        return bool(
            home and home.intact and read_spots(self._ledger.spots, home.spots) == home.spots
        )

    def _span(self, name: str) -> tuple[int, int]:
        copies = self._job.copies[name]
        return copies[0].index, copies[-1].index + 1

    def has(self, name: str) -> bool:
        return bool(self._ledger.spots.slot[self._span(name)[0]] >= 0)

    def go_home(self, name: str) -> bool:
        """Put an absent service where it was, if that is whole and has room."""
        home = self._job.homes.get(name)
        return home is not None and home.intact and self._put_as(self._search.homes.spots, name)

    def remove(self, name: str) -> None:
        ledger.take(self._graph, self._trees, self._ledger, *self._span(name))

    def insert(self, name: str, attempts: int, overdraft: float = math.inf) -> bool:
        self._ledger.totals[EFFORT] += _CALL_EFFORT
        service = self._number[name]
        return insert(self._graph, self._trees, self._search, service, attempts, overdraft)

    def lift(self, name: str) -> None:
        """Remove it, and remember where it was."""
        self._ledger.totals[EFFORT] += _CALL_EFFORT
        copy_spots(self._ledger.spots, self._search.saved, *self._span(name))
        self.remove(name)

    def put_back(self, name: str) -> bool:
        """Where it was lifted from, if that still has room."""
        return self._put_as(self._search.saved, name)

    def _put_as(self, model: Spots, name: str) -> bool:
        ledger.put_as(self._graph, self._trees, self._ledger, model, *self._span(name))
        if self._ledger.totals[OVERLOADS]:
            self.remove(name)
        return self.has(name)

    def crowding(self) -> list[str]:
        """The services on the resources that are over their capacity."""
        users = self._ledger.users[self._ledger.load > self._graph.capacity].any(axis=0)
        return [self._job.forest.services[index].name for index in np.flatnonzero(users).tolist()]

    def only_move(self, names: Collection[str]) -> None:
        self._search.movable[:] = [name in names for name in self._number]

    def anneal(
        self, names: Sequence[str], effort: float, temperature: float, smoothing: float
    ) -> None:
        services = ints([self._number[name] for name in names])
        anneal(self._graph, self._trees, self._search, services, effort, temperature, smoothing)

    def mark_best(self) -> None:
        """Take the current plan for the best, as after a change in who is admitted."""
        search, spots = self._search, self._ledger.spots
        homes = [home for name, home in self._job.homes.items() if self.has(name)]
        fees = search.scores[FEES] = sum(h.penalty(read_spots(spots, h.spots)) for h in homes)
        search.scores[BEST], search.scores[BEST_COST] = self.cost + fees, self.cost
        search.changed[:] = False
        copy_spots(spots, search.best, 0, len(spots.slot))

    def resume(self, other: "Chain") -> None:
        """Go on from a chain's best plan, which may be this one's."""
        spots = other._search.best
        everything = 0, len(spots.slot)
        ledger.take(self._graph, self._trees, self._ledger, *everything)
        ledger.put_as(self._graph, self._trees, self._ledger, spots, *everything)
        self.mark_best()

    def best(self) -> Embedding:
        spots = self._search.best
        return read_spots(spots, np.flatnonzero(spots.slot >= 0).tolist())
