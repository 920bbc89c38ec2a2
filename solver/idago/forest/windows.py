"""Where each copy can be and still meet its deadline.

Two passes of shortest paths give each copy a *window*. From the sources on, the first finds the
earliest time at which the copy's stream can be at each site. From the destinations back, the second
finds the latest. Slots and arcs where the earliest is after the latest are in no valid plan, so the
engines can skip them, and a copy with no slot left proves its service impossible.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from idago.forest.network_arrays import NetworkArrays
from idago.forest.trees import Copy, producers_first
from idago.kernels.arrays import SLACK, Floats, Ints, Mask
from idago.kernels.clock import clock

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

    def arcs(self, arrays: NetworkArrays, copy: Copy) -> Mask:
        """The arcs that the copy's stream can take in time."""
        in_time: Mask = self.earliest[arrays.tail] + copy.delay <= self.latest[arrays.head] + SLACK
        return in_time & (self.latest[arrays.tail] > -np.inf)


class Reach:
    """Computes windows. `limits` gives the slots and arc latencies that a copy may use."""

    def __init__(
        self, arrays: NetworkArrays, limits: Callable[[Copy], tuple[Mask, Floats]] | None = None
    ) -> None:
        self._arrays = arrays
        self._limits = limits or (lambda copy: (copy.allowed, copy.delay))
        self._forward = spreader(arrays.tail, arrays.head, len(arrays.site))
        self._backward = spreader(arrays.head, arrays.tail, len(arrays.site))

    def windows(self, copies: Sequence[Copy], *, deadlines: bool = True) -> dict[int, Window]:
        """The windows of one service's copies, by index."""
        times = self.earliest(copies)
        slot_site = self._arrays.slot_site
        windows: dict[int, Window] = {}
        start_by: dict[int, Floats] = {}
        heard: dict[int, Floats] = {}
        # Consumers first, so that a singleton's inputs know the deadlines of all its aliases.
        for copy in reversed(producers_first(copies)):
            ready, earliest = times[copy.index]
            if copy.parent is None:
                latest = np.where(np.isfinite(earliest), NO_LIMIT, -np.inf)
            else:
                wanted = np.minimum(
                    start_by[copy.parent.index], heard.get(copy.parent.index, np.inf)
                )
                wanted = wanted if copy.is_awaited else np.where(wanted > -np.inf, NO_LIMIT, wanted)
                due = np.minimum(wanted, copy.limit if deadlines else np.inf) - copy.intake
                ends = self._by_site(-due)
                latest = -self._backward(ends, self._limits(copy)[1])
                latest[
                    self._arrays.dead_ends & (np.minimum(ends, self._by_site(ready)) == np.inf)
                ] = -np.inf
            slots = ready <= latest[slot_site] + SLACK
            start_by[copy.index] = np.where(slots, latest[slot_site] - copy.work, -np.inf)
            windows[copy.index] = Window(earliest, latest, slots)
            if copy.alias and copy.tie and copy.function.singleton:
                heard[copy.tie.index] = np.minimum(
                    heard.get(copy.tie.index, np.inf), start_by[copy.index]
                )
            if not copy.children:
                del start_by[copy.index]
        _agree_on_singletons(copies, windows)
        return windows

    def earliest(self, copies: Sequence[Copy]) -> dict[int, tuple[Floats, Floats]]:
        """For each copy: when its output can be ready, by slot, and can arrive, by site."""
        starts: dict[str, Floats] = {}
        by_stream: dict[tuple[str, str], tuple[Floats, Floats]] = {}
        times: dict[int, tuple[Floats, Floats]] = {}
        for copy in producers_first(copies):
            key = copy.ends[:2]
            if key not in by_stream:
                allowed, delay = self._limits(copy)
                if copy.function.name not in starts:
                    starts[copy.function.name] = self._start(copy, times)
                ready = np.where(allowed, starts[copy.function.name] + copy.work, np.inf)
                by_stream[key] = ready, self._forward(self._by_site(ready), delay)
            times[copy.index] = by_stream[key]
        return times

    def _start(self, copy: Copy, times: Mapping[int, tuple[Floats, Floats]]) -> Floats:
        """By slot: when the copy can have all awaited inputs. Infinite if any input cannot come."""
        start = np.zeros(len(self._arrays.slots))
        for child in copy.inputs:
            arrival = times[child.index][1][self._arrays.slot_site] + child.intake
            start = np.maximum(
                start, arrival if child.is_awaited else np.where(arrival < np.inf, 0, arrival)
            )
        return start

    def _by_site(self, by_slot: Floats) -> Floats:
        least = np.full(len(self._arrays.site), np.inf)
        np.minimum.at(least, self._arrays.slot_site, by_slot)
        return least


def can_run(windows: Mapping[int, Window]) -> bool:
    return all(window.slots.any() for window in windows.values())


def _agree_on_singletons(copies: Sequence[Copy], windows: dict[int, Window]) -> None:
    """A singleton can run only where each of its copies can."""
    tied = [(copy.index, copy.tie.index) for copy in copies if copy.tie and copy.function.singleton]
    for index, first in tied:
        windows[first].slots[:] &= windows[index].slots
    for index, first in tied:
        windows[index].slots[:] = windows[first].slots


def spreader(tail: Ints, head: Ints, sites: int) -> Callable[[Floats, Floats], Floats]:
    """A function that lowers times by site to the shortest, given the arcs' delays."""
    if sites > MANY_SITES:
        with clock.held():
            from idago.kernels import paths  # Small problems never wait for numba.

        return paths.spreader(tail, head, sites)

    def bellman_ford(times: Floats, delay: Floats) -> Floats:
        while True:
            offers = times[tail] + delay
            better = np.flatnonzero(offers < times[head] - 1e-12)
            if not len(better):
                return times
            np.minimum.at(times, head[better], offers[better])

    return bellman_ford
