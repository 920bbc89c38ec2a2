"""Whether every service that moves can start in its new pools before it leaves the old."""

from collections.abc import Sequence

import idago
from idago import InstanceId, Network, PoolId, Previous, Result, instance_load
from idago_operator.planning.loads import Loads, add, fits


def must_break_first(
    network: Network, services: Sequence[idago.Service], previous: Previous, result: Result
) -> bool:
    """Played forward: whoever has room moves, and frees the room that it had."""
    left: Loads[PoolId] = {pool.id: dict(pool.supplies[0].capacity) for pool in network.pools}
    moves = []
    for service in (each for each in services if each.name in previous.placements):
        old, new = (
            {i.id for i in plans[service.name]}
            for plans in (previous.placements, result.placements)
        )
        for at, load in _loads(network, service, old).items():
            add(left, at, load, -1)
        if new - old:
            moves.append((_loads(network, service, new - old), _loads(network, service, old - new)))
    while ready := next(
        (m for m in moves if all(fits(x, left[at]) for at, x in m[0].items())), None
    ):
        moves.remove(ready)
        for loads, sign in zip(ready, (-1, 1), strict=True):
            for at, load in loads.items():
                add(left, at, load, sign)
    return bool(moves)


def _loads(network: Network, service: idago.Service, instances: set[InstanceId]) -> Loads[PoolId]:
    loads: Loads[PoolId] = {}
    for name, site, pool in instances:
        function, at = service.function.get(name), PoolId(site, pool or "")
        if function and function.pod is not None and not function.crew and at in network.pool:
            add(loads, at, instance_load(function, network.pool[at]))
    return loads
