"""A job as flat arrays, which is all that a kernel can read."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from idago.arrays import SLACK, Floats, grouped, ints
from idago.catalogue import Catalogue
from idago.fast.jit import Array, spliced, tiny
from idago.forest import Copy
from idago.job import Job


class Graph(NamedTuple):
    """Sites, slots and resources. A `first_x` array gives where each item's x begin and end."""

    tail: Array
    head: Array
    first_arc: Array
    site_arcs: Array
    slot_site: Array
    first_slot: Array
    site_slots: Array
    first_resource: Array
    """By slot."""
    resource_slot: Array
    capacity: Array
    """With the slack that noise is forgiven."""
    price: Array
    bill: Array
    per_block: Array
    """By resource: blocks for each unit of load."""
    block_price: Array
    first_billed: Array
    """By bill: its resources begin here..."""
    last_billed: Array
    """...and end before this."""


class Trees(NamedTuple):
    """Copies and their claims. A copy's first claim is its stream's, on arcs."""

    first_copy: Array
    """By service."""
    unicast: Array
    echoing: Array
    """By service: it has echoes, whose timing depends on other subtrees."""
    service: Array
    parent: Array
    end: Array
    """A copy's subtree runs from it to before this."""
    tie: Array
    """The first copy of those that share a slot, or -1."""
    echoes: Array
    """The copy whose inputs it uses, or -1."""
    limit: Array
    rows: Array
    """By copy: its rows of work, intake and delay."""
    slot_times: Array
    delays: Array
    allowed: Array
    only_slot: Array
    """By copy: its slot if it has no choice, or -1."""
    latest: Array
    """By copy and site, and minus infinity outside its window."""
    first_claim: Array
    claim_copy: Array
    claim_key: Array
    claim_row: Array
    amounts: Array
    first_member: Array
    members: Array
    """The claims of each key."""


WORK, INTAKE, DELAY = range(3)


def lay_out_graph(catalogue: Catalogue) -> Graph:
    sites, arcs = len(catalogue.site), len(catalogue.arc)
    in_pools = catalogue.resource_slot[arcs:]
    billed = np.flatnonzero(catalogue.bill >= 0)
    starts = grouped(catalogue.bill[billed], len(catalogue.blocks))[0]
    first_billed = ints(np.append(billed, 0)[starts[:-1]])
    return Graph(
        catalogue.tail,
        catalogue.head,
        *grouped(catalogue.tail, sites),
        catalogue.slot_site,
        *grouped(catalogue.slot_site, sites),
        ints(arcs + grouped(in_pools, len(catalogue.slots))[0]),
        catalogue.resource_slot,
        catalogue.capacity + SLACK * np.minimum(catalogue.capacity, catalogue.block_size),
        catalogue.price,
        catalogue.bill,
        1 / catalogue.block_size,
        catalogue.block_price,
        first_billed,
        ints(first_billed + np.diff(starts)),
    )


class _Table:
    """Stacks arrays, each object once."""

    def __init__(self) -> None:
        self._rows: dict[int, tuple[int, Floats]] = {}

    def row(self, values: Floats) -> int:
        return self._rows.setdefault(id(values), (len(self._rows), values))[0]

    def stack(self) -> Floats:
        return np.array([values for _, values in self._rows.values()], dtype=float)


def lay_out_trees(job: Job) -> Trees:
    copies = job.forest.copies
    service = {each.name: index for index, each in enumerate(job.forest.services)}
    slot_times, delays, amounts = _Table(), _Table(), _Table()
    rows = [(slot_times.row(c.work), slot_times.row(c.intake), delays.row(c.delay)) for c in copies]
    keys: dict[Hashable, int] = {}
    claims = [
        (copy.index, keys.setdefault(claim.key, len(keys)), amounts.row(claim.amounts))
        for copy in copies
        for claim in (copy.transfer, *copy.claims)
    ]
    claim_copy, claim_key, claim_row = (ints(column) for column in zip(*claims, strict=True))
    end = np.arange(1, len(copies) + 1, dtype=np.int64)
    for copy in reversed(copies):
        if copy.children:
            end[copy.index] = end[copy.children[-1].index]
    latest = np.empty((len(copies), len(job.forest.network.sites)), dtype=np.float32)
    for index, window in job.windows.items():
        # Rounded up, so that single precision never shuts out a plan that is just in time.
        latest[index] = np.where(window.sites, window.latest * (1 + 1e-6) + 1e-6, -np.inf)
    of_service = ints([service[copy.service.name] for copy in copies])
    allowed = np.array([job.windows[copy.index].slots for copy in copies])
    return Trees(
        grouped(of_service, len(service))[0],
        np.array([each.unicast for each in job.forest.services]),
        np.bincount(of_service, [copy.echo for copy in copies]) > 0,
        of_service,
        ints([copy.parent.index if copy.parent else -1 for copy in copies]),
        end,
        _ties(copies),
        ints([copy.tie.index if copy.echo and copy.tie else -1 for copy in copies]),
        np.array([copy.limit for copy in copies], dtype=float),
        ints(rows),
        slot_times.stack(),
        delays.stack(),
        allowed,
        ints(np.where(allowed.sum(axis=1) == 1, allowed.argmax(axis=1), -1)),
        latest,
        grouped(claim_copy, len(copies))[0],
        claim_copy,
        claim_key,
        claim_row,
        amounts.stack(),
        *grouped(claim_key, len(keys)),
    )


def _ties(copies: Iterable[Copy]) -> Array:
    ties = []
    for copy in copies:
        ties.append(-1)
        if copy.tie:
            first = copy.tie.index
            ties[first] = ties[-1] = first if ties[first] < 0 else ties[first]
    return ints(ties)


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
def largest_claim(trees: Trees, key: int, resource: int) -> float:
    largest = 0.0
    for claim in claims_of(trees, key):
        largest = max(largest, trees.amounts[trees.claim_row[claim], resource])
    return largest
