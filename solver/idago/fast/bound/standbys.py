"""What the bound knows of protection: a function that needs two sites pays for two.

The trees are embedded without their standbys, so they might pay for such a function only once. Its
price in each slot is therefore discounted, by up to its price at the second cheapest site. A
protected plan uses two sites, and the discounts at any two add up to at least the price of the two
cheapest. So the bound may add that price back.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from idago.fast.bound.charges import Charges
from idago.fast.layout import Trees
from idago.forest.trees import Copy
from idago.kernels.arrays import Floats, Ints
from idago.model.network import PodId
from idago.problem.problem import Problem

_MARGIN = 1 - 1e-5
"""Keeps the bound true when surcharges are rounded to single precision."""


class _Double(NamedTuple):
    """The pod charges of a function that needs two sites."""

    charges: slice
    amounts: Floats
    slots: Ints
    """By charge, as are the amounts."""


class StandbyBound:
    def __init__(
        self, problem: Problem, trees: Trees, charges: Charges, names: Sequence[str]
    ) -> None:
        self._arrays, self._charges = problem.forest.arrays, charges
        copies = {(name, c.function.name): c for name in names for c in problem.copies[name]}
        found = (
            self._double(trees, c) for c in copies.values() if c.function.name in c.service.doubled
        )
        self._standbys = [double for double in found if double]

    def _double(self, trees: Trees, copy: Copy) -> _Double | None:
        arrays, own = self._arrays, PodId(copy.service.name, copy.function.name)
        for position, claim in enumerate(copy.claims):
            key = trees.claim_key[trees.first_claim[copy.index] + 1 + position]
            charges = slice(*self._charges.first[key : key + 2])
            resources = self._charges.resource[charges]
            sites = {arrays.slots[slot][0] for slot in np.flatnonzero(copy.allowed)}
            if claim.key == own and not sites & copy.service.doubled[copy.function.name]:
                return _Double(charges, claim.amounts[resources], arrays.resource_slot[resources])
        return None

    @contextmanager
    def let_off(self, unit: Floats) -> Iterator[float]:
        """Discount the charges within the `with` block, and yield what the bound may add back."""
        charges, gain = self._charges, 0.0
        before = [charges.surcharge[double.charges].copy() for double in self._standbys]
        for double in self._standbys:
            prices = unit[charges.resource[double.charges]]
            by_slot = np.bincount(double.slots, prices * double.amounts)[double.slots]
            by_site = np.full(len(self._arrays.site), np.inf)
            np.minimum.at(by_site, self._arrays.slot_site[double.slots], by_slot)
            cheapest = np.sort(by_site)[:2]
            if len(cheapest) == 2 and 0 < cheapest[1] < np.inf:
                charges.surcharge[double.charges] -= (
                    prices * cheapest[1] / np.maximum(by_slot, cheapest[1])
                )
                gain += _MARGIN * cheapest.sum()
        yield gain
        for double, surcharges in zip(self._standbys, before, strict=True):
            charges.surcharge[double.charges] = surcharges
