"""The search's current plan, with its loads and cost kept up as copies are put in and taken out.

Moves are priced by what they change, never from scratch. Only the largest claim under a key loads a
resource, so booking a claim first finds how much of it the key's other claims already *cover*, and
adds the rest. Removal is the same step with the opposite sign, so a move can be undone. The ledger
accepts invalid plans and counts their overloads, for the caller to judge.
"""

import numpy as np

from idago.checking.rules import TOLERANCE
from idago.fast.embedding_arrays import EmbeddingArrays, copy_route, leg_end, position_of
from idago.fast.layout import Graph, Trees, claims_of, crowd, is_on_arcs, is_source
from idago.fast.search.packer import Packer, add_pods, packed
from idago.fast.search.protection import breaches, is_same
from idago.kernels.jit import Array, entry, kernel, tiny
from idago.kernels.structs import Struct


class Ledger(Struct):
    plan: EmbeddingArrays
    load: Array
    """By resource."""
    blocks: Array
    """By bill: the blocks in use."""
    users: Array
    """By resource and service: how many of its copies are there."""
    members: Array
    """By crew and slot: how many members run there."""
    holding: Array
    """By standby copy: whether its pull is booked. A standby that is the same as its first choice
    needs no pull."""
    totals: Array
    packer: Packer
    covered: Array
    """Scratch, by resource: how much of a claim its key's other claims already pay for."""
    marks: Array
    """Scratch: the resources at which `covered` is not zero."""


COST, SLACKNESS, OVERLOADS, EFFORT = range(4)
"""Positions in `totals`. Slackness values the unused room in the last block of every bill. Two
copies that come to one relay by different ways count as an overload, as do `breaches`."""


def new_ledger(graph: Graph, trees: Trees, plan: EmbeddingArrays, packer: Packer) -> Ledger:
    resources = len(graph.price)
    return Ledger(
        plan=plan,
        load=np.zeros(resources),
        blocks=np.zeros(len(graph.block_price)),
        users=np.zeros((resources, len(trees.echoing)), dtype=np.int32),
        members=np.zeros((len(trees.per_pod), len(graph.slot_site)), dtype=np.int64),
        holding=np.zeros(len(trees.parent), dtype=bool),
        totals=np.zeros(4),
        packer=packer,
        covered=np.zeros(resources),
        marks=np.zeros(resources + 1, dtype=np.int64),
    )


@kernel
def cover(graph: Graph, trees: Trees, ledger: Ledger, claim: int, reader: int) -> int:
    """Fill `covered` for a claim, and return the number of marks for `uncover`.

    A unicast pull is covered only by pulls of the same reader, which is in the slot `reader`. A
    relay's pod is covered only by copies that pass the relay in that slot.
    """
    plan, count, copy = ledger.plan, 0, trees.claim_copy[claim]
    on_arcs = is_on_arcs(trees, claim)
    ledger.totals[EFFORT] += crowd(trees, claim)
    for member in claims_of(trees, trees.claim_key[claim]):
        other = trees.claim_copy[member]
        slot = plan.slot[other]
        is_idle = member == trees.first_claim[other] and trees.branches.standby[other]
        if member == claim or slot < 0 or (is_idle and not ledger.holding[other]):
            continue
        amounts = trees.amounts[trees.claim_row[member]]
        if on_arcs:
            start, end = _pull(graph, trees, plan, member, reader)
            for step in plan.route[other, start:end]:
                count = _mark(ledger, step, amounts[step], count) if step < graph.arcs else count
        elif claim != trees.relay_pod[copy] or position_of(plan, other, graph.arcs + reader) >= 0:
            slot = reader if claim == trees.relay_pod[copy] else slot
            for resource in range(graph.first_resource[slot], graph.first_resource[slot + 1]):
                count = _mark(ledger, resource, amounts[resource], count)
    return count


@tiny
def _pull(
    graph: Graph, trees: Trees, plan: EmbeddingArrays, claim: int, reader: int
) -> tuple[int, int]:
    """The part of a placed copy's route that a claim is made on, for the reader in a slot."""
    copy = trees.claim_copy[claim]
    if not trees.private[copy]:
        return 0, plan.hops[copy]
    if claim == trees.first_claim[copy]:
        mine = plan.slot[trees.parent[copy]] == reader
        return 0, leg_end(plan, copy, 0, graph.arcs) if mine else 0
    start = position_of(plan, copy, graph.arcs + reader) + 1
    return start, leg_end(plan, copy, start, graph.arcs) if start else 0


