"""Find what more capacity would save.

Each of the dearest full pools and links is enlarged by a quarter in turn, and the problem is solved
again.
"""

import math
from dataclasses import dataclass, replace

import idago
from idago import Blocks, Previous, Supply, Usage
from idago_operator.explain.variations import describe, enlarged, name_of, supplied
from idago_operator.planning.admission import Admission
from idago_operator.planning.options import Options

FULL = 0.8
"""The fullness from which a pool or link may be turning something away."""
MOST = 5
"""The most pools and links that are tried, since each takes a solve."""


@dataclass(frozen=True)
class Bottleneck:
    name: str
    fullness: float
    change: str
    saving: float


def bottlenecks(admission: Admission, options: Options) -> list[Bottleneck]:
    """The dearest full pools and links, and what a quarter more of each was found to save."""
    network, services = admission.network, admission.services
    usage = admission.evaluate(admission.result.placements).usage
    full = sorted((used for used in usage if used.fullness >= FULL), key=lambda used: -used.cost)
    if not full:
        return []
    # Both solves go on from one plan, so that a difference is not merely the search's luck.
    base = options.solve(network, services, Previous(admission.result.placements, 0), share=0.2)
    found = []
    for used in full[:MOST]:
        change = supplied(used.owner, _a_quarter_more(used))
        larger = enlarged(network, [change])
        result = options.solve(larger, services, Previous(base.placements, 0), share=0.2)
        on_present = idago.evaluate(
            network, services, result.placements, result.evaluation.arrangements
        )
        # A plan that also fits the present network owes nothing to the added capacity.
        saving = max(0.0, base.cost - result.cost) if on_present.violations else 0.0
        name = name_of(used.owner)
        found.append(Bottleneck(name, used.fullness, describe(network, change), saving))
    return sorted(found, key=lambda bottleneck: -bottleneck.saving)


def _a_quarter_more(used: Usage) -> Supply:
    if isinstance(used.supply, Blocks):
        return replace(used.supply, max=math.ceil(used.supply.max * 1.25))
    capacity = used.supply.capacity
    scarce = (r for r, load in used.load.items() if load >= FULL * capacity[r])
    more = {resource: math.ceil(capacity[resource] * 1.25) for resource in scarce}
    return replace(used.supply, capacity={**capacity, **more})
