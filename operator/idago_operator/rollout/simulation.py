"""Choose the next batch of a pool's new pods, by simulating the scheduler.

The scheduler binds each pod to some Node that has room, and with `guidance`, to one that is in use
if it can. A batch is safe if, whichever Nodes it gets, the pods that remain need no more Nodes than
now. Larger batches are tried first, each against a few seeded orders of arrival.
"""

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from idago import PODS, Amounts, Arrangement, PodSize, holds, left_of, pack

DRAWS = 12
"""How many orders of arrival each batch is tried against."""
MOST_WORK = 40_000
"""Pods times Nodes. Beyond it, draws take too long, and the largest pods simply go first."""

Batch = Counter[PodSize]


class NodeRoom(NamedTuple):
    """What is free on a Node."""

    free: Amounts
    in_use: bool


def next_batch(waiting: Batch, rooms: Sequence[NodeRoom], block: Amounts | None) -> Batch:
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
    rooms = [*_in_order(rooms), *[NodeRoom(block or {}, in_use=False)] * (nodes - len(rooms))]
    failures = []
    for batch in _batches(waiting, best, _largest(waiting, rooms, None)):
        orders = islice(_orders(batch, chance), DRAWS)
        draws = (_holds_after(pods, waiting - batch, rooms, chance) for pods in orders)
        # A larger batch must pass every draw. If none does, the safest single pod goes.
        failed = sum(not held for held in draws) if batch.total() == 1 else DRAWS * (not all(draws))
        if not failed:
            return batch
        failures.append((failed, batch))
    return min(reversed(failures), key=lambda failure: failure[0])[1]


def _in_order(rooms: Sequence[NodeRoom]) -> list[NodeRoom]:
    """The Nodes in use first, and then the others as the scheduler opens them: largest first."""
    in_use, spare = ([room for room in rooms if room.in_use == used] for used in (True, False))
    return sorted(in_use, key=_free_cpu) + sorted(spare, key=_free_cpu, reverse=True)


def _free_cpu(room: NodeRoom) -> float:
    return room.free.get("cpu", 0)


def _pack(pods: Batch, rooms: Sequence[NodeRoom], block: Amounts | None) -> Arrangement | None:
    return pack(pods, [room.free for room in _in_order(rooms)], block)


def _largest(waiting: Batch, rooms: Sequence[NodeRoom], block: Amounts | None) -> Batch:
    whole = block or (max(rooms, key=_free_cpu).free if rooms else {})
    size = max(waiting, key=lambda size: (max(x / (whole.get(r) or 1e18) for r, x in size), size))
    return Counter({size: waiting[size]})


def _batches(waiting: Batch, packing: Arrangement, largest: Batch) -> Iterator[Batch]:
    """The batches to try, those that start most pods first."""
    yield waiting
    yield largest
    for row in [row for row in packing if row][:1]:
        yield Counter(row)
    yield from (Counter([size]) for size in dict.fromkeys([*largest, *waiting]))


def _orders(batch: Batch, chance: random.Random) -> Iterator[list[PodSize]]:
    """The orders in which pods may meet the scheduler. The worst, small pods first, lead.

    A Deployment's pods tend to come in a row, which a shuffle would hardly ever give.
    """
    pods = list(batch.elements())
    for resource in sorted({resource for size in batch for resource, _ in size} - {PODS}):
        yield sorted(pods, key=lambda size: dict(size).get(resource, 0))
    while True:
        yield [size for size in chance.sample(list(batch), len(batch)) for _ in range(batch[size])]
        yield chance.sample(pods, len(pods))


def _holds_after(
    pods: Sequence[PodSize], rest: Batch, rooms: Sequence[NodeRoom], chance: random.Random
) -> bool:
    rooms = list(rooms)
    # The scheduler keeps to the Node with the most of idago's pods, for as long as they fit.
    liking = chance.sample(range(len(rooms)), len(rooms))
    for size in pods:
        fitting = [at for at in liking if holds([{size: 1}], [rooms[at].free], None)]
        if not fitting:
            return False
        at = next((at for at in fitting if rooms[at].in_use), fitting[0])
        rooms[at] = NodeRoom(left_of(rooms[at].free, {size: 1}), in_use=True)
    return not rest or _pack(rest, rooms, None) is not None