@tiny
def _mark(ledger: Ledger, resource: int, amount: float, count: int) -> int:
    if amount <= ledger.covered[resource]:
        return count
    ledger.marks[count], fresh = resource, ledger.covered[resource] == 0
    ledger.covered[resource] = amount
    return count + int(fresh)


@tiny
def uncover(ledger: Ledger, count: int) -> None:
    for resource in ledger.marks[:count]:
        ledger.covered[resource] = 0.0


@tiny
def _fullest(graph: Graph, ledger: Ledger, bill: int) -> float:
    fullest = 0.0
    for resource in range(graph.first_billed[bill], graph.last_billed[bill]):
        fullest = max(fullest, ledger.load[resource] * graph.per_block[resource])
    return fullest


@tiny
def _add_load(graph: Graph, ledger: Ledger, resource: int, change: float, flows: bool) -> None:
    totals, before, bill = ledger.totals, ledger.load[resource], graph.bill[resource]
    was = _fullest(graph, ledger, bill) if bill >= 0 else 0.0
    after = ledger.load[resource] = before + change
    capacity = graph.capacity[resource]
    totals[OVERLOADS] += int(after > capacity) - int(before > capacity)
    totals[COST] += change * graph.price[resource] * flows
    if bill >= 0:
        now = _fullest(graph, ledger, bill)
        had, blocks, price = ledger.blocks[bill], np.ceil(now - TOLERANCE), graph.block_price[bill]
        totals[COST] += (blocks - had) * price
        totals[SLACKNESS] += (_spare(blocks - now) - _spare(had - was)) * price
        ledger.blocks[bill] = blocks


@tiny
def _spare(room: float) -> float:
    """Cube the unused room, so that gathering it in one block, to give that block up, pays."""
    return room * room * room


@kernel
def book(graph: Graph, trees: Trees, ledger: Ledger, copy: int, sign: int) -> None:
    """Add or remove all that a placed copy claims."""
    plan, first, pod = ledger.plan, trees.first_claim[copy], trees.relay_pod[copy]
    if plan.hops[copy] and not trees.branches.standby[copy]:
        _book_arcs(graph, trees, ledger, first, plan.slot[trees.parent[copy]], sign)
    if trees.branches.way[copy] >= 0:
        _book_protection(graph, trees, ledger, copy, sign)
    for claim in range(first + 1, trees.first_claim[copy + 1]):
        _book_slot(graph, trees, ledger, claim, plan.slot[copy], sign)
    for at in range(plan.hops[copy] if pod >= 0 else 0):
        relay = plan.route[copy, at] - graph.arcs
        if relay >= 0:
            if trees.feed[copy] != first:
                _book_arcs(graph, trees, ledger, trees.feed[copy], relay, sign)
            _book_slot(graph, trees, ledger, pod, relay, sign)
            ledger.totals[OVERLOADS] += sign * _disagreements(trees, plan, copy, at)
            ledger.totals[EFFORT] += 6
    ledger.totals[EFFORT] += 6


@kernel
def _book_protection(graph: Graph, trees: Trees, ledger: Ledger, copy: int, sign: int) -> None:
    plan, rival = ledger.plan, trees.branches.rival[copy]
    ledger.totals[OVERLOADS] += sign * breaches(graph, trees, plan, copy)
    ledger.totals[EFFORT] += 3
    standby = copy if trees.branches.standby[copy] else rival
    if rival >= 0 and plan.slot[standby] >= 0:
        holds = not is_same(plan, copy, rival) if sign > 0 else standby != copy
        if holds != ledger.holding[standby]:
            reader, change = plan.slot[trees.parent[copy]], 1 if holds else -1
            _book_arcs(graph, trees, ledger, trees.first_claim[standby], reader, change)
            ledger.holding[standby] = holds


