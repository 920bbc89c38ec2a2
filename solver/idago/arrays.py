"""The kinds of array that the engines pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

SLACK = 1e-7
"""The noise that the search forgives. It is below the verifier's, so its plans pass."""


def ints(values: Any) -> Ints:
    return np.array(values, dtype=np.int64)
