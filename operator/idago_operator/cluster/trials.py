"""What admission makes of a pod: overhead, defaults and sidecars. A dry run shows it."""

import math
import re
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import NamedTuple

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.memo import by_identity
from idago_operator.cluster.lanes import Lanes
from idago_operator.errors import ApiError

PATIENCE = 4.0
"""Seconds without an answer, after which planning goes on with what it has."""
GOOD_FOR, REFUSED_FOR = 600, 60
_NAME = "idago-trial-"


class Asked(NamedTuple):
    namespace: str
    template: Json
    by: object
    """Which version of which resource asks. One that is new gets a new answer."""


def trial_key(namespace: str, template: Json) -> str:
    return f"{namespace}/{_digest(template)}"


@by_identity
def _digest(template: Json) -> str:
    return names.digest([template.get("metadata", {}), template["spec"]])


class Trials:
    def __init__(self, admit: Callable[[Json], Json]) -> None:
        self._admit, self._lanes = admit, Lanes()
        self._pods: dict[str, Json] = {}
        self._due: dict[str, float] = {}
        self._askers: set[object] = set()
        self.refusals: dict[str, str] = {}
        """By `trial_key`: those that are about the pod, and not about a full quota or an outage."""
        self.changes = 0

    @property
    def is_due(self) -> bool:
        return min(self._due.values(), default=math.inf) < time.monotonic()

    def pods(self, asked: Iterable[Asked]) -> dict[str, Json]:
        """By `trial_key`. A pod that is refused, as by a full quota, keeps its last answer."""
        wanted = [(trial_key(each.namespace, each.template), each) for each in asked]
        now, awaited = time.monotonic(), set[Future[None]]()
        for key, each in dict(wanted).items():
            is_new = key not in self._due or each.by not in self._askers
            if self._due.get(key, 0) < math.inf and (is_new or self._due[key] < now):
                self._due[key] = math.inf
                trial = self._lanes.submit(each.namespace, partial(self._try, key, each))
                awaited |= {trial} if is_new else set()
        self._askers = {each.by for _, each in wanted}
        while awaited:
            done, awaited = wait(awaited, PATIENCE, FIRST_COMPLETED)
            if not done:
                break
        for key in self._due.keys() - dict(wanted).keys():
            self._due.pop(key)
            self._pods.pop(key, None)
            self.refusals.pop(key, None)
        return dict(self._pods)

    def _try(self, key: str, asked: Asked) -> None:
        given = asked.template.get("metadata", {})
        metadata = {field: given[field] for field in ("labels", "annotations") if field in given}
        metadata |= {"namespace": asked.namespace, "generateName": _NAME}
        body = {
            "apiVersion": "v1",
            "kind": "Pod",
            "metadata": metadata,
            "spec": asked.template["spec"],
        }
        try:
            pod = self._admit(body)
        except ApiError as error:
            if not error.passing and "exceeded quota" not in str(error):
                # The pod's name is new each time.
                self.refusals[key] = re.sub(rf"{_NAME}\w*", _NAME, str(error))
                self.changes += 1
            self._due[key] = time.monotonic() + REFUSED_FOR
            return
        self.refusals.pop(key, None)
        self._pods[key] = {
            "metadata": {"labels": pod["metadata"].get("labels", {})},
            "spec": pod["spec"],
        }
        self._due[key] = time.monotonic() + GOOD_FOR
        self.changes += 1
