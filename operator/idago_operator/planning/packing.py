"""Count the blocks that a pool needs when no pod may span two.

A plan bills blocks as if pods packed perfectly. Pods of 3.75 cores and of 1 core never share a
block of 4, so a cluster would need more Nodes for them than the plan pays for.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from idago import Blocks, Network, PoolId
from idago.network import Amounts
from idago_operator.api.faults import some_of
from idago_operator.api.plan import ExtraBlocks, PoolUsage, ServicePlan
from idago_operator.planning.footprint import distinct_relays
from idago_operator.planning.loads import plus

Pod = tuple[tuple[str, float], ...]
"""What one takes of each resource."""


def extra_blocks(
    network: Network, usage: Iterable[PoolUsage], plans: Sequence[tuple[str, ServicePlan]]
) -> Iterator[ExtraBlocks]:
    """`plans` are by namespace."""
    pods = _pods(plans)
    for used in usage:
        at = PoolId(used.site, used.pool)
        if isinstance(block := network.pool[at].supplies[0], Blocks):
            needed = first_fit([(dict(pod), count) for pod, count in pods[at].items()], block.size)
            if (extra := needed - (used.blocks or 0)) > 0:
                cost, overflows = round(extra * block.price, 6), needed > block.max
                yield ExtraBlocks(
                    site=at.site, pool=at.name, blocks=extra, cost=cost, overflows=overflows
                )


def _pods(plans: Sequence[tuple[str, ServicePlan]]) -> dict[PoolId, Counter[Pod]]:
    pods: dict[PoolId, Counter[Pod]] = defaultdict(Counter)
    for instance in (each for _, plan in plans for each in plan.instances):
        if instance.pool and (count := instance.replicas):
            pod = tuple((resource, load / count) for resource, load in instance.load.items())
            pods[PoolId(instance.site, instance.pool)][pod] += count
    for relay in distinct_relays(plans):
        pods[PoolId(relay.site, relay.pool)][tuple(relay.load.items())] += 1
    return pods


def first_fit(kinds: Iterable[tuple[Amounts, int]], size: Amounts) -> int:
    """How many blocks the pods fill, largest first. A cleverer packing may need fewer."""
    rooms: list[Amounts] = []
    for request, count in sorted(kinds, key=lambda kind: _how_many(kind[0], size)):
        if not 1 <= _how_many(request, size) < math.inf:
            continue  # It takes nothing, or more than any block has, so packing cannot help.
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
        f"{extra.site}/{extra.pool} needs {extra.blocks} more block{'s' * (extra.blocks > 1)} "
        "than the plan bills"
        + ", which is over its max, so some pods would stay Pending"
        * extra.overflows
        for extra in worst
    ]
    cost = sum(extra.cost for extra in extras)
    cure = "size the pods to divide a block, or keep large and small ones apart with `pools`"
    return f"{some_of(pools, 8)}. That costs {cost:.4g} an hour more. Cure: {cure}."
