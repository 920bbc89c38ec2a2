"""Adding up and comparing amounts of resources."""

from collections.abc import Iterable
from typing import TypeVar

from idago import PoolId
from idago.network import Amounts
from idago_operator.api.plan import Instance, Relay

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
