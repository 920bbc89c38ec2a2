"""A topology in the solver's terms. Sizes are GiB, rates Mbit/s and times ms."""

from collections.abc import Mapping

import idago
from idago import BANDWIDTH, Blocks, Network, PerUse, PoolId, Routing, Supply
from idago_operator.api.spec.topology import Link, Pool, TopologySpec
from idago_operator.api.units import to_planning_units
from idago_operator.state.pools import PoolState


def to_network(topology: TopologySpec, states: Mapping[PoolId, PoolState]) -> Network:
    pools = []
    for at, pool in topology.pool.items():
        state = states.get(PoolId(*at), PoolState())
        if state.usable:
            factors = pool.burst_reserve, pool.latency_factor
            supplies = [_pool_supply(pool, state)]
            pools.append(
                idago.Pool(*at, supplies, *factors, state.sizes, block_room=state.block_room)
            )
    links = [
        idago.Link(*hop, _link_supply(link), link.latency, link.burst_reserve)
        for link in topology.links
        for hop in link.hops
    ]
    routing: Routing = "steered" if topology.routing == "Steered" else "shortest path"
    return Network(list(topology.site), pools, links, routing)


def _pool_supply(pool: Pool, state: PoolState) -> Supply:
    # Sorted, so that a plan does not depend on the order of keys, which the API server changes.
    if pool.block:
        size = to_planning_units(pool.block.size)
        return Blocks(dict(sorted(size.items())), pool.block.price, pool.block.max)
    capacity = state.capacity if pool.capacity is None else to_planning_units(pool.capacity)
    return PerUse(dict(sorted({**state.devices, **(capacity or {})}.items())), pool.prices or {})


def _link_supply(link: Link) -> Supply:
    if link.block:
        return Blocks({BANDWIDTH: link.block.size}, link.block.price, link.block.max)
    return PerUse({BANDWIDTH: link.bandwidth or 0}, {BANDWIDTH: link.price or 0})
