"""What would admit a service that is left out."""

import math
from collections.abc import Mapping
from dataclasses import replace

import idago
from idago import Blocks, Network, PerUse, PoolId, Result, Usage
from idago.network import Supply
from idago_operator.planning.admission import Admission
from idago_operator.planning.leftover import leftover
from idago_operator.planning.options import Options
from idago_operator.questions.variations import (
    Enlargement,
    Owner,
    describe,
    enlarged,
    solve_beside_the_others,
    with_function,
)


def what_would_admit(admission: Admission, service: idago.Service, options: Options) -> list[str]:
    """Changes, each of which was tried and is enough alone."""
    room, alone = leftover(admission, service)
    attempts = [
        _raise_limits(_latencies(room, alone, options)),
        _more_capacity(room, alone, options),
        _fewer_restrictions(room, alone, options),
        _higher_priority(admission, service, options),
    ]
    if cures := [cure for cure in attempts if cure]:
        return cures
    raised = _latencies(_unlimited(room), alone, options)
    capacity = raised and _more_capacity(room, _with_limits(alone, raised), options)
    return [f"{_raise_limits(raised)}, and {capacity}"] if capacity else []


def _fits(network: Network, service: idago.Service, options: Options) -> Result | None:
    result = options.solve(network, [service], share=0.1)
    return None if result.rejections else result


def _with_limits(service: idago.Service, limits: Mapping[str, float | None]) -> idago.Service:
    streams = [replace(s, max_latency=limits.get(str(s), s.max_latency)) for s in service.streams]
    return replace(service, streams=streams)


def _latencies(network: Network, service: idago.Service, options: Options) -> dict[str, float]:
    """The least limits found that admit the service, for those that must be raised."""
    limits = {str(s): s.max_latency for s in service.streams if s.max_latency is not None}
    best = _fits(network, _with_limits(service, dict.fromkeys(limits)), options) if limits else None
    if best is None:
        return {}

    def needed(result: Result) -> dict[str, float]:
        times = {str(at.stream): at.value for at in result.evaluation.latencies}
        return {s: time for s, time in times.items() if time > limits.get(s, math.inf)}

    def excess(result: Result) -> float:
        return max((time - limits[s] for s, time in needed(result).items()), default=0.0)

    # Bisect on how far every limit is raised, then give back each that did not need it.
    low = 0.0
    while excess(best) - low > 0.05:
        middle = (low + excess(best)) / 2
        raised = {stream: limit + middle for stream, limit in limits.items()}
        found = _fits(network, _with_limits(service, raised), options)
        best, low = (found, low) if found else (best, middle)
    for stream in needed(best):
        others = {s: x for s, x in needed(best).items() if s != stream}
        best = _fits(network, _with_limits(service, others), options) or best
    return {stream: math.ceil(value * 1000 - 1e-6) / 1000 for stream, value in needed(best).items()}


def _raise_limits(raised: Mapping[str, float]) -> str:
    return " and ".join(f"raise maxLatency of {s} to {time:g}ms" for s, time in raised.items())


def _unlimited(network: Network) -> Network:
    """No capacities, and prices that rise as the room that is really left runs out."""

    def opened(owner: Owner) -> Supply:
        capacity = owner.supplies[0].capacity
        left = {r: max(0.0, amount - owner.reserved.get(r, 0)) for r, amount in capacity.items()}
        prices = {r: 1 / (amount + 0.01 * capacity[r] + 1e-3) for r, amount in left.items()}
        return PerUse(dict.fromkeys(capacity, math.inf), prices)

    owners: list[Owner] = [*network.pools, *network.links]
    return enlarged(network, [(owner, opened(owner)) for owner in owners])


def _shortfalls(network: Network, result: Result) -> list[Enlargement]:
    """What each pool and link would have to be, to hold this result."""
    changes: list[Enlargement] = []
    for used in result.evaluation.usage:
        at = used.owner.id
        owner = network.pool[at] if isinstance(at, PoolId) else network.link[at]
        supply = owner.supplies[0]
        total = {r: load + owner.reserved.get(r, 0) for r, load in used.load.items()}
        short = {r: load for r, load in total.items() if load > supply.capacity[r] + 1e-9}
        if short and isinstance(supply, PerUse):
            changes.append((owner, replace(supply, capacity={**supply.capacity, **short})))
        elif short and isinstance(supply, Blocks) and all(supply.size[r] for r in short):
            changes.append((owner, replace(supply, max=Usage(owner, supply, short).blocks or 0)))
    return changes


def _more_capacity(network: Network, service: idago.Service, options: Options) -> str | None:
    result = _fits(_unlimited(network), service, options)
    changes = _shortfalls(network, result) if result else []
    if not changes or not _fits(enlarged(network, changes), service, options):
        return None
    for change in list(changes):
        fewer = [other for other in changes if other is not change]
        if fewer and _fits(enlarged(network, fewer), service, options):
            changes = fewer
    return " and ".join(describe(*change) for change in changes)


def _fewer_restrictions(network: Network, service: idago.Service, options: Options) -> str | None:
    for function in service.functions:
        loosened = {
            "sites": replace(function, sites=None),
            "pools": replace(function, pools=None),
            "singleton": replace(function, singleton=False),
        }
        for field, changed in loosened.items():
            if changed != function and _fits(network, with_function(service, changed), options):
                return f"remove `{field}` from {function.name}"
    return None


def _higher_priority(admission: Admission, service: idago.Service, options: Options) -> str | None:
    levels = {other.priority for other in admission.services if other.name != service.name}
    for level in sorted(level for level in levels if level >= service.priority)[:5]:
        raised = replace(service, priority=level + 1)
        result = solve_beside_the_others(admission, raised, options, share=0.25)
        if service.name in result.placements:
            displaced = ", ".join(result.rejections) or "nothing"
            return f"raise its priority to {level + 1}, which would displace {displaced}"
    return None
