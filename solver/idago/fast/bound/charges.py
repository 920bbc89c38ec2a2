"""The multipliers that divide a shared load's price among the copies that share it.

Of the claims under one key, only the largest loads a resource, which couples the trees. The bound
relaxes that maximum to a weighted mean. A *charge* is one key on one resource, and each of the
key's claims holds a share of it. The shares sum to at most 1, so the copies together never pay more
than the largest claim costs.
"""

from collections.abc import Sequence

import numpy as np

from idago.fast.layout import Graph, Trees, claims_of
from idago.kernels.arrays import Mask
from idago.kernels.jit import Array, tiny
from idago.kernels.structs import Struct
from idago.problem.problem import Problem

UNDER_ONE = 1 - 2e-7
"""Single precision must not round a sum of shares above 1, or the bound would be false."""


class Charges(Struct):
    first: Array
    """By key: where its charges begin."""
    resource: Array
    first_share: Array
    """By claim: where its shares begin, one for each of its key's charges. A share is negative
    where the claim cannot use the resource."""
    share: Array
    surcharge: Array
    """On top of the resource's unit price, for the room that the key wastes in a block."""
    usage: Array
    """The load that this round has paid for."""
    largest: Array
    """The key's largest claim."""


def lay_out_charges(problem: Problem, graph: Graph, trees: Trees, names: Sequence[str]) -> Charges:
    """Give each key a charge, in even shares, on every resource that its claims may use.

    Only the claims of the services in `names` count.
    """
    active = set(names)
    resources, shares, largest = [], [], []
    first_share = np.zeros(len(trees.claim_key), dtype=np.int64)
    size = 0
    for claims in np.split(trees.members, trees.first_member[1:-1]):
        used, masks = _within_reach(problem, trees, claims, active, graph.packing < 0)
        even = (UNDER_ONE / masks.sum(axis=0)).astype(np.float32)
        largest.append(trees.amounts[np.ix_(np.unique(trees.claim_row[claims]), used)].max(axis=0))
        resources.append(used.astype(np.uint32))
        shares.append(np.where(masks, even, np.float32(-1)).ravel())
        first_share[claims] = size + len(used) * np.arange(len(claims))
        size += masks.size
    first = np.cumsum([0, *map(len, resources)])
    surcharge, usage = (np.zeros(first[-1], dtype=np.float32) for _ in range(2))
    return Charges(
        first=first,
        resource=np.concatenate(resources),
        first_share=first_share,
        share=np.concatenate(shares),
        surcharge=surcharge,
        usage=usage,
        largest=np.concatenate(largest),
    )


def _within_reach(
    problem: Problem, trees: Trees, claims: Array, active: set[str], adds_up: Mask
) -> tuple[Array, Mask]:
    """The resources that one key's claims may use, and a mask of them for each claim."""
    arrays = problem.forest.arrays
    copies = [problem.forest.copies[index] for index in trees.claim_copy[claims]]
    windows = [problem.windows[copy.index] for copy in copies]
    index = copies[0].index
    if on_arcs := claims[0] in (trees.first_claim[index], trees.feed[index]):
        masks = np.array([problem.windows[copy.index].arcs(arrays, copy) for copy in copies])
    else:
        slots = np.array([window.slots for window in windows])
        if (relay := copies[0].relay) and claims[0] == trees.relay_pod[index]:
            slots = np.array([w.sites for w in windows])[:, arrays.slot_site] & np.isfinite(
                relay.latency
            )
        masks = (
            slots[:, arrays.resource_slot] & (trees.amounts[trees.claim_row[claims]] > 0) & adds_up
        )
    masks[[copy.spare or copy.service.name not in active for copy in copies]] = False
    used = np.flatnonzero(masks.any(axis=0))
    if on_arcs:
        # Arcs in the order in which the stream meets them need the fewest Bellman-Ford sweeps.
        used = used[np.argsort(windows[0].earliest[arrays.tail[used]], kind="stable")]
    return used, masks[:, used]


@tiny
def is_shared_whole(graph: Graph, trees: Trees, claim: int, arc: int) -> bool:
    """Whether a pull's copies divide the arc's price by their shares of the pull's last arc.

    On shortest paths, the copies in one reader's pull take the same path to its end. If each arc
    had shares of its own, pulls for different readers would seem to share the arc. An arc that is
    paid by the block keeps its own shares, because its surcharges need to know who uses it.
    """
    copy = trees.claim_copy[claim]
    is_own = trees.private[copy] or claim != trees.first_claim[copy]
    has_kin = len(claims_of(trees, trees.claim_key[claim])) > 1
    return bool(trees.direct[copy] and is_own and has_kin and graph.bill[arc] < 0)
