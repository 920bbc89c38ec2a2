"""The methods that IDAGO is measured against.

`greedy` stands for a network-aware scheduler. The others are the exact program with or without
sharing and replication, which shows what each saves. The verifier checks every baseline's plan.
"""

from collections.abc import Sequence
from dataclasses import replace
from threading import Event
from typing import Literal, get_args

from idago.forest.trees import to_packed_forest
from idago.model.network import Network
from idago.model.service import Service
from idago.problem.budget import Budget
from idago.problem.problem import Solution, prepare
from idago.solving import engines
from idago.solving.conclusion import conclude
from idago.solving.diagnosis import Vocabulary
from idago.solving.greedy import place_greedily
from idago.solving.result import Result
from idago.solving.unprotected import held_to, without_standbys

__all__ = ["BASELINES", "Baseline", "solve_baseline"]

Baseline = Literal["greedy", "unaware-dag", "aware-dag", "aware-forest"]
BASELINES: tuple[Baseline, ...] = get_args(Baseline)


def solve_baseline(
    network: Network,
    services: Sequence[Service],
    method: Baseline,
    *,
    time_limit: float = 60.0,
    seed: int = 0,
    interrupt: Event | None = None,
) -> Result:
    """Plan with a baseline. A MILP's bound holds for its own model; `greedy` has none.

    `greedy` places one function at a time, and may exceed a latency limit or a link's capacity.
    `unaware-dag` is the MILP with one instance of each function and no sharing between streams.
    `aware-dag` lets streams share, and `aware-forest` also lets functions be replicated. Only
    `aware-forest` can protect a service.
    """
    if method not in BASELINES:
        raise ValueError(f"unknown baseline {method!r}")
    budget = Budget(time_limit, seed=seed, interrupt=interrupt or Event())
    if method == "unaware-dag":
        services = [_unaware(service) for service in services]
    replicate = method == "aware-forest"
    planned = services if replicate else without_standbys(services)
    problem = prepare(to_packed_forest(network, planned, replicate=replicate))
    if method == "greedy":
        solution = Solution(place_greedily(problem), 0.0, "converged")
    else:
        solution = engines.exact(problem, budget)
    return held_to(network, services, conclude(problem, solution, budget, Vocabulary()))


def _unaware(service: Service) -> Service:
    streams = [
        replace(s, information=(service.name, s.source, s.target), relay=None)
        for s in service.streams
    ]
    return replace(service, streams=streams)
