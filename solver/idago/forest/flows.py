"""A solution of program (1), by copy."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from idago.forest.network_arrays import NetworkArrays
from idago.forest.trees import Forest

NOISE = 1e-9
"""A fraction this small is no flow."""


@dataclass(frozen=True)
class Flows:
    """A solution's fractions for one copy: by slot, and by arc (the paper's f)."""

    slots: dict[int, float]
    arcs: dict[int, float]


@dataclass(frozen=True)
class Relaxation:
    forest: Forest
    flows: Mapping[int, Flows]
    """By copy index, with cycles taken out."""
    lower_bound: float
    """The LP's value. For a capped forest, its value with the aliases set free."""


def subtract(fractions: dict[int, float], option: int, amount: float) -> None:
    fractions[option] -= amount
    if fractions[option] <= NOISE:
        del fractions[option]


def without_cycles(arrays: NetworkArrays, arcs: Mapping[int, float]) -> dict[int, float]:
    """Cancel the cycles in a copy's flow.

    A copy pays nothing on arcs that its key already loads, so even an optimum may have cycles.
    """
    left = dict(arcs)
    while cycle := _find_cycle(arrays, left):
        least = min(left[arc] for arc in cycle)
        for arc in cycle:
            subtract(left, arc, least)
    return left


def _find_cycle(arrays: NetworkArrays, arcs: Iterable[int]) -> list[int]:
    arc_of = {(int(arrays.tail[arc]), int(arrays.head[arc])): arc for arc in arcs}
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for tail, head in arc_of:
        sorter.add(head, tail)
    try:
        sorter.prepare()
    except CycleError as error:
        return [arc_of[hop] for hop in pairwise(error.args[1])]
    return []
