"""An embedding as flat arrays."""

from collections.abc import Iterable

import numpy as np

from idago.fast.layout import DELAY, INTAKE, WORK, Trees
from idago.forest.embedding import Assignment, Embedding
from idago.kernels.jit import Array, entry, tiny
from idago.kernels.structs import Struct


class EmbeddingArrays(Struct):
    """An embedding. A copy that is not placed has slot -1."""

    slot: Array
    hops: Array
    route: Array
    """By copy: its steps, from the parent's end backwards."""


def new_embedding(copies: int, longest_route: int) -> EmbeddingArrays:
    slot = np.full(copies, -1, dtype=np.int64)
    return EmbeddingArrays(
        slot, np.zeros_like(slot), np.zeros((copies, longest_route), dtype=np.int32)
    )


def read_embedding(plan: EmbeddingArrays, copies: Iterable[int]) -> Embedding:
    return {
        c: Assignment(int(plan.slot[c]), tuple(plan.route[c, : plan.hops[c]].tolist()[::-1]))
        for c in copies
    }


def write_embedding(plan: EmbeddingArrays, embedding: Embedding) -> None:
    for copy, (slot, route) in embedding.items():
        plan.slot[copy], plan.hops[copy] = slot, len(route)
        plan.route[copy, : len(route)] = route[::-1]


@tiny
def transit(trees: Trees, plan: EmbeddingArrays, copy: int) -> float:
    """The time from a copy's last input to its stream's arrival."""
    time = trees.slot_times[trees.rows[copy, WORK], plan.slot[copy]]
    time += trees.slot_times[trees.rows[copy, INTAKE], plan.slot[trees.parent[copy]]]
    for step in plan.route[copy, : plan.hops[copy]]:
        time += trees.delays[trees.rows[copy, DELAY], step]
    return float(time)


@tiny
def position_of(plan: EmbeddingArrays, copy: int, step: int) -> int:
    """The step's position in the copy's route, or -1 if the step or the copy is absent."""
    for at in range(plan.hops[copy] if plan.slot[copy] >= 0 else 0):
        if plan.route[copy, at] == step:
            return at
    return -1


@tiny
def leg_end(plan: EmbeddingArrays, copy: int, start: int, arcs: int) -> int:
    """The position of the next relay from `start` towards the producer, or the route's end."""
    while start < plan.hops[copy] and plan.route[copy, start] < arcs:
        start += 1
    return start


@tiny
def same_route(plan: EmbeddingArrays, copy: int, other_plan: EmbeddingArrays, other: int) -> bool:
    same = plan.hops[copy] == other_plan.hops[other]
    for at in range(plan.hops[copy] if same else 0):
        same &= plan.route[copy, at] == other_plan.route[other, at]
    return bool(same)


@tiny
def copy_route(source: EmbeddingArrays, target: EmbeddingArrays, copy: int) -> None:
    target.hops[copy] = source.hops[copy]
    for at in range(source.hops[copy]):
        target.route[copy, at] = source.route[copy, at]


@entry
def copy_embedding(source: EmbeddingArrays, target: EmbeddingArrays, first: int, end: int) -> None:
    for copy in range(first, end):
        target.slot[copy] = source.slot[copy]
        copy_route(source, target, copy)
