"""The network as arrays, in the numbering that every engine shares."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from idago.forest.measures import Measure, Measures
from idago.kernels.arrays import Floats, Ints, Mask, ints
from idago.model.network import Amounts, Blocks, Link, Network, Pool, Supply
from idago.model.paths import ticks

WHOLE_PODS = "room for whole pods"
"""The name of the resources that stand for a pool's packing."""


class Packing(NamedTuple):
    """A pool's bin packing: into blocks with the room `block`, or with None, into machines."""

    resource: int
    slot: int
    pool: Pool
    block: Amounts | None


class NetworkArrays:
    """Numbers the sites, arcs, slots, resources and bills of a network.

    An *arc* is a link direction. A *slot* is a place for a function: first the pools, then each
    site itself, for endpoints. A *resource* is an arc's bandwidth or one resource of one pool;
    arcs come first, so an arc's number is its resource's. A *bill* is a count of blocks.

    Where `measures` knows of pods, blocks and machines get further resources: those measures, and
    a *packing*, whose load is the blocks that the pods fill, or for machines is over 1 if the pods
    do not fit. No claim has an amount of that one, since it does not add up.
    """

    def __init__(self, network: Network, measures: Measures | None = None) -> None:
        self.network = network
        self.site = {name: index for index, name in enumerate(network.sites)}
        self.arc = {link.id: index for index, link in enumerate(network.links)}
        self.tail = ints([self.site[link.source] for link in network.links])
        self.head = ints([self.site[link.target] for link in network.links])
        self.back = ints([self.arc.get((link.target, link.source), -1) for link in network.links])
        """By arc: the arc in the other direction, or -1."""
        self.slots: list[tuple[str, str | None]] = [pool.id for pool in network.pools]
        self.slots += [(site, None) for site in network.sites]
        self.slot = {place: index for index, place in enumerate(self.slots)}
        self.slot_site = ints([self.site[site] for site, _ in self.slots])
        self._list_resources(measures or Measures())

    def _list_resources(self, measures: Measures) -> None:
        self.resources: list[tuple[Pool | Link, str]] = []
        self.blocks: list[Blocks] = []
        self.measures: dict[int, Measure] = {}
        self.packings: list[Packing] = []
        rows = []
        owners: list[Pool | Link] = [*self.network.links, *self.network.pools]
        for owner in owners:
            slot = self.slot[owner.id] if isinstance(owner, Pool) else -1
            for supply in owner.supplies:
                bill = len(self.blocks) if isinstance(supply, Blocks) else -1
                for name, *row in self._supplied(owner, supply, measures):
                    rows.append((*row, bill, slot))
                    self.resources.append((owner, name))
                if isinstance(supply, Blocks):
                    self.blocks.append(supply)
        columns = np.array(rows, dtype=float).reshape(-1, 5).T.copy()
        self.capacity, self.price, self.block_size, bill_of, slot_of = columns
        self.bill, self.resource_slot = ints(bill_of), ints(slot_of)
        self.block_price = np.array([block.price for block in self.blocks], dtype=float)
        self.block_max = np.array([block.max for block in self.blocks], dtype=float)
        self.resource_name = np.array([name for _, name in self.resources], dtype=str)

    def _supplied(
        self, owner: Pool | Link, supply: Supply, measures: Measures
    ) -> Iterator[tuple[str, float, float, float]]:
        """Each resource's name, room, price and size in a block."""
        for name, capacity in supply.capacity.items():
            room = max(0.0, capacity - owner.reserved.get(name, 0))
            if isinstance(supply, Blocks):
                yield name, room, 0.0, supply.size[name] or 1.0  # With no room, any size will do.
            else:
                yield name, room, supply.prices.get(name, 0), 1.0
        if not (isinstance(owner, Pool) and measures.any_pods):
            return
        slot = self.slot[owner.id]
        if isinstance(supply, Blocks):
            for measure in measures.for_block(supply):
                self.measures[len(self.resources)] = measure
                yield WHOLE_PODS, supply.max, 0.0, 1.0
            self.packings.append(Packing(len(self.resources), slot, owner, owner.room_in(supply)))
            yield WHOLE_PODS, supply.max, 0.0, 1.0
        elif owner.machines and supply is owner.supplies[0]:
            self.packings.append(Packing(len(self.resources), slot, owner, None))
            yield WHOLE_PODS, 1.0, 0.0, 1.0

    @property
    def unit_price(self) -> Floats:
        """By resource: the price of a unit, if blocks were divisible and bought for it alone."""
        prices: Floats = self.price + np.append(self.block_price, 0)[self.bill] / self.block_size
        return prices

    @cached_property
    def last_arc(self) -> Ints:
        """By sender and site: the last arc of the shortest path, or -1."""
        sites, links = len(self.site), self.network.links
        weights = np.array([ticks(link.latency) * (sites + 1) + 1 for link in links], dtype=float)
        length = dijkstra(sparse.csr_array((weights, (self.tail, self.head)), shape=(sites, sites)))
        length[np.isinf(length)] = np.nan
        arcs = np.full((sites, sites), -1, dtype=np.int64)
        for arc in sorted(range(len(links)), key=lambda arc: links[arc].target, reverse=True):
            arcs[
                self.tail[arc], weights[arc] + length[self.head[arc]] == length[self.tail[arc]]
            ] = arc
        # `arcs` now has each path's first arc. Its last is that of the path from its second site.
        starts, ends = np.nonzero(arcs >= 0)
        while (onward := self.head[arcs[starts, ends]] != ends).any():
            starts, ends = starts[onward], ends[onward]
            arcs[starts, ends] = arcs[self.head[arcs[starts, ends]], ends]
        return arcs

    @cached_property
    def dead_ends(self) -> Mask:
        """By site: whether it has no pool and at most one neighbour, so that no route passes it."""
        pairs = np.unique(np.sort([self.tail, self.head], axis=0), axis=1)
        lonely: Mask = np.bincount(pairs.ravel(), minlength=len(self.site)) <= 1
        lonely[self.slot_site[: len(self.network.pools)]] = False
        return lonely

    def shortest_route(self, start: int, end: int) -> tuple[int, ...] | None:
        """The arcs of the shortest path from one slot to another, or None if there is no path."""
        sender, site = self.slot_site[start], self.slot_site[end]
        route: list[int] = []
        while site != sender:
            if (arc := int(self.last_arc[sender, site])) < 0:
                return None
            route.insert(0, arc)
            site = self.tail[arc]
        return tuple(route)

    def in_pools(self, name: str) -> Mask:
        """The pools' resources of this name."""
        named: Mask = (self.resource_name == name) & (self.resource_slot >= 0)
        return named

    def slots_of(self, resources: Mask) -> Mask:
        slots = np.zeros(len(self.slots), dtype=bool)
        slots[self.resource_slot[resources & (self.resource_slot >= 0)]] = True
        return slots

    def resources_of(self, slots: Mask) -> Mask:
        return np.append(slots, False)[self.resource_slot]  # An arc's slot is -1.
