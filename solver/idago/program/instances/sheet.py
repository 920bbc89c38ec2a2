"""An integer program, written a row at a time."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from idago.program.highs import Matrices

Terms = list[tuple[int, float]]
"""A sum of variables, each with its factor."""


def total(variables: Iterable[int], factor: float = 1.0) -> Terms:
    return [(variable, factor) for variable in variables]


def times(terms: Terms, factor: float) -> Terms:
    return [(variable, own * factor) for variable, own in terms]


class Sheet:
    def __init__(self) -> None:
        self._bounds: list[tuple[float, float]] = []
        self._integers: list[int] = []
        self._sums: list[tuple[float, float]] = []
        self._entries: list[tuple[int, int, float]] = []

    def amount(self, upper: float = math.inf, lower: float = 0.0) -> int:
        self._bounds.append((lower, upper))
        return len(self._bounds) - 1

    def count(self, upper: float = 1) -> int:
        """A whole number: by default, yes or no."""
        self._integers.append(self.amount(upper))
        return self._integers[-1]

    def at_most(self, left: Terms, right: Terms, plus: float = 0.0) -> None:
        self._add([*left, *times(right, -1)], -math.inf, plus)

    def equal(self, left: Terms, right: Terms) -> None:
        self._add([*left, *times(right, -1)], 0.0, 0.0)

    def implies(self, variable: int, other: int) -> None:
        self.at_most([(variable, 1)], [(other, 1)])

    def _add(self, terms: Terms, lower: float, upper: float) -> None:
        row = len(self._sums)
        self._entries += [(row, variable, factor) for variable, factor in terms if factor]
        self._sums.append((lower, upper))

    def matrices(self, objective: Terms, required: Iterable[int]) -> Matrices:
        """The variables in `required` are 1."""
        cost = np.zeros(len(self._bounds))
        for variable, factor in objective:
            cost[variable] += factor
        lower, upper = np.array(self._bounds, dtype=float).T.copy()
        lower[list(required)] = 1
        rows, columns, factors = zip(*self._entries, strict=True)
        matrix = sparse.csc_array((factors, (rows, columns)), shape=(len(self._sums), len(cost)))
        least, most = np.array(self._sums, dtype=float).T.copy()
        return Matrices(cost, matrix, (least, most), (lower, upper), self._integers)
