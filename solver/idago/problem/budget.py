"""What one solve may spend, and whom it reports to."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from threading import Event

from idago.kernels.clock import clock
from idago.problem.progress import Progress, Stop


def setup_seconds(copies: int, sites: int) -> float:
    """The time to lay a problem out, on a slow day of the machine in docs/benchmarks.md."""
    return copies * (1e-4 + sites * 8e-7)


@dataclass(frozen=True)
class Budget:
    time_limit: float = float("inf")
    iterations: int | None = None
    seed: int = 0
    threads: int = 1
    on_progress: Callable[[Progress], None] | None = None
    interrupt: Event = field(default_factory=Event)
    started: float = field(default_factory=clock.now)
    is_spent: Callable[[], bool] = lambda: False
    """Ends the solve before its time limit, by returning true."""

    @property
    def elapsed(self) -> float:
        return clock.now() - self.started

    @property
    def remaining(self) -> float:
        return max(0.0, self.time_limit - self.elapsed)

    @property
    def cut_short(self) -> Stop | None:
        """Why the solve must end now, if it must."""
        if self.interrupt.is_set():
            return "interrupted"
        return None if self.remaining and not self.is_spent() else "time limit"

    def part(self, seconds: float) -> "Budget":
        """The same budget, but ending within `seconds` from now."""
        return replace(self, time_limit=min(self.time_limit, self.elapsed + seconds))

    def silent(self) -> "Budget":
        return replace(self, on_progress=None)

    def report(self, cost: float | None, lower_bound: float) -> None:
        if self.on_progress:
            self.on_progress(Progress(self.elapsed, cost, lower_bound))
