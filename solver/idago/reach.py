"""Where each copy can be and still meet its deadline."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from idago.arrays import SLACK, Floats, Ints, Mask
from idago.catalogue import Catalogue
from idago.clock import clock
from idago.forest import Copy, producers_first

NO_LIMIT = 1e30
"""Stands for no deadline, so that minus infinity can mean that there is no route."""
MANY_SITES = 100
"""Above this, shortest paths are worth loading the compiled kernels for."""


@dataclass(frozen=True)
class Window:
    """For one copy: the times between which its stream can pass each site."""

    earliest: Floats
    latest: Floats
    slots: Mask
    """Where the function can run in time."""

    @property
    def sites(self) -> Mask:
        return self.earliest <= self.latest + SLACK

    def arcs(self, catalogue: Catalogue, copy: Copy) -> Mask:
        """The arcs that its stream can take in time."""
        return self.earliest[catalogue.tail] + copy.delay <= self.latest[catalogue.head] + SLACK


class Reach:
    """Computes windows. `limits` gives the slots and arc latencies that a copy may use."""

    def __init__(
        self, catalogue: Catalogue, limits: Callable[[Copy], tuple[Mask, Floats]] | None = None
    ) -> None:
        self._catalogue = catalogue
        self._limits = limits or (lambda copy: (copy.allowed, copy.delay))
        self._forward = spreader(catalogue.tail, catalogue.head, len(catalogue.site))
        self._backward = spreader(catalogue.head, catalogue.tail, len(catalogue.site))

    def windows(self, copies: Sequence[Copy], *, deadlines: bool = True) -> dict[int, Window]:
        """The windows of one service's copies, by index."""
        times = self.earliest(copies)
        slot_site = self._catalogue.slot_site
        windows: dict[int, Window] = {}
        start_by: dict[int, Floats] = {}
        for copy in copies:
            ready, earliest = times[copy.index]
            if copy.parent is None:
                latest = np.where(np.isfinite(earliest), NO_LIMIT, -np.inf)
            else:
                limit = copy.limit if deadlines else np.inf
                due = np.minimum(start_by[copy.parent.index], limit) - copy.intake
                latest = -self._backward(self._by_site(-due), self._limits(copy)[1])
            slots = ready <= latest[slot_site] + SLACK
            start_by[copy.index] = np.where(slots, latest[slot_site] - copy.work, -np.inf)
            windows[copy.index] = Window(earliest, latest, slots)
        _agree_on_singletons(copies, windows)
        return windows

    def earliest(self, copies: Sequence[Copy]) -> dict[int, tuple[Floats, Floats]]:
        """For each copy, when its output can be ready by slot, and where it can be by site."""
        slot_site = self._catalogue.slot_site
        by_stream: dict[tuple[str, str], tuple[Floats, Floats]] = {}
        times: dict[int, tuple[Floats, Floats]] = {}
        for copy in producers_first(copies):
            key = copy.function.name, copy.stream.target if copy.stream else ""
            if key not in by_stream:
                allowed, delay = self._limits(copy)
                start = np.where(allowed, 0.0, np.inf)
                for child in copy.inputs:
                    start = np.maximum(start, times[child.index][1][slot_site] + child.intake)
                ready = start + copy.work
                by_stream[key] = ready, self._forward(self._by_site(ready), delay)
            times[copy.index] = by_stream[key]
        return times

    def _by_site(self, by_slot: Floats) -> Floats:
        least = np.full(len(self._catalogue.site), np.inf)
        np.minimum.at(least, self._catalogue.slot_site, by_slot)
        return least


def can_run(windows: Mapping[int, Window]) -> bool:
    return all(window.slots.any() for window in windows.values())


def _agree_on_singletons(copies: Sequence[Copy], windows: dict[int, Window]) -> None:
    """A singleton can run only where each of its copies can."""
    tied = [(copy.index, copy.tie.index) for copy in copies if copy.tie and not copy.echo]
    for index, first in tied:
        windows[first].slots[:] &= windows[index].slots
    for index, first in tied:
        windows[index].slots[:] = windows[first].slots


def spreader(tail: Ints, head: Ints, sites: int) -> Callable[[Floats, Floats], Floats]:
    """A function that lowers times by site to the shortest, given the arcs' delays."""
    if sites > MANY_SITES:
        with clock.held():
            from idago.fast import paths  # Small problems never wait for numba.

        return paths.spreader(tail, head, sites)

    def bellman_ford(times: Floats, delay: Floats) -> Floats:
        while True:
            offers = times[tail] + delay
            better = np.flatnonzero(offers < times[head] - 1e-12)
            if not len(better):
                return times
            np.minimum.at(times, head[better], offers[better])

    return bellman_ford
