"""Set each declared figure of a service or a topology beside the measured figure.

A demand is the mean use of the function's busiest instance, and a burstiness is the peak over the
mean. A link's latency is half of a high percentile of its round trips.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from idago_operator.api.ids import Key
from idago_operator.api.spec.service import Function
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.api.status.measured import Figure
from idago_operator.api.units import planning_unit, to_planning_units
from idago_operator.measuring import curves
from idago_operator.measuring.curves import Curve, Reading, rounded
from idago_operator.measuring.history import STEPS, History, ReadySince, Source
from idago_operator.measuring.instances import Unit
from idago_operator.measuring.prometheus import Grid
from idago_operator.measuring.queries import literally
from idago_operator.measuring.streams import Traffic
from idago_operator.revision.revision import Revision

_QUERIES = {"cpu": "cpu", "memory": "memory", "nvidia.com/gpu": "gpu"}
_LATE = 95
"""The percentile of a link's delay that latency limits are held to."""
_SITES_AT_ONCE = 25


class Measured(NamedTuple):
    figures: list[Figure]
    use: Mapping[tuple[Unit, str], float] = {}
    """What each unit used of each resource at the window's end, in planning units."""


def measure_service(
    source: Source,
    end: float,
    key: Key,
    revision: Revision,
    topology: TopologySpec,
    ready: ReadySince,
) -> Measured:
    history = History(source, end, key, revision, topology, ready)
    figures: list[Figure] = []
    for function in revision.written.functions:
        figures += _of_function(history, revision, function)
    figures += _of_streams(Traffic(history, revision, multicast=topology.multicast))
    resources = {"cpu", *(r for shape in revision.shapes.values() for r in shape.own)}
    use = {
        (unit, resource): float(curve[-1]) / planning_unit(resource)
        for resource in resources & _QUERIES.keys()
        for unit, curve in history.by_unit(_QUERIES[resource]).items()
        if math.isfinite(curve[-1])
    }
    return Measured(figures, use)


def _of_function(history: History, revision: Revision, function: Function) -> Iterator[Figure]:
    shape = revision.shapes.find(function.name)
    demand = to_planning_units(function.demand or {})
    if shape and not demand:
        demand = {"cpu": shape.own.get("cpu", 0) * (shape.replicas or 1)}
    readings = {r: _of_resource(history, function, r) for r in demand}
    for resource, reading in readings.items():
        mean = reading.mean and reading.mean / planning_unit(resource)
        yield _figure(reading, f"demand.{resource}", demand[resource], mean, function=function.name)
    # Memory does not follow a burst, so burstiness is read from CPU or GPU.
    if demand and not function.members_per_pod:
        busy = [readings[r] for r in ("cpu", "nvidia.com/gpu") if r in readings]
        reading = busy[0] if busy else _of_resource(history, function, "cpu")
        declared, measured = function.burstiness, reading.burstiness
        yield _figure(reading, "burstiness", declared, measured, function=function.name)


def _of_resource(history: History, function: Function, resource: str) -> Reading:
    if not function.has_pods:
        return Reading(0, "it has no pods")
    if function.members_per_pod:
        return Reading(0, "its members decide its pods, so it has no demand")
    if resource not in _QUERIES:
        return Reading(0, "no query measures this resource")
    found = history.of(_QUERIES[resource], function.name)
    source = f"the {_QUERIES[resource]} query"
    return curves.read(curves.busiest(found), history.grid, source)


def _of_streams(traffic: Traffic) -> Iterator[Figure]:
    for flow in traffic.flows:
        stream, reading = flow.stream, traffic.read(flow)
        ends = {"source": stream.source, "target": stream.target}
        if flow.is_request:
            yield _figure(reading, "request", stream.request or 0, reading.mean, **ends)
        else:
            yield _figure(reading, "bandwidth", stream.bandwidth, reading.mean, **ends)
            yield _figure(reading, "burstiness", stream.burstiness, reading.burstiness, **ends)


def measure_links(source: Source, end: float, topology: TopologySpec) -> Measured:
    grid = Grid.ending(end, source.window, math.ceil(source.window / STEPS))
    joined = {frozenset((link.source, link.target)) for link in topology.links}
    sites = sorted(frozenset().union(*joined))
    trips: dict[frozenset[str], list[Curve]] = {}
    for first in range(0, len(sites), _SITES_AT_ONCE):
        pattern = "|".join(map(literally, sites[first : first + _SITES_AT_ONCE]))
        span = max(grid.step, min(300.0, source.window / 10))
        for series in source.ask(source.queries.round_trips, grid, span, sites=pattern):
            ends = frozenset(series.labels.get(label, "") for label in ("from", "to"))
            if ends in joined:
                trips.setdefault(ends, []).append(curves.of_series(series, grid))
    figures = []
    for link in topology.links:
        found = trips.get(frozenset((link.source, link.target)), [])
        reading = curves.read(curves.busiest(found), grid, "the roundTrips query")
        one_way = (seconds := reading.percentile(_LATE)) and 1000 * seconds / 2
        owner = {"source": link.source, "target": link.target}
        figures.append(_figure(reading, "latency", link.latency, one_way, **owner))
    return Measured(figures)


def _figure(
    reading: Reading, field: str, declared: float, measured: float | None, **owner: Any
) -> Figure:
    return Figure(
        field=field,
        declared=round(declared, 9),
        measured=rounded(measured),
        coverage=round(reading.coverage, 3),
        note=reading.note,
        **owner,
    )
