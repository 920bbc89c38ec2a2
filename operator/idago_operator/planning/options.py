"""The settings of a solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from threading import Event

import idago
from idago import Algorithm, Network, Previous, Progress, Result, ReturnCondition
from idago_operator.planning.problem import VOCABULARY


@dataclass(frozen=True)
class Options:
    algorithm: Algorithm = "auto"
    time_limit: float = 30.0
    seed: int = 0
    iterations: int | None = None
    threads: int = 2
    tries: int = 100
    condition: ReturnCondition = "least-violation"
    keep_running: bool = False
    """Move nothing for a saving, whatever the topology's threshold."""
    hurried: bool = False
    """Answer a small change at once. A later solve proves the bound."""
    on_progress: Callable[[Progress], None] | None = None
    interrupt: Event | None = None

    def solve(
        self,
        network: Network,
        services: Sequence[idago.Service],
        previous: Previous | None = None,
        *,
        share: float = 1.0,
    ) -> Result:
        """`share` is the part of the time limit that this solve gets."""
        return idago.solve(
            network,
            services,
            algorithm=self.algorithm,
            seed=self.seed,
            time_limit=self.time_limit * share,
            iterations=self.iterations,
            previous=previous,
            tries=self.tries,
            condition=self.condition,
            threads=self.threads,
            on_progress=self.on_progress,
            interrupt=self.interrupt,
            vocabulary=VOCABULARY,
        )
