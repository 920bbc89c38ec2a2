"""Constraint matrices, built a few entries at a time."""

from collections.abc import Sized
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from idago.kernels.arrays import Ints, ints


class Rows:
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
