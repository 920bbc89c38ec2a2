"""A problem as flat arrays, which is all that a kernel can read."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial

import numpy as np

from idago.fast.lanes import Lanes, lay_out_lanes
from idago.forest.network_arrays import NetworkArrays
from idago.forest.trees import Claim, Copy, Forest, producers_first
from idago.kernels.arrays import SLACK, Floats, grouped, ints
from idago.kernels.jit import Array, spliced, tiny
from idago.kernels.structs import Struct
from idago.model.service import Crew
from idago.problem.problem import Problem


class Graph(Struct):
    """Sites, slots and resources. A `first_x` array gives where each item's x begin and end."""

    arcs: int
    tail: Array
    """By step: the arcs, then each slot as a loop at its site, which stands for a relay there."""
    head: Array
    back: Array
    """By arc."""
    last_arc: Array
    """By sender and site, if any stream is direct."""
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
    packing: Array
    """By resource: which packing it stands for, or -1. Claims have their pods' number there."""


class Trees(Struct):
    """Copies and their claims. A copy's first claim is its stream's. Relays' claims come last."""

    first_copy: Array
    """By service."""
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
    transit_limit: Array
    awaited: Array
    private: Array
    request_row: Array
    """By copy: a call's row of `amounts`, or -1."""
    producers_first: Array
    """Each service's copies, in the order of its DAG."""
    kin: Array
    """By copy: a number for those that had better move together."""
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
    """Or -1."""
    per_pod: Array
    """By crew."""
    amounts: Array
    first_member: Array
    members: Array
    """The claims of each key."""
    lanes: Lanes


WORK, INTAKE, DELAY = range(3)


def lay_out_graph(forest: Forest) -> Graph:
    arrays = forest.arrays
    packing = np.full(len(arrays.resources), -1, dtype=np.int64)
    packing[[each.resource for each in arrays.packings]] = range(len(arrays.packings))
    sites, arcs = len(arrays.site), len(arrays.arc)
    in_pools = arrays.resource_slot[arcs:]
    billed = np.flatnonzero(arrays.bill >= 0)
    starts = grouped(arrays.bill[billed], len(arrays.blocks))[0]
    first_billed = ints(np.append(billed, 0)[starts[:-1]])
    first_arc, site_arcs = grouped(2 * arrays.tail + arrays.dead_ends[arrays.head], 2 * sites)
    return Graph(
        arcs,
        np.append(arrays.tail, arrays.slot_site),
        np.append(arrays.head, arrays.slot_site),
        arrays.back,
        arrays.last_arc if any(copy.direct for copy in forest.copies) else ints([[]]),
        ints(first_arc[::2]),
        ints(first_arc[1::2]),
        site_arcs,
        arrays.slot_site,
        *grouped(arrays.slot_site, sites),
        ints(arcs + grouped(in_pools, len(arrays.slots))[0]),
        arrays.resource_slot,
        arrays.capacity + SLACK * np.minimum(arrays.capacity, arrays.block_size),
        arrays.price,
        arrays.bill,
        1 / arrays.block_size,
        arrays.block_price,
        first_billed,
        ints(first_billed + np.diff(starts)),
        packing,
    )


class _Table:
    """Stacks arrays. Each is made once for the objects that it is made from."""

    def __init__(self) -> None:
        self._rows: dict[tuple[int, ...], tuple[int, Floats]] = {}

    def row(
        self, *parts: Floats, make: Callable[[Sequence[Floats]], Floats] = np.concatenate
    ) -> int:
        if (key := tuple(map(id, parts))) not in self._rows:
            self._rows[key] = len(self._rows), make(parts)
        return self._rows[key][0]

    def stack(self) -> Floats:
        return np.array([values for _, values in self._rows.values()], dtype=float)


def list_claims(copies: Sequence[Copy]) -> list[tuple[Copy, Claim]]:
    """In the order of their numbers."""
    claims = [(copy, claim) for copy in copies for claim in (copy.transfer, *copy.claims)]
    for copy in copies:
        if relay := copy.relay:
            claims += [(copy, relay.feed)] * (relay.feed is not copy.transfer) + [(copy, relay.pod)]
    return claims


def _with_pods(arrays: NetworkArrays, claim: Claim, _: object) -> Floats:
    amounts = claim.amounts.copy()
    if claim.pods:
        for packing in arrays.packings:
            amounts[packing.resource] = claim.pods[1][packing.slot]
    return amounts


