"""How many blocks a pool's pods fill, or whether they fit its machines.

Bins are filled one at a time, each with the fullest of a few patterns, largest pods first. The pool
is packed afresh at every change, so the answer depends on the pods alone and a move can be undone
exactly. The same pods come up again and again, so answers are cached under a hash that is updated
as pods come and go.
"""

import numpy as np

from idago.checking.packing import FIT
from idago.kernels.jit import Array, entry, kernel, tiny
from idago.kernels.structs import Struct

PATTERNS = 24
"""The most ways to fill one machine or block that are compared."""
CROWDED = 2.0
"""The load that is reported when the pods do not fit the machines, whose capacity is 1."""
REMEMBERED = 1 << 18


class Packer(Struct):
    """A *kind* is a size of pod. Sizes and rooms are by the resource's name."""

    sizes: Array
    """By kind."""
    kind: Array
    """By claim, or -1."""
    salt: Array
    """Random numbers for the hash: by kind, and then by pin."""
    block: Array
    """By packing: a block's room, or -1s for machines."""
    order: Array
    """By packing: the kinds, largest first."""
    share: Array
    """By packing and kind: the pod's size relative to a bin, weighted towards large pods."""
    first_machine: Array
    first_pin: Array
    """By key: where its `pins` begin. A pin is running pods that stay on their machine."""
    pins: Array
    """By pin: the packing, the machine and the number of pods."""
    rooms: Array
    """By machine: what pinned pods leave."""
    counts: Array
    """By packing and kind: the pods that may go anywhere."""
    hashes: Array
    known: Array
    answers: Array
    room: Array
    """Scratch: the room left in the bin that is being filled."""
    tally: Array


KINDS, LEFT, ROW, BEST = range(4)
"""Rows of the scratch `tally`, whose columns are the kinds present: the kind, its pods still to
pack, and its pods in the present pattern and in the best."""


@kernel
def add_pods(packer: Packer, packing: int, claim: int, key: int, count: int) -> None:
    """Add a claim's pods to a packing, or with a negative count, take them out."""
    kind, sign = packer.kind[claim], 1 if count > 0 else -1
    for pin in range(packer.first_pin[key], packer.first_pin[key + 1]):
        if packer.pins[pin, 0] == packing:
            machine, here = packer.pins[pin, 1], sign * packer.pins[pin, 2]
            count -= here
            packer.hashes[packing] += sign * packer.salt[len(packer.sizes) + pin]
            for name in range(packer.sizes.shape[1]):
                packer.rooms[machine, name] -= here * packer.sizes[kind, name]
    packer.counts[packing, kind] += count
    packer.hashes[packing] += count * packer.salt[kind]


@tiny
def packed(packer: Packer, packing: int) -> tuple[float, float]:
    """The packing's load, in which the last block counts by how full it is, and the effort."""
    mark = packer.hashes[packing]
    at, effort = (mark >> 20) & (REMEMBERED - 1), 0.0
    if packer.known[at] != mark:
        packer.known[at] = mark
        packer.answers[at], effort = _tightest(packer, packing, packer.counts[:0])
    return packer.answers[at], effort


@entry
def pack(packer: Packer, packing: int, rows: Array) -> tuple[float, float]:
    """Pack without the cache, and write each bin's pods by kind into `rows`, as far as they go."""
    return _tightest(packer, packing, rows)


@kernel
def _tightest(packer: Packer, packing: int, rows: Array) -> tuple[float, float]:
    load, effort = _pack(packer, packing, 1, rows)
    if load > _least(packer, packing):
        other, more = _pack(packer, packing, PATTERNS, rows[:0])
        if other < load and len(rows):
            for row in range(len(rows)):
                for kind in range(rows.shape[1]):
                    rows[row, kind] = 0
            _pack(packer, packing, PATTERNS, rows)
        load, effort = min(load, other), effort + more
    return load, effort


