"""Admit services in order, moving others where that makes room, and displacing the fewest.

Services that run unchanged go back where they are, and the rest are inserted in order of admission.
A service that does not fit is forced in over capacity. Services on the overloaded resources are
then lifted out at random and placed again, and the attempt is undone if one finds no place. Only
when that keeps failing are services of lower priority displaced.
"""

import random
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence

from idago.fast.search.chain import Chain
from idago.problem.budget import Budget
from idago.problem.problem import Problem

MOST_TRIES = 200
"""The most attempts to make room for one service."""
MOST_MOVED = 12
"""The most services that one attempt lifts out."""


class Admission:
    def __init__(self, problem: Problem, chain: Chain, budget: Budget) -> None:
        self._problem, self._chain, self._budget = problem, chain, budget
        self._chance = random.Random(budget.seed)
        self._kin = _sharing_relays(problem)

    def admit_all(self, effort: float) -> None:
        """`effort` is what may be spent, in all, on making room."""
        problem, chain = self._problem, self._chain
        order = list(problem.copies)
        for name in order:
            if name in problem.incumbents:
                chain.restore(name)
        end = chain.effort + effort
        for position, name in enumerate(order):
            if chain.has(name) or self._settle(name, attempts=4) or self._budget.cut_short:
                continue
            # Earlier services get more of the effort, so that a later one does not take their
            # place.
            later = order[position + 1 :]
            share = (end - chain.effort) / min(10, 1 + sum(not chain.has(other) for other in later))
            if not self._make_room(name, share):
                lower = (n for n in later if self._priority(n) < self._priority(name))
                self._displace(name, list(filter(chain.has, lower)), share)

    def admit_more(self) -> bool:
        """Admit each absent service that fits as things stand. Return whether any did."""
        absent = [name for name in self._problem.copies if not self._chain.has(name)]
        settled = [self._settle(name, attempts=12) for name in absent]
        return any(settled)

    def _priority(self, name: str) -> int:
        return self._problem.copies[name][0].service.priority

    def _settle(self, name: str, attempts: int) -> bool:
        attempts = 1 if self._budget.cut_short else attempts
        kin = [other for other in self._kin[name] if other != name and self._chain.has(other)]
        return self._chain.restore(name) or self._chain.insert_beside(name, kin, attempts)

    def _make_room(
        self, name: str, effort: float, expendable: Collection[str] = (), losses: int = 0
    ) -> bool:
        end = self._chain.effort + effort
        for _ in range(MOST_TRIES):
            if self._force_in(name, expendable, losses):
                return True
            if self._chain.effort > end or self._budget.cut_short:
                break
        return False

    def _force_in(self, name: str, expendable: Collection[str], losses: int) -> bool:
        """Insert a service over capacity, lift others out until all fits, and place those again.

        Up to `losses` of the `expendable` services may find no place. If more do, or any other
        service does, the plan is put back as it was.
        """
        chain = self._chain
        overdraft = self._problem.cost_scale * 2 ** self._chance.uniform(-3, 7)
        if not chain.insert(name, 1, overdraft):
            return False
        lifted: list[str] = []
        while len(lifted) < MOST_MOVED and (crowd := [o for o in chain.crowding() if o != name]):
            lifted.append(self._chance.choice(crowd))
            chain.lift(lifted[-1])
        fits = not chain.overloaded
        for other in sorted(lifted, key=lambda other: other in expendable):
            if fits and not (chain.put_back(other) or chain.insert(other, 1)):
                losses -= 1
                fits = other in expendable and losses >= 0
        if not fits:
            self._restore(name, lifted)
        return fits

    def _restore(self, name: str, lifted: Sequence[str]) -> None:
        for other in name, *lifted:
            self._chain.remove(other)
        for other in lifted:
            self._chain.put_back(other)

    def _displace(self, name: str, lower: Sequence[str], effort: float) -> None:
        """Admit a service at the expense of as few of the `lower` services as can be found.

        `lower` is in order of admission, so the youngest of the lowest priority is last.
        """
        if not lower or any(self._swap(name, [victim]) for victim in lower[: -MOST_TRIES - 1 : -1]):
            return
        if not any(self._make_room(name, effort / 3, set(lower), losses) for losses in (1, 2, 3)):
            self._swap(name, lower)

    def _swap(self, name: str, others: Sequence[str]) -> bool:
        """Lift `others` out, admit the service if it fits, and put back those that still fit."""
        for other in others:
            self._chain.lift(other)
        settled = self._settle(name, attempts=2)
        for other in others:
            self._chain.put_back(other)
        return settled


def _sharing_relays(problem: Problem) -> dict[str, list[str]]:
    """For each service, the services that could share a relay with it, itself included."""
    wanted = {
        n: {c.relay.pod.key for c in copies if c.relay} for n, copies in problem.copies.items()
    }
    readers: dict[Hashable, list[str]] = defaultdict(list)
    for name, keys in wanted.items():
        for key in keys:
            readers[key].append(name)
    return {
        name: sorted({n for key in keys for n in readers[key]}) for name, keys in wanted.items()
    }
