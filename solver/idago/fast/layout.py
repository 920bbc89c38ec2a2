"""A problem as flat arrays, which is all that a kernel can read."""

import numpy as np

from idago.fast.branches import Branches
from idago.kernels.jit import Array, spliced, tiny
from idago.kernels.structs import Struct


class Graph(Struct):
    """Sites, slots and resources. A `first_x` array gives where each item's x begin and end."""

    arcs: int
    tail: Array
    """By step: the arcs, then each slot as a loop at its site, which stands for a relay there."""
    head: Array
    back: Array
    """By arc: the arc in the other direction, or -1."""
    last_arc: Array
    """By sender and site: the last arc of the shortest path. Empty if no stream is direct."""
    first_arc: Array
    first_dead_end: Array
    """By site: its arcs to dead ends come last, from here."""
    site_arcs: Array
    slot_site: Array
    first_slot: Array
    site_slots: Array
    first_resource: Array
    """By slot."""
    resource_slot: Array
    capacity: Array
    """By resource, with a little slack for rounding noise."""
    price: Array
    bill: Array
    per_block: Array
    """By resource: blocks for each unit of load."""
    block_price: Array
    first_billed: Array
    """By bill: its resources begin here..."""
    last_billed: Array
    """...and end before this."""
    packing: Array
    """By resource: the packing that it stands for, or -1. A claim's amount of such a resource is
    its number of pods."""


class Trees(Struct):
    """Copies and their claims. A copy's first claim is its stream's. Relays' claims come last."""

    first_copy: Array
    """By service."""
    echoing: Array
    """By service: whether it has aliases, whose timing depends on other subtrees."""
    service: Array
    parent: Array
    end: Array
    """By copy: one past the last copy of its subtree, which is contiguous."""
    tie: Array
    """By copy: the first of the copies that must share its slot, or -1."""
    aliases: Array
    """By copy: the copy whose inputs it uses, or -1 if it is no alias."""
    limit: Array
    transit_limit: Array
    awaited: Array
    private: Array
    request_row: Array
    """By copy: a call's row of `amounts`, or -1."""
    producers_first: Array
    """Each service's copies, in the order of its DAG."""
    kin: Array
    """By copy: a group number, equal for copies that should move together."""
    direct: Array
    feed: Array
    """By copy: its claim on the way to a relay..."""
    relay_pod: Array
    """...and in the relay's slot, or -1 if it has no relay."""
    rows: Array
    """By copy: its rows of work, intake and delay."""
    slot_times: Array
    delays: Array
    """By step, and infinite where the stream may not take it."""
    allowed: Array
    only_slot: Array
    """By copy: its slot if it has no choice, or -1."""
    latest: Array
    """By copy and site, and minus infinity outside its window."""
    first_claim: Array
    claim_copy: Array
    claim_key: Array
    claim_row: Array
    claim_crew: Array
    """By claim: the crew whose pod it shares, or -1."""
    per_pod: Array
    """By crew: how many members share a pod."""
    amounts: Array
    first_member: Array
    members: Array
    """The claims of each key."""
    branches: Branches


WORK, INTAKE, DELAY = range(3)


def largest_tree(trees: Trees) -> int:
    return int((trees.end - np.arange(len(trees.end))).max())


@spliced
def slots_at(graph: Graph, site: int) -> Array:
    return graph.site_slots[graph.first_slot[site] : graph.first_slot[site + 1]]


@spliced
def arcs_from(graph: Graph, site: int) -> Array:
    return graph.site_arcs[graph.first_arc[site] : graph.first_arc[site + 1]]


@spliced
def claims_of(trees: Trees, key: int) -> Array:
    return trees.members[trees.first_member[key] : trees.first_member[key + 1]]


@tiny
def span(trees: Trees, service: int) -> tuple[int, int]:
    """Where a service's copies begin and end."""
    return trees.first_copy[service], trees.first_copy[service + 1]


@tiny
def crowd(trees: Trees, claim: int) -> float:
    """The extra effort of scanning the claims of this claim's key, which is 0 if they are few."""
    key = trees.claim_key[claim]
    return float(max(0, trees.first_member[key + 1] - trees.first_member[key] - 12) / 6)


@tiny
def is_source(trees: Trees, copy: int) -> bool:
    return bool(trees.end[copy] == copy + 1 and trees.aliases[copy] < 0)


@tiny
def is_on_arcs(trees: Trees, claim: int) -> bool:
    copy = trees.claim_copy[claim]
    return bool(claim == trees.first_claim[copy] or claim == trees.feed[copy])
