"""What services that are left running as they are take beyond what the plan can hold."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from idago import Blocks, Network, PodSize, PoolId, pack, size_of
from idago_operator.api.faults import some_of
from idago_operator.api.plan import ExtraBlocks, ExtraCopies, PoolUsage, ServicePlan
from idago_operator.planning.loads import pod_groups


def overfull_pools(network: Network, plans: Iterable[ServicePlan]) -> dict[PoolId, int]:
    """The blocks that the plans' pods fill, where that is more than can be had."""
    pods: dict[PoolId, Counter[PodSize]] = defaultdict(Counter)
    for group in pod_groups(plans):
        pods[group.pool][size_of(group.pod)] += group.replicas
    blocks = {pool.id: s for pool in network.pools if isinstance(s := pool.supplies[0], Blocks)}
    needed = {at: len(pack(pods[at], (), blocks[at].size) or ()) for at in pods if at in blocks}
    return {at: count for at, count in needed.items() if count > blocks[at].max}


def extra_blocks(
    network: Network,
    usage: Iterable[PoolUsage],
    plans: Sequence[ServicePlan],
    frozen: Iterable[ServicePlan],
) -> Iterator[ExtraBlocks]:
    """Of all the `plans`, in the pools that those of them use that are `frozen`."""
    unplanned = {group.pool for group in pod_groups(frozen)}
    needed = overfull_pools(network, plans) if unplanned else {}
    for used in usage:
        at = PoolId(used.site, used.pool)
        if (
            at in unplanned
            and at in needed
            and isinstance(block := network.pool[at].supplies[0], Blocks)
        ):
            extra = needed[at] - (used.blocks or 0)
            cost = round(extra * block.price, 6)
            yield ExtraBlocks(site=at.site, pool=at.name, blocks=extra, cost=cost, overflows=True)


def describe_blocks(extras: Sequence[ExtraBlocks]) -> str:
    pools = [
        f"{extra.site}/{extra.pool} needs {extra.blocks} more block{'s' * (extra.blocks > 1)}"
        for extra in sorted(extras, key=lambda extra: -extra.cost)
    ]
    cost = sum(extra.cost for extra in extras)
    return (
        f"{some_of(pools, 8)} than the plan bills, which is over its max, so some pods may stay "
        f"Pending. That costs {cost:.4g} an hour more. Cure: raise block.max, or size the pods to "
        "divide a block."
    )


def describe_copies(extras: Sequence[ExtraCopies]) -> str:
    worst = sorted(extras, key=lambda extra: (not extra.overflows, -extra.cost))
    links = [
        f"{e.source} -> {e.target} carries {e.copies} extra cop{'y' if e.copies == 1 else 'ies'} "
        f"of {e.function}'s stream ({e.bandwidth:g}Mbps{', and overflows' * e.overflows})"
        for e in worst
    ]
    cost = sum(extra.cost for extra in extras)
    return (
        f"{some_of(links, 8)}. That costs {cost:.4g} an hour more. Cure: give the service a relay "
        "and a pool for it, or set multicast: true on the topology if the network shares streams."
    )
