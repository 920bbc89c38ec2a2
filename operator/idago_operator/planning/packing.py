"""Count the blocks that a pool needs when no pod may span two.

A plan bills blocks as if pods packed perfectly. Pods of 3.75 cores and of 1 core never share a
block of 4, so a cluster would need more Nodes for them than the plan pays for.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from idago import Blocks, Pool, PoolId, Usage
from idago.network import Amounts
from idago_operator.api.faults import some_of
from idago_operator.api.plan import ExtraBlocks
from idago_operator.planning.loads import plus

Pods = tuple[PoolId, Amounts, int]
"""Where they run, what one requests, and how many there are."""


def extra_blocks(usage: Iterable[Usage], pods: Iterable[Pods]) -> Iterator[ExtraBlocks]:
    kinds: dict[PoolId, Counter[tuple[tuple[str, float], ...]]] = defaultdict(Counter)
    for at, request, count in pods:
        kinds[at][tuple(sorted(request.items()))] += count
    for used in usage:
        pool, block = used.owner, used.supply
        if isinstance(pool, Pool) and isinstance(block, Blocks):
            needed = first_fit([(dict(kind), n) for kind, n in kinds[pool.id].items()], block.size)
            if (extra := needed - (used.blocks or 0)) > 0:
                yield ExtraBlocks(
                    site=pool.site,
                    pool=pool.name,
                    blocks=extra,
                    cost=round(extra * block.price, 6),
                    overflows=needed > block.max,
                )


def first_fit(kinds: Iterable[tuple[Amounts, int]], size: Amounts) -> int:
    """How many blocks the pods fill, largest first. A cleverer packing may need fewer."""
    rooms: list[Amounts] = []
    for request, count in sorted(kinds, key=lambda kind: _how_many(kind[0], size)):
        if not 1 <= _how_many(request, size) < math.inf:
            continue  # It asks for nothing, or it was placed before the block shrank.
        index = 0
        while count:
            if index == len(rooms):
                rooms.append(size)
            taken = min(count, int(_how_many(request, rooms[index])))
            rooms[index] = plus(rooms[index], request, -taken)
            count, index = count - taken, index + 1
    return len(rooms)


def _how_many(request: Amounts, room: Amounts) -> float:
    shares = (room.get(resource, 0) / amount for resource, amount in request.items() if amount)
    return min(shares, default=math.inf) + 1e-6


def describe_blocks(extras: Sequence[ExtraBlocks]) -> str:
    """The pools that need more blocks than are billed, what that costs, and the cure."""
    worst = sorted(extras, key=lambda extra: (not extra.overflows, -extra.cost))
    pools = [
        f"{extra.site}/{extra.pool} needs {extra.blocks} more than the plan bills"
        + ", which is over its max, so some pods would stay Pending" * extra.overflows
        for extra in worst
    ]
    cost = sum(extra.cost for extra in extras)
    cure = "size the pods to divide a block, or keep large and small ones apart with `pools`"
    return f"{some_of(pools, 8)}. That costs {cost:.4g} an hour more. Cure: {cure}."
