"""Say why a service was left out, in the user's terms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from idago.arrays import SLACK, Floats, Mask
from idago.catalogue import Catalogue
from idago.evaluation import Evaluation
from idago.forest import Copy
from idago.needs import Needs
from idago.reach import Reach, Window, can_run


@dataclass(frozen=True)
class Vocabulary:
    """The caller's names for its units and resources."""

    time: str = ""
    rate: str = ""
    resource: Callable[[str], str] = str


class Diagnosis:
    def __init__(self, catalogue: Catalogue, plan: Evaluation, words: Vocabulary) -> None:
        self._catalogue, self._words = catalogue, words
        self._reach, self._needs = Reach(catalogue), Needs(catalogue)
        loads = {(id(u.owner), r): load for u in plan.usage for r, load in u.load.items()}
        used = [loads.get((id(owner), name), 0.0) for owner, name in catalogue.resources]
        self._left: Floats = catalogue.capacity - np.array(used)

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
        unfed = [copy for copy in reversed(copies) if np.isinf(times[copy.index][0]).all()]
        torn = [copy for copy in copies if copy.tie and not windows[copy.index].slots.any()]
        stuck = [*unfed, *torn, *copies][0]
        return f"{stuck.function.name}: no place is within reach of all its inputs and consumers"

    def _out_of_reach(self, copy: Copy, ready: Floats, earliest: Floats) -> str | None:
        """Why its stream cannot arrive, or not in time."""
        if not (copy.stream and copy.parent):
            return None
        best = (earliest[self._catalogue.slot_site] + copy.intake)[copy.parent.allowed].min()
        if np.isinf(best) and np.isfinite(ready).any():
            rate = f"{copy.stream.rate:g}{self._words.rate}"
            return f"{copy.stream}: no route between their sites can carry {rate}"
        if np.isfinite(best) and best > copy.limit + SLACK:
            return (
                f"{copy.stream.target}: the best reachable latency is {self._time(best)}, "
                f"the limit is {self._time(copy.limit)}"
            )
        return None

    def _no_host(self, copy: Copy) -> str:
        catalogue, function = self._catalogue, copy.function
        permitted = self._needs.allowed(function, in_pool=copy.service.takes_pool(function.name))
        if not permitted.any():
            return "no usable pool matches its site and its lists of sites and pools"
        pod = function.pod or {}
        suited = permitted & self._needs.holds_pod(pod)
        for name, amount in {**function.demand, **pod}.items():
            if not amount:
                continue
            word = self._words.resource(name)
            having = permitted & catalogue.slots_of(catalogue.in_pools(name))
            if not having.any():
                return f"no pool that it may use has {word}"
            if not (having & self._needs.holds_pod({name: pod.get(name, 0)})).any():
                return f"no pool that it may use has enough {word} on a machine that holds one pod"
            suited &= having
        if not suited.any():
            return "no pool that it may use has all its resources, on a machine that holds one pod"
        short = self._scarcest(copy, permitted, catalogue.capacity)
        return f"no pool that it may use has enough {short}"

    def crowded(self, copies: Sequence[Copy]) -> str | None:
        """What the admitted services leave too little of, if one thing stands out."""
        windows = self._reach.windows(copies)
        for copy in copies:
            if not (windows[copy.index].slots & self._room(copy)).any():
                short = self._scarcest(copy, windows[copy.index].slots, self._left)
                return f"{copy.function.name}: no {short} is left within reach of {_end(copy)}"
        if not self._feasible(copies, lambda copy: copy.delay):
            return "the pools that have room left are too far apart to meet its latency limits"
        if not self._feasible(copies, self._open_arcs):
            return self._full_link(copies, windows)
        return None

    def _feasible(self, copies: Sequence[Copy], delay: Callable[[Copy], Floats]) -> bool:
        reach = Reach(self._catalogue, lambda copy: (self._room(copy), delay(copy)))
        return can_run(reach.windows(copies))

    def _open_arcs(self, copy: Copy) -> Floats:
        full = (copy.transfer.amounts > self._left + SLACK)[: len(copy.delay)]
        return np.where(full, np.inf, copy.delay)

    def _full_link(self, copies: Sequence[Copy], windows: Mapping[int, Window]) -> str:
        """Name the full link that lies on the most direct way of some stream."""
        catalogue = self._catalogue
        blocked = []
        for copy in copies:
            window = windows[copy.index]
            full = window.arcs(catalogue, copy) & np.isinf(self._open_arcs(copy))
            for arc in np.flatnonzero(full):
                passes = window.earliest[catalogue.tail[arc]] + copy.delay[arc]
                spare = window.latest[catalogue.head[arc]] - passes
                blocked.append((-spare, -copy.transfer.amounts[arc], copy.index, arc, copy))
        *_, arc, copy = min(blocked)
        link, unit = catalogue.network.links[int(arc)], self._words.rate
        left, needed = max(0, self._left[arc]), copy.transfer.amounts[arc]
        return (
            f"{copy.stream}: too little bandwidth is left; link {link.source} -> {link.target} "
            f"has {left:g}{unit} of the {needed:g}{unit} needed"
        )

    def _room(self, copy: Copy) -> Mask:
        room = copy.allowed
        for claim in copy.claims:
            room = room & ~self._catalogue.slots_of(claim.amounts > self._left + SLACK)
        return room

    def _scarcest(self, copy: Copy, slots: Mask, left: Floats) -> str:
        """The resource that the most of these slots are short of."""
        named, there = self._catalogue.resource_name, self._catalogue.resources_of(slots)
        short = [named[there & (claim.amounts > left + SLACK)] for claim in copy.claims]
        names, counts = np.unique(np.concatenate([np.array([], str), *short]), return_counts=True)
        return self._words.resource(str(names[counts.argmax()])) if len(names) else "room"

    def _time(self, value: float) -> str:
        return f"{value:.6g}{self._words.time}"


def _end(copy: Copy) -> str | None:
    while copy.parent:
        copy = copy.parent
    return copy.function.site
