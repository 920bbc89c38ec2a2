"""Find the changes that would admit a service that is left out.

Four kinds are tried: higher latency limits, more capacity, fewer restrictions on a function, and a
higher priority. If none is enough alone, limits and capacity are tried together. A change is
offered only after a solve with all the other services has admitted the service.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import idago
from idago import Network, Previous, Result
from idago_operator.api import names
from idago_operator.api.grouping import grouped
from idago_operator.api.spec.service import ServiceSpec
from idago_operator.explain.shortfalls import large_enough, unlimited
from idago_operator.explain.variations import (
    Owner,
    as_written,
    describe,
    enlarged,
    with_changes,
    with_limits,
)
from idago_operator.planning.admission import Admission
from idago_operator.planning.leftover import leftover
from idago_operator.planning.options import Options

MOST_ROUNDS = 12
"""The most times that capacity is added. Services further up the queue may take it first."""


class Asker(NamedTuple):
    """The service that is asked about, and what its owner can change."""

    name: str
    spec: ServiceSpec
    most_priority: int | None


class Inquiry:
    """`waiting` has every service that is left out, in order of admission."""

    def __init__(
        self, admission: Admission, waiting: Sequence[idago.Service], asker: Asker, options: Options
    ) -> None:
        self._admission, self._waiting, self._options = admission, waiting, options
        self._asker = asker
        self._service = next(service for service in waiting if service.name == asker.name)
        self._room, self._alone = leftover(admission, self._service)

    def cures(self) -> list[str]:
        """Changes that would admit the service, each of which is enough alone."""
        service, options = self._service, self._options
        raised = _latencies(self._room, self._alone, options)
        attempts = [
            raised and self._admits(with_limits(service, raised)) and _raise_limits(raised),
            self._more_capacity(service),
            next(self._fewer_restrictions(), None),
            next(self._higher_priority(), None),
        ]
        if cures := [cure for cure in attempts if isinstance(cure, str)]:
            return cures
        raised = _latencies(unlimited(self._room), self._alone, options)
        capacity = raised and self._more_capacity(with_limits(service, raised))
        return [f"{_raise_limits(raised)}, and {capacity}"] if capacity else []

    def _plan(self, service: idago.Service, network: Network | None = None) -> Admission:
        """Solve with this version of the service, and every other that runs or waits."""
        admission = self._admission
        waiting = {s.name: s for s in self._waiting} | {service.name: service}
        running = [s for s in admission.services if s.name != service.name]
        services = list(({s.name: s for s in running} | waiting).values())
        before = Previous(admission.result.placements, edited=waiting.keys())
        network = network or admission.network
        result = self._options.solve(network, services, before, share=0.2)
        admitted = [s for s in services if s.name in result.placements]
        return replace(admission, network=network, result=result, services=admitted)

    def _admits(self, service: idago.Service) -> bool:
        return service.name in self._plan(service).result.placements

    def _more_capacity(self, service: idago.Service) -> str | None:
        admission, network = self._admission, self._admission.network
        larger: dict[object, Owner] = {}
        for _ in range(MOST_ROUNDS):
            if not (more := self._shortfalls(admission, service)):
                return None
            larger |= {(type(owner), owner.id): owner for owner in more}
            admission = self._plan(service, enlarged(network, larger.values()))
            if service.name in admission.result.placements:
                break
        else:
            return None
        for key in list(larger) if len(larger) > 1 else ():
            fewer = {other: owner for other, owner in larger.items() if other != key}
            attempt = self._plan(service, enlarged(network, fewer.values()))
            if service.name in attempt.result.placements:
                admission, larger = attempt, fewer
        cure = " and ".join(describe(network, owner) for owner in larger.values()) or None
        placed_before = self._admission.result.placements
        also = admission.result.placements.keys() - placed_before - {service.name}
        if cure and also:
            cure += f", which would also admit {', '.join(sorted(also))}"
        return cure

    def _shortfalls(self, admission: Admission, service: idago.Service) -> list[Owner]:
        room, alone = leftover(admission, service)
        if (found := _fits(unlimited(room), alone, self._options)) is None:
            return []
        others = [s for s in admission.services if s.name != service.name]
        placements = {**admission.result.placements, **found.placements}
        try:
            together = replace(admission, services=[*others, service]).evaluate(placements)
        except idago.InvalidPlacementError:
            return []
        return [large_enough(used) for used in together.usage if used.overloaded]

    def _fewer_restrictions(self) -> Iterator[str]:
        for name, some in grouped(self._service.functions, lambda f: names.written(f.name)).items():
            written = self._asker.spec.function[name]
            for field, default in ("sites", None), ("pools", None), ("singleton", False):
                changed = with_changes(self._service, {f.name for f in some}, **{field: default})
                # A workloadRef is always one instance, whatever `singleton` says.
                is_implied = field == "singleton" and written.workload_ref
                if getattr(written, field) != default and not is_implied and self._admits(changed):
                    yield f"remove `{field}` from {name}"

    def _higher_priority(self) -> Iterator[str]:
        service, running = self._service, self._admission.result.placements
        levels = {s.priority for s in self._admission.services if s.name != service.name}
        most = math.inf if self._asker.most_priority is None else self._asker.most_priority
        for level in sorted(level for level in levels if service.priority <= level < most)[:5]:
            placed = self._plan(replace(service, priority=level + 1)).result.placements
            if service.name in placed:
                displaced = ", ".join(name for name in running if name not in placed) or "nothing"
                yield f"raise its priority to {level + 1}, which would displace {displaced}"


def _fits(network: Network, service: idago.Service, options: Options) -> Result | None:
    result = options.solve(network, [service], share=0.1)
    return None if result.rejections else result


def _latencies(network: Network, service: idago.Service, options: Options) -> dict[str, float]:
    """The least limits found that admit the service, for those that must be raised."""
    limits = {as_written(s): s.max_latency for s in service.streams if s.max_latency is not None}
    best = _fits(network, with_limits(service, dict.fromkeys(limits)), options) if limits else None
    if best is None:
        return {}

    def needed(result: Result) -> dict[str, float]:
        latest_last = sorted(result.evaluation.latencies, key=lambda at: at.value)
        times = {as_written(at.stream): at.value for at in latest_last}
        return {s: time for s, time in times.items() if time > limits.get(s, math.inf)}

    def excess(result: Result) -> float:
        return max((time - limits[s] for s, time in needed(result).items()), default=0.0)

    # Bisect on how far every limit is raised, then restore the limits that can stay.
    low = 0.0
    while excess(best) - low > 0.05:
        middle = (low + excess(best)) / 2
        raised = {stream: limit + middle for stream, limit in limits.items()}
        found = _fits(network, with_limits(service, raised), options)
        best, low = (found, low) if found else (best, middle)
    for stream in needed(best):
        others = {s: x for s, x in needed(best).items() if s != stream}
        best = _fits(network, with_limits(service, others), options) or best
    return {stream: math.ceil(value * 1000 - 1e-6) / 1000 for stream, value in needed(best).items()}


def _raise_limits(raised: Mapping[str, float]) -> str:
    return " and ".join(f"raise maxLatency of {s} to {time:g}ms" for s, time in raised.items())
