"""The branches of protected services as flat arrays. `forest.trees.Copy` says what they are."""

from collections.abc import Hashable

import numpy as np

from idago.forest.trees import Forest
from idago.kernels.arrays import ints
from idago.kernels.jit import Array
from idago.kernels.structs import Struct


class Branches(Struct):
    """Arrays by copy. `top`, `rival` and `way` are -1 for a copy that has none."""

    top: Array
    rival: Array
    standby: Array
    spare: Array
    unpinned: Array
    way: Array
    """In a protected service, a number for the copy's `ends`. Copies that have the same number and
    the same reader must take the same slot and route."""
    vital_row: Array
    vital: Array
    """By `vital_row` and site: whether both branches may use the site."""


def lay_out_branches(forest: Forest) -> Branches:
    copies = forest.copies
    ways: dict[Hashable, int] = {}
    rows: dict[frozenset[str], int] = {frozenset(): 0}
    vital_row = [
        rows.setdefault(copy.service.vital_sites[copy.branch.ends[1]], len(rows))
        if copy.branch
        else 0
        for copy in copies
    ]
    vital = np.zeros((len(rows), len(forest.network.sites)), dtype=bool)
    for sites, row in rows.items():
        vital[row, [forest.arrays.site[site] for site in sites]] = True
    return Branches(
        top=ints([copy.branch.index if copy.branch else -1 for copy in copies]),
        rival=ints([copy.rival.index if copy.rival else -1 for copy in copies]),
        standby=np.array([copy.standby for copy in copies]),
        spare=np.array([copy.spare for copy in copies]),
        unpinned=np.array([copy.function.site is None for copy in copies]),
        way=ints(
            [
                ways.setdefault((copy.service.name, copy.ends), len(ways))
                if copy.service.protected and copy.parent
                else -1
                for copy in copies
            ]
        ),
        vital_row=ints(vital_row),
        vital=vital,
    )
