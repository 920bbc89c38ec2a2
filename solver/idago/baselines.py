"""The methods that IDAGO is measured against."""

from collections.abc import Sequence
from dataclasses import replace
from threading import Event
from typing import Literal, get_args

from idago import engines
from idago.conclusion import conclude
from idago.diagnosis import Vocabulary
from idago.forest import to_forest
from idago.greedy import place_greedily
from idago.job import Outcome, prepare
from idago.network import Network
from idago.result import Result
from idago.run import Run
from idago.service import Service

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
    `aware-dag` lets streams share, and `aware-forest` also lets functions be replicated.
    """
    if method not in BASELINES:
        raise ValueError(f"unknown baseline {method!r}")
    run = Run(time_limit, seed=seed, interrupt=interrupt or Event())
    if method == "unaware-dag":
        services = [_unaware(service) for service in services]
    job = prepare(to_forest(network, services, replicate=method == "aware-forest"))
    if method == "greedy":
        outcome = Outcome(place_greedily(job), 0.0, "converged")
    else:
        outcome = engines.exact(job, run)
    return conclude(job, outcome, run, Vocabulary())


def _unaware(service: Service) -> Service:
    streams = [replace(s, information=(service.name, s.source, s.target)) for s in service.streams]
    return replace(service, streams=streams)
