"""Find how much larger pools and links must be for one more service.

The service is placed on a network with no capacities, whose prices favour the room that is really
left. Whatever that placement overloads is then enlarged to fit.
"""

import math
from dataclasses import replace

from idago import Blocks, Machine, Network, PerUse, Pool, Supply, Usage
from idago_operator.api.status.loads import plus
from idago_operator.explain.variations import Owner, enlarged, supplied


def unlimited(network: Network) -> Network:
    """No capacities, and prices that rise as the room that is really left runs out."""

    def opened(owner: Owner) -> Supply:
        supply = owner.supplies[0]
        capacity = supply.capacity
        left = {r: max(0.0, amount - owner.reserved.get(r, 0)) for r, amount in capacity.items()}
        prices = {r: 1 / (amount + 0.01 * capacity[r] + 1e-3) for r, amount in left.items()}
        return PerUse(dict.fromkeys(capacity, math.inf), prices)

    def holding_the_same_pods(owner: Owner) -> Owner:
        supply = owner.supplies[0]
        if isinstance(owner, Pool) and isinstance(supply, Blocks):
            return replace(owner, nodes=[supply.size])
        return owner

    owners: list[Owner] = [*network.pools, *network.links]
    changed = (supplied(holding_the_same_pods(owner), opened(owner)) for owner in owners)
    return enlarged(network, changed)


def large_enough(used: Usage) -> Owner:
    """Enlarge an overloaded pool or link. A pool of Nodes gains one, which may be too few."""
    owner, supply = used.owner, used.supply
    if isinstance(supply, Blocks):
        return supplied(owner, replace(supply, max=used.blocks or 0))
    if isinstance(owner, Pool) and owner.machines and owner.nodes:
        size = owner.nodes[0]
        machines = [*owner.machines, Machine(f"new {len(owner.machines)}", size)]
        larger = replace(supply, capacity=plus(supply.capacity, size))
        return replace(owner, supplies=[larger], machines=machines)
    capacity = {r: max(amount, used.load.get(r, 0)) for r, amount in supply.capacity.items()}
    return supplied(owner, replace(supply, capacity=capacity))
