"""Say why a service was left out, in the user's terms.

The engines say only that a service has no place. This module recomputes its windows under tighter
and tighter limits, and names the first that leaves a function with no slot: the idle network, then
the room left in pools, then the room left on links. If no single cause stands out, it names the
fullest resource within the service's reach.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from idago.checking.evaluation import Evaluation
from idago.forest.demands import Demands
from idago.forest.network_arrays import NetworkArrays
from idago.forest.redundancy import weak_spot
from idago.forest.routes import distances_from
from idago.forest.trees import Copy
from idago.forest.windows import Reach, Window, can_run
from idago.kernels.arrays import SLACK, Floats, Mask
from idago.solving.thin_links import ThinLinks

MOST_TRIED = 200
"""The most slots to try for a singleton, in search of its best latency."""
NEARLY_FULL = 0.85
"""Some link is nearly always full, so pools that are this full are named first."""
_TOO_LARGE = (
    "its streams join and part too often to find it standbys; pin a function where they meet"
)


@dataclass(frozen=True)
class Vocabulary:
    """The caller's names for its units and resources."""

    time: str = ""
    rate: str = ""
    resource: Callable[[str], str] = str


class Diagnosis:
    def __init__(self, arrays: NetworkArrays, plan: Evaluation, words: Vocabulary) -> None:
        self._arrays, self._words = arrays, words
        self._reach, self._demands = Reach(arrays), Demands(arrays)
        self._links = ThinLinks(arrays, self._demands, words.rate)
        loads = {(id(u.owner), r): load for u in plan.usage for r, load in u.load.items()}
        used = [loads.get((id(owner), name), 0.0) for owner, name in arrays.resources]
        self._left: Floats = arrays.capacity - np.array(used)

    def alone(self, copies: Sequence[Copy]) -> str:
        """Why a service could not run even on an idle network."""
        for copy in copies:
            if not copy.allowed.any():
                return f"{copy.function.name}: {self._no_host(copy)}"
        times = self._reach.earliest(copies)
        for copy in reversed(copies):
            if fault := self._out_of_reach(copy, *times[copy.index]):
                return fault
        windows = self._reach.windows(copies)
        if can_run(windows):
            return self.ruled_out(copies) or _TOO_LARGE
        unfed = [copy for copy in reversed(copies) if np.isinf(times[copy.index][0]).all()]
        torn = [copy for copy in copies if copy.tie and not windows[copy.index].slots.any()]
        stuck = [*unfed, *torn, *copies][0]
        fault = f"{stuck.function.name}: no place is within reach of all its inputs and consumers"
        return fault + self._at_best(copies, lambda copy: copy.allowed)

    def ruled_out(self, copies: Sequence[Copy]) -> str | None:
        """Name a site whose loss the service cannot survive, or a link too thin even when idle."""
        if copies[0].service.protected and (spot := weak_spot(self._arrays, copies)):
            fault = f"nothing can serve {spot.destination} within its limits"
            return f"without the pools of {spot.site}, {fault}"
        if not any(copy.direct or copy.standby for copy in copies):
            return None
        return self._links.in_the_way(copies, self._reach.windows(copies))

    def _at_best(self, copies: Sequence[Copy], slots: Callable[[Copy], Mask]) -> str:
        """A clause with the best latency of the latest stream in these slots, if that is late.

        Each singleton in turn is pinned where the worst lateness is least.
        """
        pins: dict[str, Mask] = {}

        def worst() -> tuple[float, int]:
            reach = Reach(
                self._arrays, lambda c: (slots(c) & pins.get(c.function.name, True), c.delay)
            )
            times, sites = reach.earliest(copies), self._arrays.slot_site
            return max(
                ((times[c.index][1][sites] + c.intake)[c.parent.allowed].min() - c.limit, c.index)
                for c in copies
                if c.parent and c.limit < np.inf
            )

        if all(np.isinf(copy.limit) for copy in copies):
            return ""
        for name, copy in {c.function.name: c for c in copies if c.tie and not c.alias}.items():
            tried = []
            for slot in np.flatnonzero(slots(copy))[:MOST_TRIED]:
                pins[name] = np.arange(len(copy.allowed)) == slot
                tried.append((worst(), slot, pins[name]))
            pins |= {name: min(tried)[2]} if tried else {}
        late, index = worst()
        copy = copies[index - copies[0].index]
        if not (SLACK < late < np.inf and copy.stream):
            return ""
        best, limit = self._time(copy.limit + late), self._time(copy.limit)
        return f"; the best latency to {copy.stream.target} is {best}, the limit is {limit}"

    def _out_of_reach(self, copy: Copy, ready: Floats, earliest: Floats) -> str | None:
        """Why the copy's stream cannot arrive, or cannot arrive in time."""
        if not (copy.stream and copy.parent):
            return None
        best = (earliest[self._arrays.slot_site] + copy.intake)[copy.parent.allowed].min()
        senders = np.isfinite(ready)
        if np.isinf(best) and senders.any() and (fault := self._links.cut_off(copy, senders)):
            return fault
        if copy.transit_limit < np.inf and senders.any():
            sites = self._arrays.slot_site
            ways = distances_from(self._arrays, copy.delay, sites[senders])
            if ways[sites[copy.parent.allowed]].min() > copy.transit_limit + SLACK:
                limit = self._time(copy.transit_limit)
                return f"{copy.stream}: no route is within its maxTransit of {limit}"
        if np.isfinite(best) and best > copy.limit + SLACK:
            return (
                f"{copy.stream.target}: the best reachable latency is {self._time(best)}, "
                f"the limit is {self._time(copy.limit)}"
            )
        return None

    def _no_host(self, copy: Copy) -> str:
        arrays, function = self._arrays, copy.function
        permitted = self._demands.allowed(function, in_pool=copy.service.takes_pool(function.name))
        if not permitted.any():
            return "no usable pool matches its site and its lists of sites and pools"
        pod = function.pod or {}
        suited = permitted & self._demands.holds_pod(pod)
        for name, amount in {**function.demand, **pod}.items():
            if not amount:
                continue
            word = self._words.resource(name)
            having = permitted & arrays.slots_of(arrays.in_pools(name))
            if not having.any():
                return f"no pool that it may use has {word}"
            if not (having & self._demands.holds_pod({name: pod.get(name, 0)})).any():
                return f"no pool that it may use has enough {word} on a machine that holds one pod"
            suited &= having
        if not suited.any():
            return "no pool that it may use has all its resources, on a machine that holds one pod"
        short = self._scarcest(copy, permitted, arrays.capacity)
        if short == "room" and function.pod is not None:
            return "no pool that it may use has machines or blocks enough for all its pods"
        return f"no pool that it may use has enough {short}"

    def crowded(self, copies: Sequence[Copy]) -> str | None:
        """Name what the admitted services leave too little of, if one resource stands out."""
        windows = self._reach.windows(copies)
        for copy in copies:
            if not (windows[copy.index].slots & self._room(copy)).any():
                short = self._scarcest(copy, windows[copy.index].slots, self._left)
                fault = f"{copy.function.name}: no {short} is left within reach of {_end(copy)}"
                return fault + self._at_best(copies, self._room)
        if not self._feasible(copies, lambda copy: copy.delay):
            fault = "the pools that have room left are too far apart to meet its latency limits"
            return fault + self._at_best(copies, self._room)
        if not self._feasible(copies, self._open_arcs):
            return self._full_link(copies, windows)
        return None

    def fullest(self, copies: Sequence[Copy]) -> str | None:
        """Name the fullest resource within a service's reach, if it is at least half full."""
        arrays, windows = self._arrays, self._reach.windows(copies)
        usable = np.zeros(len(arrays.resources), dtype=bool)
        for copy in copies:
            there = arrays.resources_of(windows[copy.index].slots)
            usable |= there & np.any([claim.amounts > 0 for claim in copy.claims], axis=0)
            usable[: len(copy.delay)] |= windows[copy.index].arcs(arrays, copy)
        usable &= np.isfinite(arrays.capacity) & (arrays.capacity > 0)
        taken, found = np.where(usable, arrays.capacity, 0) - np.where(usable, self._left, 0), []
        for name in np.unique(arrays.resource_name[usable & (arrays.resource_slot >= 0)]):
            named, word = usable & arrays.in_pools(name), self._words.resource(str(name))
            some, whole = taken[named].sum(), arrays.capacity[named].sum()
            found.append(
                (some / whole, f"{some:g} of the {whole:g} {word} within its reach are taken")
            )
        if not found or max(found)[0] < NEARLY_FULL:
            for arc in np.flatnonzero(usable[: len(arrays.arc)]).tolist():
                link, share = arrays.network.links[arc], taken[arc] / arrays.capacity[arc]
                found.append((share, f"link {link.source} -> {link.target} is {share:.0%} full"))
        share, text = max(found, default=(0, ""))
        return text if share >= 0.5 else None

    def _feasible(self, copies: Sequence[Copy], delay: Callable[[Copy], Floats]) -> bool:
        reach = Reach(self._arrays, lambda copy: (self._room(copy), delay(copy)))
        return can_run(reach.windows(copies))

    def _open_arcs(self, copy: Copy) -> Floats:
        full = (copy.transfer.amounts > self._left + SLACK)[: len(copy.delay)]
        return np.where(full, np.inf, copy.delay)

    def _full_link(self, copies: Sequence[Copy], windows: Mapping[int, Window]) -> str:
        """Name the full link that lies on the most direct way of some stream."""
        arrays = self._arrays
        blocked = []
        for copy in copies:
            window = windows[copy.index]
            full = window.arcs(arrays, copy) & np.isinf(self._open_arcs(copy))
            for arc in np.flatnonzero(full):
                passes = window.earliest[arrays.tail[arc]] + copy.delay[arc]
                spare = window.latest[arrays.head[arc]] - passes
                blocked.append((-spare, -copy.transfer.amounts[arc], copy.index, arc, copy))
        *_, arc, copy = min(blocked)
        link, unit = arrays.network.links[int(arc)], self._words.rate
        left, needed = max(0, self._left[arc]), copy.transfer.amounts[arc]
        return (
            f"{copy.stream}: too little bandwidth is left; link {link.source} -> {link.target} "
            f"has {left:g}{unit} of the {needed:g}{unit} needed"
        )

    def _room(self, copy: Copy) -> Mask:
        room = copy.allowed
        for claim in copy.claims:
            room = room & ~self._arrays.slots_of(claim.amounts > self._left + SLACK)
        return room

    def _scarcest(self, copy: Copy, slots: Mask, left: Floats) -> str:
        """The resource that the most of these slots are short of."""
        named, there = self._arrays.resource_name, self._arrays.resources_of(slots)
        short = [named[there & (claim.amounts > left + SLACK)] for claim in copy.claims]
        names, counts = np.unique(np.concatenate([np.array([], str), *short]), return_counts=True)
        return self._words.resource(str(names[counts.argmax()])) if len(names) else "room"

    def _time(self, value: float) -> str:
        return f"{value:.6g}{self._words.time}"


def _end(copy: Copy) -> str | None:
    while copy.parent:
        copy = copy.parent
    return copy.function.site
