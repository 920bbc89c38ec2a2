"""Fill the arrays of `layout` from a problem.

Kernels cannot read Python objects, so services, copies, claims and keys get numbers here, and lists
of lists become one array with offsets. Equal functions and streams share their arrays of amounts
and latencies, so each such array is stored once, as a row of a table.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial

import numpy as np

from idago.fast.branches import lay_out_branches
from idago.fast.layout import Graph, Trees
from idago.forest.network_arrays import NetworkArrays
from idago.forest.trees import Claim, Copy, Forest, producers_first
from idago.kernels.arrays import SLACK, Floats, grouped, ints
from idago.kernels.jit import Array
from idago.model.service import Crew
from idago.problem.problem import Problem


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
    first_slot, site_slots = grouped(arrays.slot_site, sites)
    return Graph(
        arcs=arcs,
        tail=np.append(arrays.tail, arrays.slot_site),
        head=np.append(arrays.head, arrays.slot_site),
        back=arrays.back,
        last_arc=arrays.last_arc if any(copy.direct for copy in forest.copies) else ints([[]]),
        first_arc=ints(first_arc[::2]),
        first_dead_end=ints(first_arc[1::2]),
        site_arcs=site_arcs,
        slot_site=arrays.slot_site,
        first_slot=first_slot,
        site_slots=site_slots,
        first_resource=ints(arcs + grouped(in_pools, len(arrays.slots))[0]),
        resource_slot=arrays.resource_slot,
        capacity=arrays.capacity + SLACK * np.minimum(arrays.capacity, arrays.block_size),
        price=arrays.price,
        bill=arrays.bill,
        per_block=1 / arrays.block_size,
        block_price=arrays.block_price,
        first_billed=first_billed,
        last_billed=ints(first_billed + np.diff(starts)),
        packing=packing,
    )


class _Table:
    """Stacks arrays as rows. The same source objects, by identity, give the same row."""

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
    """Every claim with its copy, in the order in which `Trees` numbers them."""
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
    forest, copies = problem.forest, problem.forest.copies
    number = {each.name: index for index, each in enumerate(forest.services)}
    service = ints([number[copy.service.name] for copy in copies])
    in_order = (copy for some in forest.by_service().values() for copy in producers_first(some))
    allowed = np.array([problem.windows[copy.index].slots for copy in copies])
    return Trees(
        first_copy=grouped(service, len(number))[0],
        echoing=np.bincount(service, [copy.alias for copy in copies]) > 0,
        service=service,
        parent=ints([copy.parent.index if copy.parent else -1 for copy in copies]),
        end=_ends(copies),
        tie=_ties(copies),
        aliases=ints([copy.tie.index if copy.alias and copy.tie else -1 for copy in copies]),
        limit=np.array([copy.limit for copy in copies], dtype=float),
        transit_limit=np.array([copy.transit_limit for copy in copies], dtype=float),
        awaited=np.array([copy.is_awaited for copy in copies]),
        private=np.array([copy.is_private for copy in copies]),
        producers_first=ints([copy.index for copy in in_order]),
        kin=_kin(copies),
        direct=np.array([copy.direct for copy in copies]),
        allowed=allowed,
        only_slot=ints(np.where(allowed.sum(axis=1) == 1, allowed.argmax(axis=1), -1)),
        latest=_latest(problem),
        branches=lay_out_branches(forest),
        **_time_fields(forest),
        **_claim_fields(forest),
    )


def _time_fields(forest: Forest) -> dict[str, Array]:
    slot_times, delays = _Table(), _Table()
    nowhere = np.full(len(forest.arrays.slots), np.inf)
    rows = [
        (
            slot_times.row(copy.work),
            slot_times.row(copy.intake),
            delays.row(copy.delay, copy.relay.latency if copy.relay else nowhere),
        )
        for copy in forest.copies
    ]
    return {"rows": ints(rows), "slot_times": slot_times.stack(), "delays": delays.stack()}


def _claim_fields(forest: Forest) -> dict[str, Array]:
    copies, listed, amounts = forest.copies, list_claims(forest.copies), _Table()
    keys: dict[Hashable, int] = {}
    claim_copy = ints([copy.index for copy, _ in listed])
    claim_key = ints([keys.setdefault(claim.key, len(keys)) for _, claim in listed])
    claim_row = [
        amounts.row(claim.amounts, make=partial(_with_pods, forest.arrays, claim))
        for _, claim in listed
    ]
    request_row = [-1 if copy.requests is None else amounts.row(copy.requests) for copy in copies]
    first_claim = ints(np.cumsum([0, *(1 + len(copy.claims) for copy in copies)]))
    relay_pod = np.full(len(copies), -1, dtype=np.int64)
    np.maximum.at(relay_pod, claim_copy[first_claim[-1] :], np.arange(first_claim[-1], len(listed)))
    own_feed = [copy.relay is not None and copy.service.unicast for copy in copies]
    first_member, members = grouped(claim_key, len(keys))
    return {
        "first_claim": first_claim,
        "feed": np.where(own_feed, relay_pod - 1, first_claim[:-1]),
        "relay_pod": relay_pod,
        "request_row": ints(request_row),
        "claim_copy": claim_copy,
        "claim_key": claim_key,
        "claim_row": ints(claim_row),
        "amounts": amounts.stack(),
        "first_member": first_member,
        "members": members,
        **_crew_fields(listed),
    }


def _crew_fields(claims: Sequence[tuple[Copy, Claim]]) -> dict[str, Array]:
    crews: dict[tuple[str, Crew], int] = {}

    def number(copy: Copy, claim: Claim) -> int:
        crew, service = copy.function.crew, copy.service.name
        is_its_pod = claim.pods and claim.key == (service, copy.function.name)
        return crews.setdefault((service, crew), len(crews)) if crew and is_its_pod else -1

    claim_crew = ints([number(*each) for each in claims])
    return {"claim_crew": claim_crew, "per_pod": ints([crew.per_pod for _, crew in crews])}


def _ends(copies: Sequence[Copy]) -> Array:
    end = np.arange(1, len(copies) + 1, dtype=np.int64)
    for copy in reversed(copies):
        if copy.children:
            end[copy.index] = end[copy.children[-1].index]
    return end


def _latest(problem: Problem) -> Array:
    forest = problem.forest
    latest = np.empty((len(forest.copies), len(forest.network.sites)), dtype=np.float32)
    for index, window in problem.windows.items():
        # Rounded up, so that single precision never shuts out a plan that is just in time.
        latest[index] = np.where(window.sites, window.latest * (1 + 1e-6) + 1e-6, -np.inf)
    return latest


def _kin(copies: Sequence[Copy]) -> Array:
    """Number the copies that should move together.

    A function's copies are one group if it has at most four. Other copies are grouped by tree.
    """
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
