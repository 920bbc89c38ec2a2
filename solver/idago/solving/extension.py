"""Add or edit a few services of a large plan that is to stay, without planning all of it again.

The changed services are planned alone, in the room that the others leave. More services never cost
less, so the earlier plan's bound still holds. Where everything is paid by use, the newcomers' own
bound adds to it. Both steps need the newcomers to share no information with the others.
"""

import hashlib
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from idago.checking.evaluation import room_left
from idago.checking.verify import Verifier
from idago.model.network import Blocks, Network
from idago.model.placement import InvalidPlacementError, Previous
from idago.model.service import Service
from idago.solving.result import Result

FEW = 0.05
"""The largest share of the services that may be new or edited."""


def proof_of(network: Network, services: Sequence[Service], bound: float) -> tuple[float, str]:
    """A bound for these services, with a digest of all that it was proven for."""
    text = repr((network, sorted(services, key=lambda service: service.name), bound))
    return bound, hashlib.sha256(text.encode()).hexdigest()[:32]


def kept_bound(network: Network, services: Sequence[Service], previous: Previous | None) -> float:
    """The previous bound, for any plan that admits all previous services, or 0 if it is void."""
    if not (previous and previous.proof):
        return 0.0
    old, new = _old_and_new(services, previous)
    holds = proof_of(network, old, previous.proof[0]) == tuple(previous.proof)
    return previous.proof[0] if holds and _information(old).isdisjoint(_information(new)) else 0.0


def extended(
    network: Network,
    services: Sequence[Service],
    previous: Previous,
    bound: float,
    solve: Callable[[Network, Sequence[Service], Previous | None], Result],
) -> Result | None:
    """Plan only the changed services. Return None if the whole problem must be solved instead."""
    old, new = _old_and_new(services, previous)
    if not math.isinf(previous.threshold) or len(new) > FEW * len(services):
        return None
    if (new and _has_blocks(network)) or not _information(old).isdisjoint(_information(new)):
        return None
    try:
        verifier = Verifier(network).add(old, previous.placements)
    except InvalidPlacementError:
        return None
    found = Result({}, {}, verifier.evaluate(), 0.0, 0.0, "converged")
    if new and not found.evaluation.violations:
        rest = room_left(network, found.evaluation.usage)
        staying = {
            s.name: previous.placements[s.name] for s in new if s.name in previous.placements
        }
        if bound:
            found = solve(network, new, None)
            bound += found.lower_bound
        if not found.placements or _overloads(rest, new, found) or staying:
            found = solve(rest, new, Previous(staying))
        found = replace(found, evaluation=verifier.add(new, found.placements).evaluate())
    if found.rejections or found.evaluation.violations:
        return None
    placements = {**previous.placements, **found.placements}
    whole = {service.name: placements[service.name] for service in services}
    stop = "converged" if found.stop == "optimal" else found.stop
    return replace(found, placements=whole, lower_bound=min(bound, found.cost), stop=stop)


def _has_blocks(network: Network) -> bool:
    """Whether anything is paid by the block.

    `room_left` would hide the spare room in paid blocks.
    """
    supplies = [each for pool in network.pools for each in pool.supplies]
    return any(isinstance(each, Blocks) for each in supplies + [x.supply for x in network.links])


def _overloads(rest: Network, services: Sequence[Service], found: Result) -> bool:
    return bool(Verifier(rest).add(services, found.placements).evaluate().violations)


def _old_and_new(
    services: Sequence[Service], previous: Previous
) -> tuple[list[Service], list[Service]]:
    unchanged = previous.placements.keys() - set(previous.edited)
    old = [service for service in services if service.name in unchanged]
    return old, [service for service in services if service.name not in unchanged]


def _information(services: Sequence[Service]) -> set[Hashable]:
    return {service.information(stream) for service in services for stream in service.streams}
