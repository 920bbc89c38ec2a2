"""The search's current plan, and what it loads and costs. Copies are put in and taken out."""

from typing import NamedTuple

import numpy as np

from idago.fast.jit import Array, entry, kernel, tiny
from idago.fast.layout import Graph, Trees, claims_of
from idago.fast.spots import Spots, copy_route
from idago.rules import TOLERANCE


class Ledger(NamedTuple):
    spots: Spots
    load: Array
    """By resource."""
    blocks: Array
    """By bill."""
    users: Array
    """By resource and service: how many of its copies are there."""
    totals: Array
    covered: Array
    """Scratch, by resource: how much of a claim its key's other claims already pay for."""
    marks: Array
    """Scratch: the resources at which `covered` is not zero."""


COST, SLACKNESS, OVERLOADS, EFFORT = range(4)
"""The totals. Slackness is the price of the unused room in the last block of every bill."""


def new_ledger(graph: Graph, spots: Spots, services: int) -> Ledger:
    resources = len(graph.price)
    return Ledger(
        spots=spots,
        load=np.zeros(resources),
        blocks=np.zeros(len(graph.block_price)),
        users=np.zeros((resources, services), dtype=np.int32),
        totals=np.zeros(4),
        covered=np.zeros(resources),
        marks=np.zeros(resources, dtype=np.int64),
    )


@tiny
def cover(graph: Graph, trees: Trees, ledger: Ledger, claim: int, consumer: int) -> int:
    """Fill `covered` for a claim, and return the number of marks for `uncover`.

    A unicast stream is covered only by copies that go to the same slot, `consumer`.
    """
    spots, key, count = ledger.spots, trees.claim_key[claim], 0
    copy = trees.claim_copy[claim]
    on_arcs = claim == trees.first_claim[copy]
    private = on_arcs and trees.unicast[trees.service[copy]]
    for member in claims_of(trees, key):
        other = trees.claim_copy[member]
        slot = spots.slot[other]
        if member == claim or slot < 0 or (private and spots.slot[trees.parent[other]] != consumer):
            continue
        amounts, first = trees.amounts[trees.claim_row[member]], graph.first_resource[slot]
        for at in range(spots.hops[other] if on_arcs else graph.first_resource[slot + 1] - first):
            resource = spots.route[other, at] if on_arcs else first + at
            if amounts[resource] > ledger.covered[resource]:
                if ledger.covered[resource] == 0:
                    ledger.marks[count] = resource
                    count += 1
                ledger.covered[resource] = amounts[resource]
    return count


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
def _add_load(graph: Graph, ledger: Ledger, resource: int, change: float) -> None:
    totals, before, bill = ledger.totals, ledger.load[resource], graph.bill[resource]
    was = _fullest(graph, ledger, bill) if bill >= 0 else 0.0
    after = ledger.load[resource] = before + change
    capacity = graph.capacity[resource]
    totals[OVERLOADS] += int(after > capacity) - int(before > capacity)
    totals[COST] += change * graph.price[resource]
    if bill >= 0:
        now = _fullest(graph, ledger, bill)
        had, blocks, price = ledger.blocks[bill], np.ceil(now - TOLERANCE), graph.block_price[bill]
        totals[COST] += (blocks - had) * price
        totals[SLACKNESS] += (_spare(blocks - now) - _spare(had - was)) * price
        ledger.blocks[bill] = blocks


@tiny
def _spare(room: float) -> float:
    """Cubed, so that it pays to gather the room in one block, which can then be given up."""
    return room * room * room


@kernel
def _book(graph: Graph, trees: Trees, ledger: Ledger, copy: int, sign: int) -> None:
    spots, service = ledger.spots, trees.service[copy]
    slot, first = spots.slot[copy], trees.first_claim[copy]
    for claim in range(first if spots.hops[copy] else first + 1, trees.first_claim[copy + 1]):
        amounts = trees.amounts[trees.claim_row[claim]]
        marks = cover(graph, trees, ledger, claim, spots.slot[trees.parent[copy]])
        start, end = graph.first_resource[slot], graph.first_resource[slot + 1]
        for at in range(spots.hops[copy] if claim == first else end - start):
            resource = spots.route[copy, at] if claim == first else start + at
            ledger.users[resource, service] += sign * (amounts[resource] > 0)
            extra = amounts[resource] - ledger.covered[resource]
            if extra > 0:
                _add_load(graph, ledger, resource, sign * extra)
        uncover(ledger, marks)
    ledger.totals[EFFORT] += 6


@tiny
def put(graph: Graph, trees: Trees, ledger: Ledger, copy: int, slot: int) -> None:
    """Its route must be in place, and so must its parent."""
    ledger.spots.slot[copy] = slot
    _book(graph, trees, ledger, copy, 1)


@entry
def take(graph: Graph, trees: Trees, ledger: Ledger, first: int, end: int) -> None:
    """Take out a run of copies, children before their parents."""
    for copy in range(end - 1, first - 1, -1):
        if ledger.spots.slot[copy] >= 0:
            _book(graph, trees, ledger, copy, -1)
            ledger.spots.slot[copy] = -1


@entry
def put_as(graph: Graph, trees: Trees, ledger: Ledger, model: Spots, first: int, end: int) -> None:
    """Put a run of copies where `model` has them."""
    for copy in range(first, end):
        if model.slot[copy] >= 0:
            copy_route(model, ledger.spots, copy)
            put(graph, trees, ledger, copy, model.slot[copy])
