"""The changes that a question makes to a problem."""

from collections.abc import Sequence
from dataclasses import replace

import idago
from idago import Blocks, Link, Network, Pool, Previous, Result
from idago.network import Supply
from idago_operator.api.units import show_amount
from idago_operator.planning.admission import Admission
from idago_operator.planning.options import Options

Owner = Pool | Link
Enlargement = tuple[Owner, Supply]


def with_function(service: idago.Service, function: idago.Function) -> idago.Service:
    functions = [function if f.name == function.name else f for f in service.functions]
    return replace(service, functions=functions)


def solve_beside_the_others(
    admission: Admission, service: idago.Service, options: Options, share: float = 1.0
) -> Result:
    """The others move only to make room."""
    others = [other for other in admission.services if other.name != service.name]
    staying = Previous({other.name: admission.result.placements[other.name] for other in others})
    return options.solve(admission.network, [*others, service], staying, share=share)


def enlarged(network: Network, changes: Sequence[Enlargement]) -> Network:
    supplies = {id(owner): supply for owner, supply in changes}
    pools = [replace(p, supplies=[supplies.get(id(p), p.supplies[0])]) for p in network.pools]
    links = [replace(link, supply=supplies.get(id(link), link.supply)) for link in network.links]
    return Network(network.sites, pools, links)


def name_of(owner: Owner) -> str:
    if isinstance(owner, Pool):
        return f"pool {owner.id}"
    return f"link {owner.source} -> {owner.target}"


def describe(owner: Owner, supply: Supply) -> str:
    before = owner.supplies[0]
    if isinstance(supply, Blocks) and isinstance(before, Blocks):
        return f"raise block.max of {name_of(owner)} from {before.max} to {supply.max}"
    unit = "Mbps" if isinstance(owner, Link) else ""
    steps = (
        f"{r} from {show_amount(r, before.capacity[r])}{unit} to {show_amount(r, amount)}{unit}"
        for r, amount in supply.capacity.items()
        if amount != before.capacity[r]
    )
    return f"give {name_of(owner)} more: {', '.join(steps)}"
