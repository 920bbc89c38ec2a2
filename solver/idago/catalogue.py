"""The network as arrays."""

from collections.abc import Iterable

import numpy as np

from idago.arrays import Floats, Mask, ints
from idago.network import Blocks, Link, Network, Pool


class Catalogue:
    """Numbers the sites, arcs, slots, resources and bills of a network.

    An *arc* is a link direction. A *slot* is a place for a function: first the pools, then each
    site itself, for endpoints. A *resource* is an arc's bandwidth or one resource of one pool;
    arcs come first, so an arc's number is its resource's. A *bill* is a count of blocks.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.site = {name: index for index, name in enumerate(network.sites)}
        self.arc = {link.id: index for index, link in enumerate(network.links)}
        self.tail = ints([self.site[link.source] for link in network.links])
        self.head = ints([self.site[link.target] for link in network.links])
        self.slots: list[tuple[str, str | None]] = [pool.id for pool in network.pools]
        self.slots += [(site, None) for site in network.sites]
        self.slot = {place: index for index, place in enumerate(self.slots)}
        self.slot_site = ints([self.site[site] for site, _ in self.slots])
        self._list_resources()

    def _list_resources(self) -> None:
        self.resources: list[tuple[Pool | Link, str]] = []
        self.blocks: list[Blocks] = []
        rows = []
        owners: list[Pool | Link] = [*self.network.links, *self.network.pools]
        for owner in owners:
            slot = self.slot[owner.id] if isinstance(owner, Pool) else -1
            for supply in owner.supplies:
                for name, capacity in supply.capacity.items():
                    room = max(0.0, capacity - owner.reserved.get(name, 0))
                    if isinstance(supply, Blocks):
                        size = supply.size[name] or 1.0  # With no capacity, any size will do.
                        rows.append((room, 0.0, size, len(self.blocks), slot))
                    else:
                        rows.append((room, supply.prices.get(name, 0), 1.0, -1, slot))
                    self.resources.append((owner, name))
                if isinstance(supply, Blocks):
                    self.blocks.append(supply)
        columns = np.array(rows, dtype=float).reshape(-1, 5).T.copy()
        self.capacity, self.price, self.block_size, bill, slot_of = columns
        self.bill, self.resource_slot = ints(bill), ints(slot_of)
        self.block_price = np.array([block.price for block in self.blocks], dtype=float)
        self.block_max = np.array([block.max for block in self.blocks], dtype=float)
        self.resource_name = np.array([name for _, name in self.resources], dtype=str)

    @property
    def unit_price(self) -> Floats:
        """By resource, as if blocks were divisible and bought for it alone."""
        prices: Floats = self.price + np.append(self.block_price, 0)[self.bill] / self.block_size
        return prices

    def path(self, slot: int, route: Iterable[int]) -> tuple[str, ...]:
        """The sites that a stream passes, from a slot along some arcs."""
        return self.slots[slot][0], *(self.network.links[arc].target for arc in route)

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
