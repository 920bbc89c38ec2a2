"""The kinds of array that the engines pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

SLACK = 1e-7
"""The rounding noise that the engines forgive. It is below the verifier's, so their plans pass."""


def ints(values: Any) -> Ints:
    return np.array(values, dtype=np.int64)


def grouped(groups: Ints, count: int) -> tuple[Ints, Ints]:
    """Where each group starts, and the items in order of their groups."""
    order = np.argsort(groups, kind="stable")
    starts = np.searchsorted(groups[order], np.arange(count + 1))
    return ints(starts), ints(order)
