"""Which services are tried at all, when laying all of them out would outlast the time limit.

The set-up cannot be interrupted, so its time is estimated from the numbers of streams and sites.
Running services are always kept, and the others are taken by priority while the estimate fits. The
rest are rejected with the time limit that all would need.
"""

import math
from collections.abc import Sequence

from idago.model.network import Network
from idago.model.placement import Previous
from idago.model.service import Service
from idago.problem.budget import Budget, setup_seconds
from idago.solving.result import Rejection

SHARE, LEAST_SECONDS = 0.7, 3.0
"""The set-up may take this share of the time limit, or these seconds if that is more."""


def triage(
    network: Network, services: Sequence[Service], previous: Previous | None, budget: Budget
) -> tuple[Sequence[Service], dict[str, Rejection]]:
    """Return the services to try, and a rejection for each of the others."""
    seconds = {
        s.name: setup_seconds(len(s.streams) + len(s.destinations), len(network.sites))
        for s in services
    }
    left = max(LEAST_SECONDS, SHARE * budget.time_limit)
    if budget.iterations or sum(seconds.values()) <= left:
        return services, {}
    running = previous.placements if previous else {}
    tried = {name for name in seconds if name in running}
    left -= sum(seconds[name] for name in tried)
    waiting = sorted((s for s in services if s.name not in running), key=lambda s: -s.priority)
    for position, service in enumerate(waiting):
        left -= seconds[service.name]
        if position and left < 0:
            break
        tried.add(service.name)
    needed = math.ceil(sum(seconds.values()) / SHARE)
    reason = f"it was not tried: so many services on so many sites need a time limit of {needed} s"
    untried = {name: Rejection(reason, proven=False) for name in seconds if name not in tried}
    return [service for service in services if service.name in tried], untried
