"""Who may start while old instances still hold their room, and who must go first."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from idago import Amounts, PoolId
from idago_operator.api.ids import Key, ObjectId
from idago_operator.planning.loads import Loads, add, fits


@dataclass(frozen=True)
class Holding:
    """Load in a pool: that an old workload holds, or that a new one needs."""

    id: ObjectId
    owner: Key
    pool: PoolId
    load: Amounts


@dataclass(frozen=True)
class Verdict:
    waiting: Sequence[Holding]
    sacrificed: Sequence[Holding]
    """Old workloads that must go before their successors are ready."""


def share_out(
    free: Mapping[PoolId, Amounts],
    needs: Sequence[Holding],
    old: Sequence[Holding],
    priority: Mapping[Key, int],
    stalled: Collection[Key],
) -> Verdict:
    """`needs` and `priority` are in order of admission. `stalled` services may never finish."""
    crowded = {holding.pool for holding in old}
    left: Loads[PoolId] = {pool: dict(free.get(pool, {})) for pool in crowded}
    # The plan itself fits, so only an old workload can be in the way.
    waiting = [need for need in needs if need.pool in crowded and not _take(left, need)]

    # Play it forward: a service that needs nothing more finishes, and frees its old room.
    stuck, holders = list(waiting), list(old)
    while freed := [h for h in holders if h.owner not in {*stalled, *(n.owner for n in stuck)}]:
        for holding in freed:
            holders.remove(holding)
            add(left, holding.pool, holding.load)
        stuck = [need for need in stuck if not _take(left, need)]

    rank = {key: position for position, key in enumerate(priority)}
    for need in stuck:
        yielding = [
            holding
            for holding in sorted(holders, key=lambda h: (-rank[h.owner], h.id))
            if holding.pool == need.pool
            and (holding.owner not in stalled or priority[holding.owner] < priority[need.owner])
        ]
        for count, holding in enumerate(yielding, start=1):
            add(left, holding.pool, holding.load)
            if _take(left, need) or count == len(yielding):
                return Verdict(waiting, yielding[:count])
    return Verdict(waiting, [])


def _take(left: Loads[PoolId], need: Holding) -> bool:
    if not fits(need.load, left[need.pool]):
        return False
    add(left, need.pool, need.load, -1)
    return True
