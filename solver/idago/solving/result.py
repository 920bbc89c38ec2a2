"""What `solve` returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from idago.checking.evaluation import Evaluation
from idago.forest.decomposition import Decomposition
from idago.model.placement import Placement
from idago.problem.progress import Stop, gap


@dataclass(frozen=True)
class Rejection:
    """Why a service was left out."""

    reason: str
    proven: bool
    """True if the service cannot run beside those admitted before it; false if no way was found."""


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
    decomposition: Decomposition | None = None
    """What `rounding` drew from."""

    @property
    def cost(self) -> float:
        return self.evaluation.cost

    @property
    def gap(self) -> float:
        """How far the cost is above the bound, as a share of the bound."""
        return gap(self.cost, self.lower_bound)
