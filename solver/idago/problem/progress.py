"""How far a solve has come, and why it ends."""

from dataclasses import dataclass
from typing import Literal

Stop = Literal["optimal", "converged", "iteration limit", "time limit", "interrupted"]


@dataclass(frozen=True)
class Progress:
    seconds: float
    cost: float | None
    lower_bound: float


def ratio(cost: float, reference: float) -> float:
    if reference > 0:
        return cost / reference
    return float("inf") if cost > 0 else 1.0


def gap(cost: float, bound: float) -> float:
    return ratio(cost, bound) - 1
