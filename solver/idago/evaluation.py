"""What a plan loads and costs, and when its streams arrive."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from idago.network import Amounts, Blocks, Link, Pool, Supply
from idago.rules import TOLERANCE, whole
from idago.service import Stream


@dataclass(frozen=True)
class Usage:
    """What a plan takes of one supply of a pool or link."""

    owner: Pool | Link
    supply: Supply
    load: Amounts

    @property
    def blocks(self) -> int | None:
        if not isinstance(self.supply, Blocks):
            return None
        return whole(max(load / self.supply.size[r] for r, load in self.load.items()))

    @property
    def cost(self) -> float:
        if isinstance(self.supply, Blocks):
            return (self.blocks or 0) * self.supply.price
        return sum(load * self.supply.prices.get(r, 0) for r, load in self.load.items())

    @property
    def fullness(self) -> float:
        """The load over the capacity, of the fullest resource."""
        room = {r: self.supply.capacity[r] - self.owner.reserved.get(r, 0) for r in self.load}
        return max(load / room[r] if room[r] > 0 else math.inf for r, load in self.load.items())

    @property
    def overloaded(self) -> bool:
        if isinstance(self.supply, Blocks) and (self.blocks or 0) > self.supply.max:
            return True
        return self.fullness > 1 + TOLERANCE


@dataclass(frozen=True)
class Latency:
    """When one stream reaches its destination."""

    service: str
    stream: Stream
    value: float

    @property
    def late(self) -> bool:
        limit = self.stream.max_latency
        return limit is not None and self.value > limit + TOLERANCE


@dataclass(frozen=True)
class Evaluation:
    """The loads, latencies and cost of some placements."""

    usage: Sequence[Usage]
    latencies: Sequence[Latency]
    compute_costs: Mapping[str, float]
    """By service. A shared bill is divided by load."""
    network_costs: Mapping[str, float]

    @cached_property
    def cost(self) -> float:
        return sum((usage.cost for usage in self.usage), 0.0)

    @property
    def capacity_factor(self) -> float:
        """The paper's CRF: the largest load over capacity."""
        return max((usage.fullness for usage in self.usage), default=0.0)

    @property
    def latency_factor(self) -> float:
        """The largest latency over its limit."""
        limited = [(at.value, at.stream.max_latency) for at in self.latencies if at.value]
        factors = [v / limit if limit else math.inf for v, limit in limited if limit is not None]
        return max(factors, default=0.0)

    @property
    def violations(self) -> int:
        """How many capacities and latency limits are exceeded."""
        return sum(u.overloaded for u in self.usage) + sum(at.late for at in self.latencies)
