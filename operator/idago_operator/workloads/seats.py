"""When a pod that already runs will know of the members that it takes over."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from functools import cached_property

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.workloads import live
from idago_operator.workloads.inputs import members_in
from idago_operator.workloads.ownership import last_written
from idago_operator.workloads.steps import Rollout
from idago_operator.workloads.target import Target

RENEWAL = timedelta(seconds=90)
"""A kubelet renews mounted files at each sync, which is once a minute with up to half as jitter."""


class Seats:
    def __init__(self, rollout: Rollout) -> None:
        self._rollout = rollout

    def kept_until(self, found: Json, wanted: Json | None = None) -> datetime | None:
        """While a file must go on listing the members that leave it, if it must."""
        leaving = set(members_in(found)) - set(members_in(wanted or {}))
        times = (self._arrivals.get(seat) for seat in _seats(found, leaving))
        return max((time for time in times if time and time > self._rollout.now), default=None)

    @cached_property
    def _arrivals(self) -> dict[object, datetime]:
        files = (target for target in self._rollout.targets if target.id.kind == "ConfigMap")
        return {
            seat: due
            for target in files
            if (due := self._read_by(target))
            for seat in _seats(target.body, members_in(target.body))
        }

    def _read_by(self, file: Target) -> datetime | None:
        if (found := self._rollout.objects.get(file.id)) is None:
            return None
        if set(members_in(file.body)) - set(members_in(found)):
            # Two files that trade members must not wait for each other.
            return None if file.upstream else self._rollout.now + RENEWAL
        written = last_written(found)
        pods = self._rollout.pods.get(ObjectId("Deployment", *file.id[1:]), ())
        was_running = any(pod.ready and pod.ready_since < written for pod in pods)
        return datetime.fromisoformat(written) + RENEWAL if was_running else None


def _seats(file: Json, members: Iterable[str]) -> Iterator[object]:
    labels = live.labels(file)
    function = file["metadata"]["namespace"], labels.get(names.SERVICE), labels.get(names.FUNCTION)
    return ((*function, member) for member in members)
