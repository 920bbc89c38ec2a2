"""Which measured figures a service with followMeasurements is planned with.

A figure is followed once it is further from the planned one than the tolerance, at most once in
each cooldown, and within the bounds of the spec. The followed figures are kept in the status and
written into the desired spec, so all that makes an edit safe holds for them too.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from idago_operator.api.spec.service import FollowMeasurements
from idago_operator.api.status.measured import MOST_FIGURES, Figure, Measurements
from idago_operator.api.status.resources import timestamp
from idago_operator.revision.revision import Revision

_FOLLOWED = "demand.cpu", "burstiness", "bandwidth", "request"
"""Memory is left out: each pod brings its own, so more pods would call for yet more."""


def renewed(
    before: Measurements | None,
    figures: Sequence[Figure],
    at: datetime,
    revision: Revision | None = None,
) -> Measurements:
    """Take in a new round's figures. A figure with no data now stays planned as it was."""
    before = before or Measurements()
    planned = {figure.subject: value for figure, value in followed(before, revision)}
    figures = [f.model_copy(update={"planned": planned.get(f.subject)}) for f in figures]
    followed_at = before.followed_at
    if revision and (bounds := revision.written.follow_measurements):
        cooled = (followed_at or "") <= timestamp(at - timedelta(seconds=bounds.cooldown))
        new = _follow_all(figures, revision, bounds) if cooled else figures
        figures, followed_at = new, followed_at if new == figures else timestamp(at)
    if len(figures) > MOST_FIGURES:
        figures.sort(key=lambda f: (f.planned is None, not f.has_drifted(), f.measured is None))
    return Measurements(at=timestamp(at), figures=figures[:MOST_FIGURES], followed_at=followed_at)


def _follow_all(
    figures: Sequence[Figure], revision: Revision, bounds: FollowMeasurements
) -> list[Figure]:
    """A mean that is planned above the measured one already holds that much of the burst."""
    means = {f.subject: _follow(f, f.measured, revision, bounds) for f in figures}
    used = {
        subject[:3]: min(1.0, mean.measured / mean.in_force)
        for subject, mean in means.items()
        if mean.field in ("demand.cpu", "bandwidth") and mean.measured and mean.in_force
    }
    return [
        _follow(f, f.measured * used.get(f.subject[:3], 1.0), revision, bounds)
        if f.field == "burstiness" and f.measured
        else means[f.subject]
        for f in figures
    ]


def _follow(
    figure: Figure, true: float | None, revision: Revision, bounds: FollowMeasurements
) -> Figure:
    if true is None or not figure.is_far_from(true, bounds.tolerance):
        return figure
    value = _bounded(figure, true, revision, bounds)
    is_new = value is not None and value != figure.in_force
    return figure.model_copy(update={"planned": value}) if is_new else figure


def followed(
    measured: Measurements | None, revision: Revision | None
) -> Iterator[tuple[Figure, float]]:
    """The planned figures, held to the bounds of the spec as it is now."""
    if measured and revision and (bounds := revision.written.follow_measurements):
        for figure in measured.figures:
            if figure.planned is None:
                continue
            if (value := _bounded(figure, figure.planned, revision, bounds)) is not None:
                yield figure, value


def _bounded(
    figure: Figure, value: float, revision: Revision, bounds: FollowMeasurements
) -> float | None:
    if figure.field not in _FOLLOWED or not (declared := _declared(figure, revision)):
        return None
    least = max(declared * bounds.min_factor, float(figure.field == "burstiness"))
    return round(min(max(value, least), declared * bounds.max_factor), 6)


def _declared(figure: Figure, revision: Revision) -> float | None:
    """None if the spec has no such figure, or leaves the count of pods to someone else."""
    spec = revision.written
    if figure.function is None:
        stream = spec.stream.get((figure.source or "", figure.target or ""))
        value: float | None = getattr(stream, figure.field, None)
        return value
    function = spec.function.get(figure.function)
    if function is None or function.members_per_pod or not (function.demand or function.template):
        return None
    if revision.must_keep_its_count(function.name):
        return None
    if figure.field == "burstiness":
        return function.burstiness
    return (function.demand or revision.shapes[function.name].own).get("cpu")
