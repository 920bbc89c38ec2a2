"""Step 3 of IDAGO: write each tree's fractional flows as a distribution over embeddings.

The LP spreads each copy over slots and arcs in fractions. Tracing the largest fractions from the
destination back to the sources gives one whole embedding. Its weight is the smallest fraction that
it uses, which is then subtracted, until no flow is left. The weights are the probabilities with
which rounding draws.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from idago.forest.embedding import Assignment, Embedding
from idago.forest.flows import Flows, Relaxation, subtract
from idago.forest.network_arrays import NetworkArrays
from idago.forest.trees import Copy, Forest


@dataclass(frozen=True)
class Tree:
    """The paper's D^phi: the embeddings of the tree of one destination."""

    service: str
    destination: str
    embeddings: Sequence[Embedding]
    probabilities: Sequence[float]


@dataclass(frozen=True)
class Decomposition:
    forest: Forest
    trees: Sequence[Tree]
    lower_bound: float


def decompose(relaxation: Relaxation) -> Decomposition:
    """Algorithm 1. Trees that have no flow, as of a service left out, are skipped."""
    forest = relaxation.forest
    flowing = {index for index, flows in relaxation.flows.items() if flows.slots}
    trees = [_decompose_tree(relaxation, root) for root in forest.roots if root.index in flowing]
    return Decomposition(forest, trees, relaxation.lower_bound)


def _decompose_tree(relaxation: Relaxation, root: Copy) -> Tree:
    flows = {copy.index: relaxation.flows[copy.index] for copy in root.subtree()}
    left = {index: Flows(dict(flow.slots), dict(flow.arcs)) for index, flow in flows.items()}
    embeddings, weights = [], []
    # Each turn empties at least one entry, so this ends even when noise unbalances the flows.
    while embedding := _trace(relaxation.forest.arrays, root, left):
        used = [(left[index].slots, assignment.slot) for index, assignment in embedding.items()]
        used += [
            (left[i].arcs, arc) for i, assignment in embedding.items() for arc in assignment.route
        ]
        weight = min(fractions[option] for fractions, option in used)
        for fractions, option in used:
            subtract(fractions, option, weight)
        embeddings.append(embedding)
        weights.append(weight)
    total = sum(weights)
    return Tree(root.service.name, root.function.name, embeddings, [w / total for w in weights])


def _trace(arrays: NetworkArrays, root: Copy, left: dict[int, Flows]) -> Embedding | None:
    """Follow the flow that is left from the destination back to the sources."""
    embedding: dict[int, Assignment] = {}
    for copy in root.subtree():
        slot = embedding[copy.parent.index].slot if copy.parent else copy.allowed.argmax()
        assignment = _trace_stream(arrays, int(arrays.slot_site[slot]), left[copy.index])
        if assignment is None:
            return None
        embedding[copy.index] = assignment
    return embedding


def _trace_stream(arrays: NetworkArrays, site: int, flows: Flows) -> Assignment | None:
    """Procedure 1. It takes the largest fraction at each step, so noise is met last."""
    route: list[int] = []
    while True:
        here = [(f, slot) for slot, f in flows.slots.items() if arrays.slot_site[slot] == site]
        inward = [(f, arc) for arc, f in flows.arcs.items() if arrays.head[arc] == site]
        made, came = max(here, default=None), max(inward, default=None)
        if made and (not came or made[0] >= came[0]):
            return Assignment(made[1], tuple(reversed(route)))
        if not came:
            return None
        route.append(came[1])
        site = int(arrays.tail[came[1]])
