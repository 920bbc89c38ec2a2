"""Adding up and comparing amounts of resources."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

from idago import PODS, Amounts, PoolId
from idago_operator.api.status.plan import Instance, Relay, ServicePlan

K = TypeVar("K")
Loads = dict[K, dict[str, float]]


def add(loads: Loads[K], at: K, amounts: Amounts, times: float = 1) -> None:
    loads[at] = plus(loads.get(at, {}), amounts, times)


def plus(first: Amounts, second: Amounts, times: float = 1) -> dict[str, float]:
    return {r: first.get(r, 0.0) + second.get(r, 0.0) * times for r in {**first, **second}}


def fits(load: Amounts, room: Amounts) -> bool:
    return all(amount <= room.get(r, 0) + 1e-6 for r, amount in load.items() if amount > 0)


def pool_loads(records: Iterable[Instance | Relay]) -> Loads[PoolId]:
    loads: Loads[PoolId] = {}
    for record in records:
        if record.pool:
            add(loads, PoolId(record.site, record.pool), record.load)
    return loads


class PodGroup(NamedTuple):
    """The pods of one instance or relay, as a plan records them."""

    record: Instance | Relay
    pool: PoolId
    pod: Amounts
    replicas: int


def pod_groups(plans: Iterable[ServicePlan]) -> Iterator[PodGroup]:
    """The plans' pods. A shared relay is in several plans, and is counted once."""
    relays: dict[str, Relay] = {}
    for plan in plans:
        relays |= {relay.name: relay for relay in plan.relays}
        for each in plan.instances:
            if each.pool and each.replicas:
                pod = {r: load / each.replicas for r, load in each.load.items() if r != PODS}
                yield PodGroup(each, PoolId(each.site, each.pool), pod, each.replicas)
    for relay in relays.values():
        pod = {r: load for r, load in relay.load.items() if r != PODS}
        yield PodGroup(relay, PoolId(relay.site, relay.pool), pod, 1)


def plan_loads(plans: Iterable[ServicePlan]) -> Loads[PoolId]:
    plans = list(plans)
    instances = [instance for plan in plans for instance in plan.instances]
    relays = {relay.name: relay for plan in plans for relay in plan.relays}
    return pool_loads([*instances, *relays.values()])