@kernel
def _book_arcs(
    graph: Graph, trees: Trees, ledger: Ledger, claim: int, reader: int, sign: int
) -> None:
    copy, amounts = trees.claim_copy[claim], trees.amounts[trees.claim_row[claim]]
    marks, calls = cover(graph, trees, ledger, claim, reader), trees.request_row[copy]
    start, end = _pull(graph, trees, ledger.plan, claim, reader)
    flows = not (trees.branches.standby[copy] and claim == trees.first_claim[copy])
    for arc in ledger.plan.route[copy, start:end]:
        if arc < graph.arcs:
            ledger.users[arc, trees.service[copy]] += sign * (amounts[arc] > 0)
            if calls >= 0:
                ledger.users[graph.back[arc], trees.service[copy]] += sign
            if amounts[arc] > ledger.covered[arc]:
                if calls >= 0:
                    _add_load(
                        graph, ledger, graph.back[arc], sign * trees.amounts[calls, arc], flows
                    )
                _add_load(graph, ledger, arc, sign * (amounts[arc] - ledger.covered[arc]), flows)
                marks = _mark(ledger, arc, amounts[arc], marks)  # A route may repeat an arc.
    uncover(ledger, marks)


@kernel
def _book_slot(
    graph: Graph, trees: Trees, ledger: Ledger, claim: int, slot: int, sign: int
) -> None:
    service, amounts = trees.service[trees.claim_copy[claim]], trees.amounts[trees.claim_row[claim]]
    marks, crew, opens = cover(graph, trees, ledger, claim, slot), trees.claim_crew[claim], True
    if crew >= 0 and is_new_in(trees, ledger, claim, slot):
        ledger.members[crew, slot] += min(0, sign)
        opens = ledger.members[crew, slot] % trees.per_pod[crew] == 0
        ledger.members[crew, slot] += max(0, sign)
    for resource in range(graph.first_resource[slot], graph.first_resource[slot + 1]):
        ledger.users[resource, service] += sign * (amounts[resource] > 0)
        extra, packing = amounts[resource] - ledger.covered[resource], graph.packing[resource]
        if extra > 0 and opens:
            # A member claims a share of a pod, so scale it up. The packing already counts whole
            # pods.
            change = sign * extra * (trees.per_pod[crew] if crew >= 0 and packing < 0 else 1)
            if packing >= 0:
                add_pods(ledger.packer, packing, claim, trees.claim_key[claim], int(change))
                load, effort = packed(ledger.packer, packing)
                change = load - ledger.load[resource]
                ledger.totals[EFFORT] += effort
            _add_load(graph, ledger, resource, change, True)
    uncover(ledger, marks)


@tiny
def is_new_in(trees: Trees, ledger: Ledger, claim: int, slot: int) -> bool:
    """Whether no other copy with the claim's key is in the slot."""
    for member in claims_of(trees, trees.claim_key[claim]):
        if member != claim and ledger.plan.slot[trees.claim_copy[member]] == slot:
            return False
    return True


@tiny
def _disagreements(trees: Trees, plan: EmbeddingArrays, copy: int, at: int) -> int:
    """How many other copies come to the relay at this position by another way."""
    count, steps = 0, plan.hops[copy] - at
    for member in claims_of(trees, trees.claim_key[trees.relay_pod[copy]]):
        other = trees.claim_copy[member]
        there = position_of(plan, other, plan.route[copy, at])
        if other != copy and there >= 0:
            same = plan.hops[other] - there == steps
            same &= is_source(trees, copy) or plan.slot[other] == plan.slot[copy]
            for step in range(steps if same else 0):
                same &= plan.route[other, there + step] == plan.route[copy, at + step]
            count += not same
    return count


@tiny
def put(graph: Graph, trees: Trees, ledger: Ledger, copy: int, slot: int) -> None:
    """Place a copy and book its claims. Its route must be written, and its parent placed."""
    ledger.plan.slot[copy] = slot
    book(graph, trees, ledger, copy, 1)


@entry
def take(graph: Graph, trees: Trees, ledger: Ledger, first: int, end: int) -> None:
    """Take out a run of copies, children before their parents."""
    for copy in range(end - 1, first - 1, -1):
        if ledger.plan.slot[copy] >= 0:
            book(graph, trees, ledger, copy, -1)
            ledger.plan.slot[copy] = -1


@entry
def put_as(
    graph: Graph, trees: Trees, ledger: Ledger, model: EmbeddingArrays, first: int, end: int
) -> None:
    """Put a run of copies where `model` has them."""
    for copy in range(first, end):
        if model.slot[copy] >= 0:
            copy_route(model, ledger.plan, copy)
            put(graph, trees, ledger, copy, model.slot[copy])
