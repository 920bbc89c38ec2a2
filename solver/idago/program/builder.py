"""Write a linear program for CVXPY as sparse matrices.

CVXPY takes far too long to compile thousands of small constraints. So a program collects the
coefficients of many in `Rows`, and CVXPY sees one product of a matrix and a vector.
"""

import math
from collections.abc import Iterable, Mapping, Sized
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from idago.kernels.arrays import Ints, ints
from idago.problem.budget import Budget
from idago.program.compiling import minimise
from idago.program.highs import Answer

Terms = list[tuple[int, float]]
"""A sum of variables, each with its factor."""


def total(variables: Iterable[int], factor: float = 1.0) -> Terms:
    return [(variable, factor) for variable in variables]


def times(terms: Terms, factor: float) -> Terms:
    return [(variable, own * factor) for variable, own in terms]


class Rows:
    """A constraint matrix that grows."""

    def __init__(self) -> None:
        self._count = 0
        self._runs = [(ints([]), ints([]), np.zeros(0))]

    def new(self, count: int = 1) -> int:
        """Add rows, and return the first."""
        self._count += count
        return self._count - count

    def new_for_each(self, items: Sized) -> Ints:
        return ints(self.new(len(items)) + np.arange(len(items)))

    def add(self, rows: Any, columns: Any, values: Any) -> None:
        rows, columns, values = np.broadcast_arrays(rows, np.atleast_1d(columns), values)
        self._runs.append((rows, columns, values))

    def times(self, variable: cp.Variable) -> cp.Expression:
        rows, columns, values = (np.concatenate(part) for part in zip(*self._runs, strict=True))
        shape = max(1, self._count), variable.size
        return sparse.csr_array((values, (rows, columns)), shape=shape) @ variable


class Builder:
    """Builds a program whose variables are not known in advance. A variable is an index."""

    def __init__(self) -> None:
        self._bounds: list[tuple[float, float]] = []
        self._integers: list[int] = []
        self._equations: list[Terms] = []
        self._inequalities: list[Terms] = []
        self._limits: list[float] = []

    def amount(self, upper: float = math.inf, lower: float = 0.0) -> int:
        self._bounds.append((lower, upper))
        return len(self._bounds) - 1

    def count(self, upper: float = 1) -> int:
        """Add an integer variable, which by default is binary."""
        self._integers.append(self.amount(upper))
        return self._integers[-1]

    def at_most(self, left: Terms, right: Terms, plus: float = 0.0) -> None:
        self._inequalities.append([*left, *times(right, -1)])
        self._limits.append(plus)

    def equal(self, left: Terms, right: Terms) -> None:
        self._equations.append([*left, *times(right, -1)])

    def implies(self, variable: int, other: int) -> None:
        self.at_most([(variable, 1)], [(other, 1)])

    def minimise(
        self,
        objective: Terms,
        required: Iterable[int],
        budget: Budget,
        *,
        start: Mapping[int, float] | None = None,
        options: Mapping[str, object] | None = None,
    ) -> Answer:
        """The variables in `required` are held at 1."""
        lower, upper = np.array(self._bounds, dtype=float).T.copy()
        lower[list(required)] = 1
        vector = cp.Variable(len(lower), integer=(ints(self._integers),), bounds=[lower, upper])
        constraints = [
            _rows(self._equations).times(vector) == 0,
            _rows(self._inequalities).times(vector) <= np.array(self._limits or [0.0]),
        ]
        cost = _rows([objective]).times(vector)
        return minimise(cost, constraints, vector, budget, start=start, options=options)


def _rows(sums: list[Terms]) -> Rows:
    rows = Rows()
    entries = [(row, *term) for row, terms in enumerate(sums) for term in terms if term[1]]
    rows.new(len(sums))
    if entries:
        rows.add(*zip(*entries, strict=True))
    return rows
