"""The cost rules for one instance or stream, in plain arithmetic that the engines do not use."""

import math
from collections.abc import Iterable

from idago.model.network import PODS, Amounts, Blocks, Pool
from idago.model.service import Edge, Function, Override, Stream

TOLERANCE = 1e-6
"""How far rounding noise may take a load or a latency past its limit."""

_NO_OVERRIDE = Override()


def whole(amount: float) -> int:
    return math.ceil(amount - TOLERANCE)


def burst_factor(burstiness: float, reserve: float) -> float:
    return 1 + (burstiness - 1) * reserve


def replicas(function: Function, reserve: float) -> int:
    """The pods of one instance, when the share `reserve` of a burst is held."""
    pod = function.pod or {}
    factor = burst_factor(function.burstiness, reserve)
    wanted = function.demand or pod
    needed = (whole(wanted[r] * factor / pod[r]) for r in pod if pod[r] and r in wanted)
    return max([1, function.least_replicas, *needed])


def instance_load(function: Function, pool: Pool) -> Amounts:
    """What one instance takes of its pool."""
    factor = burst_factor(function.burstiness, pool.burst_reserve)
    load = {r: amount * factor for r, amount in function.demand.items()}
    if function.pod is None:
        return load
    return load | pods_load(function.pod, replicas(function, pool.burst_reserve), pool)


def pods_load(pod: Amounts, count: int, pool: Pool) -> dict[str, float]:
    counted = any(PODS in supply.capacity for supply in pool.supplies)
    return {r: count * request for r, request in pod.items()} | ({PODS: count} if counted else {})


def fits_a_node(pod: Amounts, pool: Pool) -> bool:
    def fits(size: Amounts, resources: Iterable[str]) -> bool:
        return all(pod.get(r, 0) <= size.get(r, 0) * (1 + TOLERANCE) for r in resources)

    blocks = [pool.room_in(supply) for supply in pool.supplies if isinstance(supply, Blocks)]
    on_a_node = not pool.nodes or any(fits(node, pod) for node in pool.nodes)
    return on_a_node and all(fits(size, size) for size in blocks)


def stream_load(stream: Stream, edge: Edge, rate: float, reserve: float) -> float:
    override = stream.overrides.get(edge, _NO_OVERRIDE)
    burstiness = _either(override.burstiness, stream.burstiness)
    return _either(override.rate, rate) * burst_factor(burstiness, reserve)


def _either(value: float | None, default: float) -> float:
    return default if value is None else value


def stream_delay(stream: Stream, edge: Edge, default: float = 0.0) -> float:
    return _either(stream.overrides.get(edge, _NO_OVERRIDE).latency, default)
