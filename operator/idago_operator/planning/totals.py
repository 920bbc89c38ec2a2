"""The solver's result as the records of the whole topology."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, zip_longest
from typing import Any

import idago
from idago import BANDWIDTH, Blocks, Evaluation, Network, PodId, PoolId, gap
from idago_operator.api import names
from idago_operator.api.errors import some_of
from idago_operator.api.status.loads import pod_groups
from idago_operator.api.status.plan import (
    ExtraBlocks,
    LinkUsage,
    PackingRow,
    PoolUsage,
    ServicePlan,
    Totals,
    Unsteered,
)
from idago_operator.planning.admission import Admission
from idago_operator.planning.records import Bill, costs, finite, tidy, tidy_load
from idago_operator.planning.reservations import overfull_pools

MOST_EXAMPLES = 20


def to_totals(bill: Bill) -> Totals:
    whole, pools, links = bill.planned, [], []
    for used in sorted(whole.usage, key=lambda used: used.owner.id):
        shared: dict[str, Any] = {
            "fullness": round(used.fullness, 4),
            "blocks": used.blocks,
            "cost": round(used.cost, 6),
        }
        if isinstance(owner := used.owner, idago.Pool):
            load = tidy_load(used.load)
            pools.append(PoolUsage(site=owner.site, pool=owner.name, load=load, **shared))
        else:
            rate = tidy(used.load[BANDWIDTH])
            links.append(LinkUsage(source=owner.source, target=owner.target, load=rate, **shared))
    parts = whole.compute_costs, whole.network_costs, whole.relay_costs
    return Totals(
        **costs(*(sum(part.values()) for part in parts), digits=9),
        lower_bound=round(bill.result.lower_bound, 9),
        gap=finite(round(max(0.0, gap(whole.cost, bill.result.lower_bound)), 6)),
        pools=pools,
        links=links,
        unsteered=_unsteered(bill.unsteered) if bill.unsteered and links else None,
    )


def _unsteered(evaluation: Evaluation) -> Unsteered:
    examples = list(islice(broken_limits(evaluation), MOST_EXAMPLES))
    cost = round(evaluation.cost, 9)
    return Unsteered(cost=cost, broken_limits=evaluation.violations, examples=examples)


def broken_limits(evaluation: Evaluation) -> Iterator[str]:
    for used in sorted(evaluation.usage, key=lambda used: -used.fullness):
        if used.overloaded:
            is_link = isinstance(used.owner, idago.Link)
            name = f"link {' -> '.join(used.owner.id)}" if is_link else f"pool {used.owner.id}"
            yield f"{name} would be {used.fullness:.0%} full"
    for at in evaluation.latencies:
        for time, limit in at.limited if at.late else ():
            if time > limit:
                yield f"{at.service}: {at.stream} would take {time:g}ms of {limit:g}ms"
    for effect in evaluation.failures:
        yield f"{effect.service}: {effect.stream} would be late without {effect.lost}"


def packings(admission: Admission) -> dict[PoolId, list[PackingRow]]:
    labels = {pod: text for c in admission.candidates.values() for pod, text in c.labels.items()}

    def label(pod: PodId, at: PoolId) -> str:
        if pod.function is not None:
            return labels.get(pod, f"{pod.owner}/{names.written(pod.function)}")
        provider = admission.providers[pod.owner]
        return f"{provider.key.namespace}/{provider.name_in(at)}"

    def labelled(content: Mapping[PodId, int], at: PoolId) -> tuple[tuple[str, int], ...]:
        counts = Counter(label(pod, at) for pod in Counter(content).elements())
        return tuple(sorted(counts.items()))

    found = {}
    for used in admission.result.evaluation.usage:
        if used.packing and isinstance(pool := used.owner, idago.Pool):
            nodes = [machine.name for machine in pool.machines]
            rows = Counter(
                (node, labelled(content, pool.id))
                for node, content in zip_longest(nodes, used.packing.contents)
            )
            filled = ((node, dict(pods), n) for (node, pods), n in rows.items() if pods)
            found[pool.id] = [PackingRow(blocks=n, node=node, pods=p) for node, p, n in filled]
    return found


def extra_blocks(
    network: Network,
    usage: Iterable[PoolUsage],
    plans: Sequence[ServicePlan],
    frozen: Iterable[ServicePlan],
) -> Iterator[ExtraBlocks]:
    """The blocks beyond a pool's max that all `plans` fill, in the pools that the `frozen` use."""
    unplanned = {group.pool for group in pod_groups(frozen)}
    needed = overfull_pools(network, plans) if unplanned else {}
    for used in usage:
        at = PoolId(used.site, used.pool)
        block = network.pool[at].supplies[0] if at in unplanned and at in needed else None
        if isinstance(block, Blocks):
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
