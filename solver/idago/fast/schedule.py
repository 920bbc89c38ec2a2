"""How much the bound and the search do, and when.

Time is counted in work, at nominal rates, so that the same seed gives the same plan. Only if
the machine falls behind those rates does the clock hurry the schedule.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from idago.problem.budget import Budget, setup_seconds

SEARCH_RATE = 12e6
"""The search's effort a second, on a slow day of the machine in docs/benchmarks.md."""
BOUND_RATE = 400e6
"""The bound's work a second, on the same machine."""

MOST_ROUNDS = 1200
"""The bound gains little from more rounds than this."""
WARM_UP = 56
"""The rounds in which the bound of a long run first converges roughly."""
MOST_COOLINGS = 6
LEAST_COOLING = 4e6
"""The least effort of one cooling. Even a tiny problem may need thousands of moves to find a
gain."""
HOT, COLD = 0.3, 0.06


@dataclass(frozen=True)
class Annealing:
    """One chain's effort, and the number of coolings that share it.

    A small problem gains more from cooling again than from cooling slowly.
    """

    effort: float
    coolings: int

    def climate(self, progress: float) -> tuple[float, float]:
        """The temperature, on a scale where a block costs 1, and the bonus for emptying a block."""
        phase = progress * self.coolings % 1
        # Plain descent opens the run, for a good plan early, and closes each cooling.
        if progress < 0.04 or phase > 0.95:
            return COLD / 10, 0.0
        return HOT * (COLD / HOT) ** phase, 0.3 * (1 - phase / 2)


@dataclass(frozen=True)
class Schedule:
    epochs: int
    """The bound and the chains meet between epochs."""
    rounds: int
    chains: Sequence[Annealing]
    complete: bool
    """Whether the schedule has all the useful work, so that more time would not lengthen it."""

    def rounds_in(self, epoch: int) -> int:
        return self.rounds * (epoch + 1) // self.epochs - self.rounds * epoch // self.epochs

    def settling(self, number: int) -> float:
        """The progress that sets a warm-up round's step size, or 0 outside a warm-up.

        A long run's first rounds converge as a short run's would, for a good bound early.
        """
        return number / WARM_UP if number < WARM_UP < self.rounds / 5 else 0.0

    def due(self, spent: float, allowed: float) -> int:
        """The earliest epoch that may be under way by now. The lag allowed shrinks to 0."""
        return min(self.epochs - 1, math.floor((2 * spent / allowed - 1) * self.epochs))


def _search_rate(copies: int) -> float:
    """A small problem stays in the processor's caches, and is searched that much faster."""
    return SEARCH_RATE * min(1.7, max(1.0, math.pow(2000 / max(1, copies), 0.22)))


def working_seconds(budget: Budget, copies: int, sites: int) -> float:
    """The seconds that the bound and the search each have after the set-up."""
    setup = 0.4 + setup_seconds(copies, sites)
    return max(0.05, 0.88 * budget.time_limit - setup) * min(2, budget.threads) / 2


def make_schedule(
    seconds: float, round_seconds: float, copies: int, iterations: int | None
) -> Schedule:
    """Share the time between rounds and chains. `copies` counts the copies that may move."""
    seconds = seconds if iterations is None else iterations * round_seconds
    rounds = max(1, iterations or int(min(MOST_ROUNDS, seconds / round_seconds)))
    one_cooling = max(LEAST_COOLING, min(220 * copies, 1e6) * copies)
    most = one_cooling * MOST_COOLINGS if copies else 0
    rate = _search_rate(copies)
    efforts = [min(most, time * rate) for time in (seconds, seconds - rounds * round_seconds)]
    # The bound's core takes a second chain, if it has the time to rival the first.
    useful = efforts if efforts[1] > efforts[0] / 3 else efforts[:1]
    chains = [Annealing(effort, max(1, int(effort / one_cooling))) for effort in useful]
    longest = max(rounds * round_seconds, efforts[0] / rate)
    epochs = min(rounds, max(180, round(longest / 0.25)))
    return Schedule(epochs, rounds, chains, rounds >= MOST_ROUNDS and efforts[0] >= most)
