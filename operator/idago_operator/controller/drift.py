"""Measurements as a status holds them, with the condition that tells of drift. Pure functions."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import TypeVar

from idago import PoolId
from idago_operator.api.faults import some_of
from idago_operator.api.measured import TOLERANCE, Figure, Measurements
from idago_operator.api.status import Condition, ServiceStatus, TopologyStatus, timestamp
from idago_operator.controller import conditions
from idago_operator.controller.meter import Round
from idago_operator.planning.following import renewed
from idago_operator.planning.request import Version

KIND = "AsMeasured"
_Status = TypeVar("_Status", ServiceStatus, TopologyStatus)


def with_round(status: _Status, last: Round, declared: Version | None, now: datetime) -> _Status:
    """A round that failed leaves the figures as they are, and so the plan."""
    measured = status.measured
    if last.measured and timestamp(last.at) != (measured and measured.at):
        # Most links have no probe, and a topology has many.
        figures = [f for f in last.measured.figures if declared or f.coverage]
        measured = renewed(measured, figures, last.at, declared) if figures else None
    if last.failure:
        news = [
            _unknown("PrometheusFailed", f"{last.failure}. The plan's figures stay as they are")
        ]
    else:
        news = [_verdict(measured, declared)] if measured else []
    return _with(status, measured, news, now)


def unmeasured(status: _Status, declared: Version | None, now: datetime) -> _Status:
    """With no Prometheus. Figures that are planned with stay, so that nothing moves."""
    if not (declared and declared.written.follow_measurements):
        return _with(status, None, [], now)
    message = "followMeasurements needs prometheus.url in the chart's values"
    return _with(status, status.measured, [_unknown("NoPrometheus", message)], now)


def _with(
    status: _Status, measured: Measurements | None, news: Sequence[Condition], now: datetime
) -> _Status:
    if status.observed_generation is None:
        return status
    kept = [each for each in status.conditions if news or each.type != KIND]
    merged = conditions.merged(kept, news, status.observed_generation, now)
    return status.model_copy(update={"measured": measured, "conditions": merged})


def _unknown(why: str, message: str) -> Condition:
    return conditions.condition(KIND, None, why, message)


def _verdict(measured: Measurements, declared: Version | None) -> Condition:
    bounds = declared.written.follow_measurements if declared else None
    tolerance = bounds.tolerance if bounds else TOLERANCE
    known = [figure for figure in measured.figures if figure.measured is not None]
    if drifted := [_described(figure) for figure in known if figure.has_drifted(tolerance)]:
        return conditions.condition(KIND, False, "Drifted", some_of(drifted, 5))
    if not known:
        return _unknown("NoData", "no figure has enough data; status.measured says why")
    message = f"{len(known)} of {len(measured.figures)} figures are measured"
    return conditions.condition(KIND, True, "NoDrift", f"{message}, all within {tolerance:.0%}")


def _described(figure: Figure) -> str:
    measured, planned = figure.show(figure.measured or 0), figure.show(figure.in_force)
    return f"{figure.field} of {figure.subject.owner} is {measured}, and planned as {planned}"


def use_by_pool(last: Round | None, status: ServiceStatus) -> Iterator[tuple[PoolId, str, float]]:
    planned = {
        each.function: PoolId(each.site, each.pool) for each in status.instances if each.pool
    }
    for (unit, resource), amount in last.measured.use.items() if last and last.measured else ():
        if pool := unit.pool or planned.get(unit.function):
            yield pool, resource, amount
