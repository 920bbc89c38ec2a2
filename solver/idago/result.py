"""What `solve` returns, and what it reports on the way."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from idago.evaluation import Evaluation
from idago.placement import Placement

if TYPE_CHECKING:
    from idago.decomposition import Decomposition

Stop = Literal["optimal", "converged", "iteration limit", "time limit", "interrupted"]


@dataclass(frozen=True)
class Rejection:
    """Why a service was left out."""

    reason: str
    proven: bool
    """True if it cannot run beside those admitted before it; false if no way was found."""


@dataclass(frozen=True)
class Progress:
    seconds: float
    cost: float | None
    lower_bound: float


@dataclass(frozen=True)
class Result:
    placements: Mapping[str, Placement]
    """The admitted services, by name."""
    rejections: Mapping[str, Rejection]
    evaluation: Evaluation
    lower_bound: float
    """Proven: no plan that admits the same services within all limits costs less."""
    seconds: float
    stop: Stop
    decomposition: "Decomposition | None" = None
    """What `rounding` drew from."""

    @property
    def cost(self) -> float:
        return self.evaluation.cost

    @property
    def gap(self) -> float:
        """How far the cost is above the bound, as a share of the bound."""
        return gap(self.cost, self.lower_bound)


def ratio(cost: float, reference: float) -> float:
    if reference > 0:
        return cost / reference
    return float("inf") if cost > 0 else 1.0


def gap(cost: float, bound: float) -> float:
    return ratio(cost, bound) - 1
