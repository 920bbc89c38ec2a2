"""A *cell* is one key on one resource. The key's claims hold shares of it that sum to 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idago.arrays import Mask
from idago.fast.jit import Array
from idago.fast.layout import Trees
from idago.job import Job

UNDER_ONE = 1 - 2e-7
"""Single precision must not round a sum of shares above 1, or the bound would be false."""


class Cells(NamedTuple):
    first: Array
    """By key."""
    resource: Array
    first_share: Array
    """By claim: its shares follow its key's cells. A negative one is outside its window."""
    share: Array
    surcharge: Array
    """On top of the resource's unit price, for the room that the key wastes in a block."""
    usage: Array
    """The load that this round has paid for."""


def lay_out_cells(job: Job, trees: Trees, names: Sequence[str]) -> Cells:
    """A key has a cell on each resource that one of these services' claims may use."""
    active = set(names)
    resources, shares = [], []
    first_share = np.zeros(len(trees.claim_key), dtype=np.int64)
    size = 0
    for claims in np.split(trees.members, trees.first_member[1:-1]):
        used, masks = _within_reach(job, trees, claims, active)
        even = (UNDER_ONE / masks.sum(axis=0)).astype(np.float32)
        resources.append(used.astype(np.uint32))
        shares.append(np.where(masks, even, np.float32(-1)).ravel())
        first_share[claims] = size + len(used) * np.arange(len(claims))
        size += masks.size
    first = np.cumsum([0, *map(len, resources)])
    per_cell = (np.zeros(first[-1], dtype=np.float32) for _ in range(2))
    return Cells(first, np.concatenate(resources), first_share, np.concatenate(shares), *per_cell)


def _within_reach(job: Job, trees: Trees, claims: Array, active: set[str]) -> tuple[Array, Mask]:
    """The resources that any of one key's claims may use, and by claim, which of them it may."""
    catalogue = job.forest.catalogue
    copies = [job.forest.copies[index] for index in trees.claim_copy[claims]]
    windows = [job.windows[copy.index] for copy in copies]
    if on_arcs := claims[0] == trees.first_claim[copies[0].index]:
        masks = np.array([job.windows[copy.index].arcs(catalogue, copy) for copy in copies])
    else:
        in_slots = np.array([window.slots for window in windows])[:, catalogue.resource_slot]
        masks = in_slots & (trees.amounts[trees.claim_row[claims]] > 0)
    masks[[copy.service.name not in active for copy in copies]] = False
    used = np.flatnonzero(masks.any(axis=0))
    if on_arcs:
        # In the order in which a stream would meet them, which takes the fewest sweeps.
        used = used[np.argsort(windows[0].earliest[catalogue.tail[used]], kind="stable")]
    return used, masks[:, used]
