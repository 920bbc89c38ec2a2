"""What running plans hold, known from their records alone."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

import idago
from idago import BANDWIDTH, Network, PoolId
from idago.network import Amounts, Hop
from idago.rules import burst_factor, instance_load
from idago_operator.api.plan import Relay, ServicePlan
from idago_operator.planning.loads import Loads, add


def distinct_relays(plans: Iterable[tuple[str, ServicePlan]]) -> list[Relay]:
    """Of plans by namespace. A relay that services share is in the plan of each."""
    return list({(ns, relay.name): relay for ns, plan in plans for relay in plan.relays}.values())


def link_loads(plans: Iterable[ServicePlan], network: Network) -> Loads[Hop]:
    """Counts one copy of each function's output on a link."""
    loads: Loads[Hop] = {}
    for plan in plans:
        rates: dict[tuple[Hop, str], float] = defaultdict(float)
        for wire in (wire for instance in plan.instances for wire in instance.inputs):
            for hop in filter(network.link.__contains__, pairwise(wire.path)):
                factor = burst_factor(wire.burstiness, network.link[hop].burst_reserve)
                rates[hop, wire.source] = max(rates[hop, wire.source], wire.bandwidth * factor)
        for (hop, _), rate in rates.items():
            add(loads, hop, {BANDWIDTH: rate})
    return loads


def has_outgrown(service: idago.Service, plan: ServicePlan, network: Network) -> bool:
    """Whether the service would take more, where the plan has it, than the plan records."""
    peaks = {(s.source, s.target): s.rate * s.burstiness for s in service.streams}
    for instance in plan.instances:
        function = service.function.get(instance.function)
        pool = network.pool.get(PoolId(instance.site, instance.pool or ""))
        load = instance_load(function, pool) if function and pool else {}
        pairs = [(amount, instance.load.get(resource, 0)) for resource, amount in load.items()]
        pairs += [
            (peaks.get((w.source, instance.function), 0), w.bandwidth * w.burstiness)
            for w in instance.inputs
        ]
        if any(now > before * (1 + 1e-6) for now, before in pairs):
            return True
    return False


def clamp(load: Amounts, owner: idago.Pool | idago.Link, taken: Amounts) -> dict[str, float]:
    """As much of a load as fits beside what is taken."""
    capacity = owner.supplies[0].capacity
    room = {r: capacity.get(r, 0) - owner.reserved.get(r, 0) - taken.get(r, 0) for r in load}
    return {r: min(amount, room[r]) for r, amount in load.items() if min(amount, room[r]) > 1e-9}


@dataclass
class Pinned:
    """Builds a service that can be in one place only, to stand for load that will not move."""

    name: str
    priority: int = 0
    _functions: list[idago.Function] = field(default_factory=list)
    _streams: list[idago.Stream] = field(default_factory=list)
    placement: list[idago.Instance] = field(default_factory=list)

    def hold_pool(self, at: PoolId, load: Amounts) -> None:
        if load:
            self._functions.append(idago.Function(str(at), at.site, load, pools=[at.name]))
            self.placement.append(idago.Instance(str(at), *at))

    def hold_link(self, hop: Hop, rate: float) -> None:
        start, end = f"{hop} start", f"{hop} end"
        self._functions += [idago.Function(start, hop[0]), idago.Function(end, hop[1])]
        self._streams.append(idago.Stream(start, end, rate, links=frozenset([hop])))
        wire = idago.Input(start, hop[0], None, hop)
        self.placement += [
            idago.Instance(start, hop[0]),
            idago.Instance(end, hop[1], None, (wire,)),
        ]

    def service(self) -> idago.Service | None:
        if not self._functions:
            return None
        return idago.Service(self.name, self._functions, self._streams, self.priority)
