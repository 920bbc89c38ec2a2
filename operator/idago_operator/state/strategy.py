"""Whether a move needs a stop. Planning and rollout both ask here.

`strategy` answers for one function. What it needs to know of room comes from `share_room`, which
looks at all moves together: old instances hold their room until their successors are ready, so two
services that swap places can each wait for the other.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from enum import Enum, StrEnum, auto
from typing import Any, NamedTuple

from idago import Amounts, PoolId
from idago_operator.api.status.loads import Loads, add, fits
from idago_operator.revision.shapes import Shape


class Strategy(StrEnum):
    SURGE = "Surge"
    """The new pods run beside the old, and nothing stops before they are ready."""
    ONE_AT_A_TIME = "OneAtATime"
    """Old pods end to make way for new ones, a few at most at a time."""
    STOP_FIRST = "StopFirst"
    """The old pods are gone before the new ones start."""


class Room(Enum):
    """How much room there is for the new pods while the old ones run."""

    ENOUGH = auto()
    SHORT = auto()
    """A new pod fits only once an old one has ended."""
    DEADLOCKED = auto()
    """The old pods hold room without which this move, or one ahead of it, can never start."""


def strategy(shape: Shape | None, room: Room = Room.ENOUGH) -> Strategy:
    """How to replace the pods of this shape. A function with no pods has no shape."""
    if room is Room.DEADLOCKED or (shape and shape.runs_once):
        return Strategy.STOP_FIRST
    if room is Room.SHORT or (shape and shape.stops_first):
        return Strategy.ONE_AT_A_TIME
    return Strategy.SURGE


def needs_a_stop(shape: Shape | None) -> bool:
    """Whether a move ends pods first, however much room there is."""
    return strategy(shape) is not Strategy.SURGE


class Holding(NamedTuple):
    """Load in a pool, which an old instance holds or a new one needs."""

    id: Hashable
    owner: Hashable
    pool: PoolId
    load: Amounts


class Sharing(NamedTuple):
    waiting: Collection[Hashable]
    """The new instances that must wait for old ones to leave."""
    deadlocked: Collection[Hashable]
    """The old instances that must stop before their successors are ready."""


def share_room(
    free: Mapping[PoolId, Amounts],
    needs: Sequence[Holding],
    old: Sequence[Holding],
    priority: Mapping[Any, int],
    stalled: Collection[Hashable] = (),
) -> Sharing:
    """`needs` and `priority` are in order of admission. `stalled` owners may never finish."""
    crowded = {holding.pool for holding in old}
    left: Loads[PoolId] = {pool: dict(free.get(pool, {})) for pool in crowded}
    # The plan itself fits, so only an old instance can be in the way.
    stuck = [need for need in needs if need.pool in crowded and not _take(left, need)]
    waiting, holders = {need.id for need in stuck}, list(old)

    # Play it forward: a service that needs nothing more finishes, and frees its old room.
    while stuck:
        unfinished = {*stalled, *(need.owner for need in stuck)}
        if not (freed := [each for each in holders if each.owner not in unfinished]):
            break
        holders = [each for each in holders if each.owner in unfinished]
        for holding in freed:
            add(left, holding.pool, holding.load)
        stuck = [need for need in stuck if not _take(left, need)]

    # Break the deadlock for the first in order of admission, at the cost of the last.
    rank = {owner: position for position, owner in enumerate(priority)}
    for need in stuck:
        yielding = [
            holding
            for holding in sorted(holders, key=lambda each: (-rank[each.owner], str(each.id)))
            if holding.pool == need.pool
            and (holding.owner not in stalled or priority[holding.owner] < priority[need.owner])
        ]
        for count, holding in enumerate(yielding, start=1):
            add(left, holding.pool, holding.load)
            if _take(left, need) or count == len(yielding):
                return Sharing(waiting, {each.id for each in yielding[:count]})
    return Sharing(waiting, ())


def _take(left: Loads[PoolId], need: Holding) -> bool:
    if not fits(need.load, left[need.pool]):
        return False
    add(left, need.pool, need.load, -1)
    return True
