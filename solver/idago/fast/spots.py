"""An embedding as flat arrays."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from idago.embedding import Embedding, Spot
from idago.fast.jit import Array, entry, tiny
from idago.fast.layout import DELAY, INTAKE, WORK, Trees


class Spots(NamedTuple):
    """An embedding. A copy that is not placed has slot -1."""

    slot: Array
    hops: Array
    route: Array
    """By copy: its arcs, from the parent's end backwards."""


def new_spots(copies: int, longest_route: int) -> Spots:
    slot = np.full(copies, -1, dtype=np.int64)
    return Spots(slot, np.zeros_like(slot), np.zeros((copies, longest_route), dtype=np.int32))


def read_spots(spots: Spots, copies: Iterable[int]) -> Embedding:
    return {
        c: Spot(int(spots.slot[c]), tuple(spots.route[c, : spots.hops[c]].tolist()[::-1]))
        for c in copies
    }


def write_spots(spots: Spots, embedding: Embedding) -> None:
    for copy, (slot, route) in embedding.items():
        spots.slot[copy], spots.hops[copy] = slot, len(route)
        spots.route[copy, : len(route)] = route[::-1]


@tiny
def transit(trees: Trees, spots: Spots, copy: int) -> float:
    """The time from a copy's last input to its stream's arrival."""
    time = trees.slot_times[trees.rows[copy, WORK], spots.slot[copy]]
    time += trees.slot_times[trees.rows[copy, INTAKE], spots.slot[trees.parent[copy]]]
    for arc in spots.route[copy, : spots.hops[copy]]:
        time += trees.delays[trees.rows[copy, DELAY], arc]
    return float(time)


@tiny
def copy_route(source: Spots, target: Spots, copy: int) -> None:
    target.hops[copy] = source.hops[copy]
    for at in range(source.hops[copy]):
        target.route[copy, at] = source.route[copy, at]


@entry
def copy_spots(source: Spots, target: Spots, first: int, end: int) -> None:
    for copy in range(first, end):
        target.slot[copy] = source.slot[copy]
        copy_route(source, target, copy)
