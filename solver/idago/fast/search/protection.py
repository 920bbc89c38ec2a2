"""Whether the copies of a protected service keep their branches apart."""

from idago.fast.embedding_arrays import EmbeddingArrays, same_route
from idago.fast.layout import Graph, Trees, claims_of
from idago.kernels.jit import Array, kernel, tiny


@tiny
def is_protected(trees: Trees, service: int) -> bool:
    return bool(trees.branches.way[trees.first_copy[service + 1] - 1] >= 0)


@kernel
def breaches(graph: Graph, trees: Trees, plan: EmbeddingArrays, copy: int) -> int:
    """How often a placed copy meets the rival branch at a site, or differs from a twin.

    Twins become one input, so that their branches would otherwise depend on sites unseen.
    """
    count = route_clashes(graph, trees, plan, copy, copy)
    if trees.branches.unpinned[copy]:
        count += _clashes(graph, trees, plan, copy, graph.slot_site[plan.slot[copy]])
    for member in claims_of(trees, trees.claim_key[trees.first_claim[copy]]):
        other = trees.claim_copy[member]
        if other != copy and is_twin(trees, plan, copy, other, plan.slot[trees.parent[copy]]):
            count += not is_same(plan, copy, other)
    return count


@tiny
def is_twin(trees: Trees, plan: EmbeddingArrays, copy: int, other: int, consumer: int) -> bool:
    """Of two copies under one key: whether the other is placed, and is read in this slot too."""
    placed = plan.slot[other] >= 0 and plan.slot[trees.parent[other]] == consumer
    return bool(placed and trees.branches.way[other] == trees.branches.way[copy])


@tiny
def is_same(plan: EmbeddingArrays, copy: int, other: int) -> bool:
    return bool(plan.slot[copy] == plan.slot[other] and same_route(plan, copy, plan, other))


@kernel
def route_clashes(graph: Graph, trees: Trees, plan: EmbeddingArrays, copy: int, model: int) -> int:
    """Those that a copy would have in the relays of a placed one."""
    count = 0
    for step in plan.route[model, : plan.hops[model]]:
        if step >= graph.arcs:
            count += _clashes(graph, trees, plan, copy, graph.head[step])
    return count


@kernel
def _clashes(graph: Graph, trees: Trees, plan: EmbeddingArrays, copy: int, site: int) -> int:
    branches, count = trees.branches, 0
    if branches.top[copy] < 0 or branches.vital[branches.vital_row[copy], site]:
        return 0
    rival = branches.rival[branches.top[copy]]
    for other in range(rival, trees.end[rival]):
        if plan.slot[other] >= 0 and branches.top[other] == rival:
            count += branches.unpinned[other] and graph.slot_site[plan.slot[other]] == site
            for step in plan.route[other, : plan.hops[other]]:
                count += step >= graph.arcs and graph.head[step] == site
    return count


@kernel
def bar_sites(
    graph: Graph,
    trees: Trees,
    plan: EmbeddingArrays,
    copy: int,
    sites: Array,
    shunned: Array,
    barred: Array,
) -> None:
    """Mark which of `sites` the rival branch uses, or while that is absent, are kept for it."""
    top = trees.branches.top[copy]
    is_first = top >= 0 and plan.slot[trees.branches.rival[top]] < 0
    for site in sites:
        barred[site] = shunned[site] if is_first else _clashes(graph, trees, plan, copy, site) > 0
