"""What a plan loads and costs, and when its streams arrive."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from idago.checking.packing import Arrangement
from idago.checking.pods import Arrangements, Packing
from idago.checking.rules import TOLERANCE, whole
from idago.checking.survival import Effect
from idago.model.network import Amounts, Blocks, Link, Network, Pool, PoolId, Supply
from idago.model.service import Stream


@dataclass(frozen=True)
class Usage:
    """What a plan takes of one supply of a pool or link."""

    owner: Pool | Link
    supply: Supply
    load: Amounts
    packing: Packing | None = None
    """How the pool's pods are packed into blocks or machines."""
    crowded: bool = False
    """Whether no way was found to pack the pods."""
    held: Amounts = field(default_factory=dict)
    """The part of the load that is kept free for standbys, and not billed by use."""

    @property
    def blocks(self) -> int | None:
        if not isinstance(self.supply, Blocks):
            return None
        by_load = (whole(load / self.supply.size[r]) for r, load in self.load.items())
        return max([len(self.packing.contents) if self.packing else 0, *by_load])

    @property
    def cost(self) -> float:
        if isinstance(self.supply, Blocks):
            return (self.blocks or 0) * self.supply.price
        prices = self.supply.prices
        return sum((load - self.held.get(r, 0)) * prices.get(r, 0) for r, load in self.load.items())

    @property
    def fullness(self) -> float:
        """The load over the capacity, of the fullest resource. Above 1 if the pods do not fit."""
        room = {r: self.supply.capacity[r] - self.owner.reserved.get(r, 0) for r in self.load}
        shares = [load / room[r] if room[r] > 0 else math.inf for r, load in self.load.items()]
        if isinstance(self.supply, Blocks) and (blocks := self.blocks or 0) > self.supply.max:
            shares.append(blocks / self.supply.max if self.supply.max else math.inf)
        if self.crowded and isinstance(self.owner, Pool):
            shares.append(1 + 1 / max(1, len(self.owner.machines)))  # As if one machine short.
        return max(shares, default=0.0)

    @property
    def overloaded(self) -> bool:
        if isinstance(self.supply, Blocks) and (self.blocks or 0) > self.supply.max:
            return True
        return self.crowded or self.fullness > 1 + TOLERANCE


@dataclass(frozen=True)
class Latency:
    """When a stream that has a limit, or goes to a destination, reaches one instance."""

    service: str
    stream: Stream
    value: float
    transit: float = 0.0
    """The stream's own time on links and in relays."""

    @property
    def limited(self) -> list[tuple[float, float]]:
        """Each time that has a limit, with that limit."""
        times = (self.value, self.stream.max_latency), (self.transit, self.stream.max_transit)
        return [(time, limit) for time, limit in times if limit is not None]

    @property
    def late(self) -> bool:
        return any(time > limit + TOLERANCE for time, limit in self.limited)


@dataclass(frozen=True)
class Evaluation:
    """The loads, latencies and cost of some placements."""

    usage: Sequence[Usage]
    latencies: Sequence[Latency]
    compute_costs: Mapping[str, float]
    """By service. A shared bill is divided by load."""
    network_costs: Mapping[str, float]
    relay_costs: Mapping[str, float] = field(default_factory=dict)
    """By service: the cost of relays' pods, which `compute_costs` leaves out."""
    failures: Sequence[Effect] = ()
    """The destinations of protected services that the loss of a site would fail."""

    def cost_of(self, service: str) -> float:
        parts = self.compute_costs, self.network_costs, self.relay_costs
        return sum(part.get(service, 0.0) for part in parts)

    @property
    def arrangements(self) -> Arrangements:
        """The packings of this evaluation, in the form that `evaluate` takes."""
        found: dict[PoolId, list[Arrangement]] = {}
        for used in self.usage:
            if used.packing and isinstance(used.owner, Pool):
                found.setdefault(used.owner.id, []).append(used.packing.arrangement)
        return found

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
        limited = (pair for at in self.latencies for pair in at.limited)
        return max((t / limit if limit else math.inf for t, limit in limited if t), default=0.0)

    @property
    def violations(self) -> int:
        """How many capacities and latency limits are exceeded, and protections missing."""
        late = sum(at.late for at in self.latencies)
        return sum(used.overloaded for used in self.usage) + late + len(self.failures)


def room_left(network: Network, usage: Sequence[Usage]) -> Network:
    """The network with these loads reserved, and their pods taken off its machines."""
    rest = network.reserving((used.owner, used.load) for used in usage)
    rooms = {used.owner.id: used.packing.rooms for used in usage if used.packing}

    def emptied(pool: Pool) -> Pool:
        pairs = zip(pool.machines, rooms[pool.id], strict=False)
        return replace(pool, machines=[replace(machine, room=room) for machine, room in pairs])

    return replace(rest, pools=[emptied(p) if p.id in rooms else p for p in rest.pools])
