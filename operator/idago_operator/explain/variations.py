"""The changes that a question makes to a problem."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import idago
from idago import Blocks, Link, Network, Pool, Previous, Result, Supply
from idago_operator.api.names import written
from idago_operator.api.units import show_amount, show_amounts
from idago_operator.planning.admission import Admission
from idago_operator.planning.options import Options

Owner = Pool | Link


def with_changes(service: idago.Service, names: Collection[str], **fields: Any) -> idago.Service:
    """Set fields of the functions that have these names."""
    functions = [replace(f, **fields) if f.name in names else f for f in service.functions]
    return replace(service, functions=functions)


def as_written(stream: idago.Stream) -> str:
    return f"{written(stream.source)} -> {written(stream.target)}"


def with_limits(service: idago.Service, limits: Mapping[str, float | None]) -> idago.Service:
    streams = [
        replace(s, max_latency=limits.get(as_written(s), s.max_latency)) for s in service.streams
    ]
    return replace(service, streams=streams)


def solve_beside_the_others(
    admission: Admission, service: idago.Service, options: Options, share: float = 1.0
) -> Result:
    """Solve for a changed service. The other services move only to make room."""
    others = [other for other in admission.services if other.name != service.name]
    staying = Previous({other.name: admission.result.placements[other.name] for other in others})
    return options.solve(admission.network, [*others, service], staying, share=share)


def supplied(owner: Owner, supply: Supply) -> Owner:
    """Give a pool or link a new supply. A pool forgets its Nodes, as the new ones are unknown."""
    if isinstance(owner, Pool):
        return replace(owner, supplies=[supply], machines=())
    return replace(owner, supply=supply)


def enlarged(network: Network, owners: Iterable[Owner]) -> Network:
    """Replace some of the network's pools and links."""
    new = list(owners)
    pools = {**network.pool, **{each.id: each for each in new if isinstance(each, Pool)}}
    links = {**network.link, **{each.id: each for each in new if isinstance(each, Link)}}
    return replace(network, pools=list(pools.values()), links=list(links.values()))


def name_of(owner: Owner) -> str:
    if isinstance(owner, Pool):
        return f"pool {owner.id}"
    return f"link {owner.source} -> {owner.target}"


def describe(network: Network, owner: Owner) -> str:
    """Say how a pool or link differs from its version in the network."""
    old = network.pool[owner.id] if isinstance(owner, Pool) else network.link[owner.id]
    before, supply = old.supplies[0], owner.supplies[0]
    if isinstance(supply, Blocks) and isinstance(before, Blocks):
        return f"raise block.max of {name_of(owner)} from {before.max} to {supply.max}"
    if isinstance(owner, Pool) and isinstance(old, Pool) and owner.machines:
        count = len(owner.machines) - len(old.machines)
        size = show_amounts(owner.machines[-1].room)
        return f"add {count} Node{'s' * (count > 1)} with {size} free to {name_of(owner)}"
    unit = "Mbps" if isinstance(owner, Link) else ""
    steps = (
        f"{r} from {show_amount(r, before.capacity[r])}{unit} to {show_amount(r, amount)}{unit}"
        for r, amount in supply.capacity.items()
        if amount != before.capacity[r]
    )
    return f"give {name_of(owner)} more: {', '.join(steps)}"