def lay_out_trees(problem: Problem) -> Trees:
    copies, arrays = problem.forest.copies, problem.forest.arrays
    service = {each.name: index for index, each in enumerate(problem.forest.services)}
    slot_times, delays, amounts = _Table(), _Table(), _Table()
    nowhere = np.full(len(arrays.slots), np.inf)
    rows = [
        (
            slot_times.row(copy.work),
            slot_times.row(copy.intake),
            delays.row(copy.delay, copy.relay.latency if copy.relay else nowhere),
        )
        for copy in copies
    ]
    keys: dict[Hashable, int] = {}
    listed = list_claims(copies)
    claims = [
        (
            copy.index,
            keys.setdefault(claim.key, len(keys)),
            amounts.row(claim.amounts, make=partial(_with_pods, arrays, claim)),
        )
        for copy, claim in listed
    ]
    claim_copy, claim_key, claim_row = (ints(column) for column in zip(*claims, strict=True))
    first_claim = ints(np.cumsum([0, *(1 + len(copy.claims) for copy in copies)]))
    relay_pod = np.full(len(copies), -1, dtype=np.int64)
    np.maximum.at(relay_pod, claim_copy[first_claim[-1] :], np.arange(first_claim[-1], len(claims)))
    own_feed = [copy.relay is not None and copy.service.unicast for copy in copies]
    request_row = ints([-1 if c.requests is None else amounts.row(c.requests) for c in copies])
    crews: dict[tuple[str, Crew], int] = {}
    claim_crew = [
        crews.setdefault((copy.service.name, crew), len(crews))
        if (crew := copy.function.crew)
        and claim.key == (copy.service.name, copy.function.name)
        and claim.pods
        else -1
        for copy, claim in listed
    ]
    end = np.arange(1, len(copies) + 1, dtype=np.int64)
    for copy in reversed(copies):
        if copy.children:
            end[copy.index] = end[copy.children[-1].index]
    latest = np.empty((len(copies), len(problem.forest.network.sites)), dtype=np.float32)
    for index, window in problem.windows.items():
        # Rounded up, so that single precision never shuts out a plan that is just in time.
        latest[index] = np.where(window.sites, window.latest * (1 + 1e-6) + 1e-6, -np.inf)
    of_service = ints([service[copy.service.name] for copy in copies])
    allowed = np.array([problem.windows[copy.index].slots for copy in copies])
    return Trees(
        grouped(of_service, len(service))[0],
        np.bincount(of_service, [copy.echo for copy in copies]) > 0,
        of_service,
        ints([copy.parent.index if copy.parent else -1 for copy in copies]),
        end,
        _ties(copies),
        ints([copy.tie.index if copy.echo and copy.tie else -1 for copy in copies]),
        np.array([copy.limit for copy in copies], dtype=float),
        np.array([copy.transit_limit for copy in copies], dtype=float),
        np.array([copy.is_awaited for copy in copies]),
        np.array([copy.is_private for copy in copies]),
        request_row,
        ints(
            [
                c.index
                for some in problem.forest.by_service().values()
                for c in producers_first(some)
            ]
        ),
        _kin(copies),
        np.array([copy.direct for copy in copies]),
        np.where(own_feed, relay_pod - 1, first_claim[:-1]),
        relay_pod,
        ints(rows),
        slot_times.stack(),
        delays.stack(),
        allowed,
        ints(np.where(allowed.sum(axis=1) == 1, allowed.argmax(axis=1), -1)),
        latest,
        first_claim,
        claim_copy,
        claim_key,
        claim_row,
        ints(claim_crew),
        ints([crew.per_pod for _, crew in crews]),
        amounts.stack(),
        *grouped(claim_key, len(keys)),
        lay_out_lanes(problem.forest),
    )


def _kin(copies: Sequence[Copy]) -> Array:
    """A function's few copies, or for one that has many, its copies in one tree."""
    same: dict[tuple[str, str], list[int]] = defaultdict(list)
    roots: list[int] = []
    for copy in copies:
        same[copy.service.name, copy.function.name].append(copy.index)
        roots.append(roots[-1] if copy.parent else copy.index)
    kin = ints(roots)
    for some in same.values():
        if len(some) <= 4:
            kin[some] = some[0]
    return kin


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
def crowd(trees: Trees, claim: int) -> float:
    """The effort of going through its key's claims, where they are many."""
    key = trees.claim_key[claim]
    return float(max(0, trees.first_member[key + 1] - trees.first_member[key] - 12) / 6)


@tiny
def is_source(trees: Trees, copy: int) -> bool:
    return bool(trees.end[copy] == copy + 1 and trees.echoes[copy] < 0)


@tiny
def is_on_arcs(trees: Trees, claim: int) -> bool:
    copy = trees.claim_copy[claim]
    return bool(claim == trees.first_claim[copy] or claim == trees.feed[copy])
