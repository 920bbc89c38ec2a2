"""Whether the copies of a protected service keep their branches apart.

A protected input has two branches, and no site's loss may take both. So their unpinned functions
and relays must be at different sites, except at vital sites, whose loss no standby could cover.
`breaches` counts violations for the ledger, and `bar_sites` keeps the labels off the rival's sites.
"""

from idago.fast.embedding_arrays import EmbeddingArrays, same_route
from idago.fast.layout import Graph, Trees, claims_of
from idago.kernels.jit import Array, kernel, tiny


@tiny
def is_protected(trees: Trees, service: int) -> bool:
    return bool(trees.branches.way[trees.first_copy[service + 1] - 1] >= 0)


@kernel
def breaches(graph: Graph, trees: Trees, plan: EmbeddingArrays, copy: int) -> int:
    """How often a placed copy meets the rival branch at a site, or differs from a twin.

    Twins merge into one input. If they differed, the merged input could use a site that one twin's
    rival also uses.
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
    """Whether `other`, under the same key, is placed and feeds the same input in `consumer`."""
    placed = plan.slot[other] >= 0 and plan.slot[trees.parent[other]] == consumer
    return bool(placed and trees.branches.way[other] == trees.branches.way[copy])


@tiny
def is_same(plan: EmbeddingArrays, copy: int, other: int) -> bool:
    return bool(plan.slot[copy] == plan.slot[other] and same_route(plan, copy, plan, other))


@kernel
def route_clashes(graph: Graph, trees: Trees, plan: EmbeddingArrays, copy: int, model: int) -> int:
    """How often the copy would meet its rival branch if it passed the relays of `model`."""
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
    """Bar the sites that the rival branch uses, or the shunned sites while the rival is absent."""
    top = trees.branches.top[copy]
    is_first = top >= 0 and plan.slot[trees.branches.rival[top]] < 0
    for site in sites:
        barred[site] = shunned[site] if is_first else _clashes(graph, trees, plan, copy, site) > 0
