"""Hand a fleet's member from one shared pod to another with no gap.

A shared pod learns of its members from a mounted ConfigMap, which the kubelet renews only now and
then. A pod that starts reads the latest. But if a member goes to a pod that already runs, the old
pod must keep serving it until the new one's file has surely been renewed.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cached_property

from idago_operator.api.base import Json
from idago_operator.api.ids import Key
from idago_operator.api.status.resources import after
from idago_operator.objects.base import Object
from idago_operator.objects.managed_fields import last_written
from idago_operator.render.inputs import members_only_in
from idago_operator.render.targets import Target
from idago_operator.revision.addresses import members_in
from idago_operator.rollout.replacement import Wait
from idago_operator.rollout.rollout import Rollout

RENEWAL_SECONDS = 90
"""A kubelet renews mounted files at each sync, which is once a minute with up to half as jitter."""


class MemberFiles:
    def __init__(self, rollout: Rollout) -> None:
        self._rollout, self._now = rollout, rollout.snapshot.now

    def waits(self, live: Object, wanted: Json, owners: Sequence[Key]) -> list[Wait]:
        """Whether a file must go on listing the members that `wanted`, its next form, lacks.

        A member that has left the fleet has no next pod, and holds nothing up.
        """
        leaving = members_only_in(live.body, wanted)
        times = (self._known_at.get(_member(live, name), self._now) for name in leaving)
        if (due := max(times, default=self._now)) <= self._now:
            return []
        message = f"{live.id} keeps its members until their next pods have seen their files"
        return [Wait(owners, message, until=due)]

    @cached_property
    def _known_at(self) -> dict[object, datetime]:
        """By member: when its next pod will know of it."""
        files = (each for at, each in self._rollout.targets.items() if at.kind == "ConfigMap")
        return {
            _member(Object(file.body), name): due
            for file in files
            if (due := self._renewed_at(file))
            for name in members_in(file.body)
        }

    def _renewed_at(self, file: Target) -> datetime | None:
        snapshot = self._rollout.snapshot
        if (live := snapshot.objects.get(file.id)) is None:
            return None
        if members_only_in(file.body, live.body):
            # A file with a supply loses members too, and two must not wait for each other.
            return None if file.supply else self._now + timedelta(seconds=RENEWAL_SECONDS)
        written, pods = last_written(live), snapshot.pods_of(file.id._replace(kind="Deployment"))
        was_running = any(pod.ready and pod.ready_since < written for pod in pods)
        return after(written, RENEWAL_SECONDS) if was_running else None


def _member(file: Object, name: str) -> object:
    return file.id.namespace, file.instance.service, file.instance.function, name
