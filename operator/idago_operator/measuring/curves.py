"""Curves: the values of a quantity at each moment of the window.

Missing data is NaN, and never zero. `read` decides whether a curve is complete and recent enough to
give a figure, and otherwise says why not.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from idago_operator.measuring.prometheus import Grid, Series

Curve = NDArray[np.float64]

LEAST_COVERAGE = 0.5
STALE_AFTER = 0.05
"""The share of the window at its end in which there must be data."""
PEAK = 99
"""The percentile that counts as a burst."""


class Reading(NamedTuple):
    coverage: float
    note: str
    known: Curve | None = None
    """The curve's known values, if they suffice for a figure."""

    @property
    def mean(self) -> float | None:
        return None if self.known is None else float(self.known.mean())

    @property
    def burstiness(self) -> float | None:
        peak = self.percentile(PEAK)
        return min(1000.0, max(1.0, peak / self.mean)) if peak is not None and self.mean else None

    def percentile(self, rank: float) -> float | None:
        return None if self.known is None else float(np.percentile(self.known, rank))


def read(whole: Curve | None, grid: Grid, source: str) -> Reading:
    if whole is None:
        return Reading(0.0, f"no series from {source}")
    steps = np.flatnonzero(np.isfinite(whole))
    coverage = len(steps) / grid.size
    if not len(steps):
        return Reading(0.0, f"the series from {source} hold only NaN, or lack a pod that runs")
    if (silent := grid.size - 1 - steps[-1]) > max(2, STALE_AFTER * grid.size):
        return Reading(coverage, f"stale: no data for the last {span(silent * grid.step)}")
    if coverage < LEAST_COVERAGE:
        return Reading(coverage, f"too short: data for {span(len(steps) * grid.step)} only")
    if not whole[steps].any():
        return Reading(coverage, f"the series from {source} never moved")
    return Reading(coverage, source, whole[steps])


def span(seconds: float) -> str:
    units = ("d", 86400), ("h", 3600), ("m", 60)
    unit, length = next((each for each in units if seconds >= each[1]), ("s", 1))
    return f"{round(seconds / length, 1):g}{unit}"


def of_series(series: Series, grid: Grid) -> Curve:
    curve = np.full(grid.size, np.nan)
    curve[series.steps] = series.values
    return curve


def of_pods(pods: Iterable[Series], grid: Grid, *, names_return: bool = False) -> Curve:
    """Sum the pods' series. The sum is unknown while a running pod has no data.

    A StatefulSet's pods come back under their old names, so their gaps are no lack of data.
    """
    total, seen = np.zeros(grid.size), np.zeros(grid.size, bool)
    for pod in (pod for pod in pods if len(pod.steps)):
        own = np.zeros(grid.size)
        own[pod.steps[0] : pod.steps[-1]] = 0 if names_return else np.nan
        own[pod.steps] = pod.values
        total += own
        seen[pod.steps] = True
    return np.where(seen, total, np.nan)


def with_all_pods(
    total: Curve, pods: Sequence[Series], grid: Grid, since: Sequence[float]
) -> Curve:
    """Blank the moments when fewer pods have data than were ready. `since` has ready times."""
    times = grid.start + grid.step * np.arange(grid.size)
    seen = np.bincount(np.concatenate([pod.steps for pod in pods]), minlength=grid.size)
    return np.where(seen < np.searchsorted(sorted(since), times), np.nan, total)


def busiest(curves: Sequence[Curve]) -> Curve | None:
    """At each moment, the instance with the highest mean of those that run.

    The highest value at each moment would take the instances' noise for demand.
    """
    found = None
    for curve in sorted(curves, key=_level, reverse=True):
        found = curve if found is None else np.where(np.isnan(found), curve, found)
    return found


def _level(curve: Curve) -> float:
    return float(np.nansum(curve)) / max(1, int(np.isfinite(curve).sum()))


def how_many(curves: Sequence[Curve]) -> Curve:
    return np.asarray(np.isfinite(curves).sum(axis=0), dtype=float)


def shared_out(curves: Sequence[Curve], shares: Curve | float) -> Curve | None:
    """Sum the curves at each moment, and divide the sum into equal shares."""
    if not curves:
        return None
    shares = np.where((how_many(curves) > 0) & (np.asarray(shares) > 0), shares, np.nan)
    total: Curve = np.nansum(curves, axis=0)
    return total / shares


def rounded(value: float | None) -> float | None:
    return None if value is None else max(1e-6, float(f"{value:.4g}"))
