"""Measurements as a status holds them, with the condition that tells of drift."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from idago_operator.api.errors import some_of
from idago_operator.api.status.measured import TOLERANCE, Figure, Measurements
from idago_operator.api.status.resources import Condition, Status, timestamp
from idago_operator.measuring.figures import Measured
from idago_operator.objects.resources import ServiceResource, TopologyResource
from idago_operator.reconcile.conditions import condition, with_news
from idago_operator.revision.following import renewed
from idago_operator.revision.revision import Revision

KIND = "AsMeasured"


class Round(NamedTuple):
    """The last attempt to measure one resource."""

    at: datetime
    generation: int
    measured: Measured | None = None
    failure: str | None = None


def with_measurements(
    status: Status,
    resource: ServiceResource | TopologyResource,
    declared: Revision | None,
    rounds: Mapping[str, Round] | None,
    now: datetime,
) -> Status:
    """Figures that a plan follows stay while Prometheus fails or is gone, so that nothing moves."""
    measured, news = status.measured, []
    if status.observed_generation is None:
        return status
    if rounds is None:
        if declared and declared.written.follow_measurements:
            message = "followMeasurements needs prometheus.url in the chart's values"
            news.append(condition(KIND, None, "NoPrometheus", message))
        else:
            measured = None
    elif (last := rounds.get(resource.uid)) is None or last.generation != resource.generation:
        return status
    elif last.measured is None:
        message = f"{last.failure}. The plan's figures stay as they are"
        news.append(condition(KIND, None, "PrometheusFailed", message))
    else:
        if timestamp(last.at) != (measured and measured.at):
            # Most links have no probe, and a topology has many.
            figures = [each for each in last.measured.figures if declared or each.coverage]
            measured = renewed(measured, figures, last.at, declared) if figures else None
        news += [_verdict(measured, declared)] if measured else []
    kept = [each for each in status.conditions if news or each.type != KIND]
    changed = status.model_copy(update={"measured": measured, "conditions": kept})
    return with_news(changed, news, status.observed_generation, now)


def _verdict(measured: Measurements, declared: Revision | None) -> Condition:
    bounds = declared.written.follow_measurements if declared else None
    tolerance = bounds.tolerance if bounds else TOLERANCE
    known = [figure for figure in measured.figures if figure.measured is not None]
    if drifted := [_described(figure) for figure in known if figure.has_drifted(tolerance)]:
        return condition(KIND, False, "Drifted", some_of(drifted, 5))
    if not known:
        return condition(
            KIND, None, "NoData", "no figure has enough data; status.measured says why"
        )
    message = f"{len(known)} of {len(measured.figures)} figures are measured"
    return condition(KIND, True, "NoDrift", f"{message}, all within {tolerance:.0%}")


def _described(figure: Figure) -> str:
    measured, planned = figure.show(figure.measured or 0), figure.show(figure.in_force)
    return f"{figure.field} of {figure.subject.owner} is {measured}, and planned as {planned}"
