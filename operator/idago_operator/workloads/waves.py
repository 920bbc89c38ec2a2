"""Which of a pool's new pods may start now, so that the scheduler's choices keep the packing.

The scheduler binds each pod to some Node that has room, and with `guidance`, to one that is in use
if it can. A wave is safe if, whichever it takes, the pods that remain need no more Nodes than now.
"""

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from idago import PODS, Amounts, Arrangement, PodSize, holds, left_of, pack

TRIALS = 12
"""Of the scheduler's choices, for each wave that is considered."""
MOST_WORK = 40_000
"""Pods times Nodes. Beyond it, trials take too long, and the largest pods simply go first."""

Wave = Counter[PodSize]


class Room(NamedTuple):
    """What is free on a Node."""

    free: Amounts
    in_use: bool


def next_wave(waiting: Wave, rooms: Sequence[Room], block: Amounts | None) -> Wave:
    """With a `block`, Nodes that are not in use cost money, and more of them can be had."""
    if len(waiting) == 1:
        return waiting
    if block:
        spare = [room.free for room in rooms if not room.in_use]
        rooms, block = [room for room in rooms if room.in_use], spare[0] if spare else block
    if waiting.total() * (len(rooms) + (waiting.total() if block else 0) // 4) > MOST_WORK:
        return _largest(waiting, rooms, block)
    if (best := _pack(waiting, rooms, block)) is None:
        return _largest(waiting, rooms, block)
    chance, nodes = random.Random(0), len(best)
    rooms = [*_in_order(rooms), *[Room(block or {}, in_use=False)] * (nodes - len(rooms))]
    failures = []
    for wave in _waves(waiting, best, _largest(waiting, rooms, None)):
        orders = islice(_orders(wave, chance), TRIALS)
        trials = (_holds_after(pods, waiting - wave, rooms, chance) for pods in orders)
        # Only a single pod is worth a risk.
        failed = (
            sum(not held for held in trials) if wave.total() == 1 else TRIALS * (not all(trials))
        )
        if not failed:
            return wave
        failures.append((failed, wave))
    return min(reversed(failures), key=lambda failure: failure[0])[1]


def _in_order(rooms: Sequence[Room]) -> list[Room]:
    """Those in use first, and then as the scheduler opens them: the largest first."""
    return sorted(
        rooms,
        key=lambda room: (not room.in_use, room.free.get("cpu", 0) * (1 if room.in_use else -1)),
    )


def _pack(pods: Wave, rooms: Sequence[Room], block: Amounts | None = None) -> Arrangement | None:
    return pack(pods, [room.free for room in _in_order(rooms)], block)


def _largest(waiting: Wave, rooms: Sequence[Room], block: Amounts | None) -> Wave:
    whole = block or max(
        (room.free for room in rooms), key=lambda free: free.get("cpu", 0), default={}
    )
    size = max(waiting, key=lambda size: (max(x / (whole.get(r) or 1e18) for r, x in size), size))
    return Counter({size: waiting[size]})


def _waves(waiting: Wave, packing: Arrangement, largest: Wave) -> Iterator[Wave]:
    """The quickest first."""
    yield waiting
    yield largest
    for row in [row for row in packing if row][:1]:
        yield Counter(row)
    yield from (Counter([size]) for size in dict.fromkeys([*largest, *waiting]))


def _orders(wave: Wave, chance: random.Random) -> Iterator[list[PodSize]]:
    """In which its pods may meet the scheduler. The most harmful, small ones first, lead.

    A Deployment's pods tend to come in a row, which a shuffle would hardly ever give.
    """
    pods = list(wave.elements())
    for resource in sorted({resource for size in wave for resource, _ in size} - {PODS}):
        yield sorted(pods, key=lambda size: dict(size).get(resource, 0))
    while True:
        yield [size for size in chance.sample(list(wave), len(wave)) for _ in range(wave[size])]
        yield chance.sample(pods, len(pods))


def _holds_after(
    pods: Sequence[PodSize], rest: Wave, rooms: Sequence[Room], chance: random.Random
) -> bool:
    rooms = list(rooms)
    # The scheduler keeps to the Node with the most of idago's pods, for as long as they fit.
    liking = chance.sample(range(len(rooms)), len(rooms))
    for size in pods:
        fitting = [at for at in liking if holds([{size: 1}], [rooms[at].free], None)]
        if not fitting:
            return False
        at = next((at for at in fitting if rooms[at].in_use), fitting[0])
        rooms[at] = Room(left_of(rooms[at].free, {size: 1}), in_use=True)
    return not rest or _pack(rest, rooms) is not None