@kernel
def _least(packer: Packer, packing: int) -> float:
    """A lower bound on the number of blocks."""
    least = 0.0
    for name in range(packer.sizes.shape[1] if packer.block[packing, 0] >= 0 else 0):
        total, apart = 0.0, 0.0
        for kind in range(len(packer.sizes)):
            if packer.counts[packing, kind] and packer.sizes[kind, name]:
                share = packer.sizes[kind, name] / packer.block[packing, name]
                total += packer.counts[packing, kind] * share
                apart += packer.counts[packing, kind] * (share > 0.5)
        least = max(least, np.ceil(total), apart)
    return least


@kernel
def _pack(packer: Packer, packing: int, patterns: int, rows: Array) -> tuple[float, float]:
    """Fill the bins in turn, each with the best of up to `patterns` patterns."""
    tally, kinds, pods = packer.tally, 0, 0
    for kind in packer.order[packing]:
        if packer.counts[packing, kind]:
            tally[KINDS, kinds], tally[LEFT, kinds] = kind, packer.counts[packing, kind]
            kinds, pods = kinds + 1, pods + packer.counts[packing, kind]
    first, is_block = packer.first_machine[packing], packer.block[packing, 0] >= 0
    machines, filled, last, effort = packer.first_machine[packing + 1] - first, 0, 1.0, 2.0
    while pods and (is_block or filled < machines):
        whole = packer.block[packing] if is_block else packer.rooms[first + filled]
        effort += _fill(packer, packing, whole, kinds, patterns) * kinds / 8
        times = pods if is_block else 1
        for at in range(kinds):
            if tally[BEST, at]:
                times = min(times, tally[LEFT, at] // tally[BEST, at])
        before = pods
        for at in range(kinds):
            tally[LEFT, at] -= times * tally[BEST, at]
            pods -= times * tally[BEST, at]
            for row in range(filled, min(filled + times, len(rows))):
                rows[row, tally[KINDS, at]] = tally[BEST, at]
        if is_block and pods == before:
            return 1e9, effort
        filled += times
        last = _fullness(packer, whole, kinds) if is_block and pods == 0 else last
    return (filled - 1 + last if is_block else CROWDED * (pods > 0)), effort


@tiny
def _fullness(packer: Packer, whole: Array, kinds: int) -> float:
    fullest = 1e-3  # Pods that request nothing still need a block.
    for name in range(len(whole)):
        taken = 0.0
        for at in range(kinds):
            taken += packer.tally[BEST, at] * packer.sizes[packer.tally[KINDS, at], name]
        fullest = max(fullest, taken / whole[name] if taken else 0.0)
    return min(1.0, fullest)


@kernel
def _fill(packer: Packer, packing: int, whole: Array, kinds: int, patterns: int) -> int:
    """Find one bin's best pattern, and return how many were tried.

    The first pattern takes all the pods that fit, largest first, and the others backtrack from it.
    """
    tally, room, best, start = packer.tally, packer.room, -1.0, 0
    for name in range(len(room)):
        room[name] = whole[name] * FIT + 1e-12
    for tried in range(1, patterns + 1):
        for at in range(start, kinds):
            tally[ROW, at] = 0
            if tally[LEFT, at]:
                _take(packer, at, _how_many(packer, tally[KINDS, at], tally[LEFT, at]))
        worth = 0.0
        for at in range(kinds):
            worth += tally[ROW, at] * packer.share[packing, tally[KINDS, at]]
        if worth > best:
            best = worth
            for at in range(kinds):
                tally[BEST, at] = tally[ROW, at]
        # Leave out one pod of the smallest kind that makes room for smaller ones.
        _take(packer, kinds - 1, -tally[ROW, kinds - 1])
        start = kinds - 1
        while start and tally[ROW, start - 1] == 0:
            start -= 1
        if start == 0:
            return tried
        _take(packer, start - 1, -1)
    return patterns


@tiny
def _how_many(packer: Packer, kind: int, at_most: int) -> int:
    count = float(at_most)
    for name in range(len(packer.room)):
        if packer.sizes[kind, name] * count > packer.room[name] and packer.sizes[kind, name]:
            count = np.floor(packer.room[name] / packer.sizes[kind, name])
    return int(max(0.0, count))


@tiny
def _take(packer: Packer, at: int, count: int) -> None:
    packer.tally[ROW, at] += count
    for name in range(len(packer.room) if count else 0):
        packer.room[name] -= count * packer.sizes[packer.tally[KINDS, at], name]
