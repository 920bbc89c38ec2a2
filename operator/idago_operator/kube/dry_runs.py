"""What admission makes of a pod: overhead, defaults and sidecars.

Only a dry run of creating the pod shows that. The answers are kept for some minutes. A pass waits a
few seconds for a template that is new, and never for one that is merely due again.
"""

import math
import re
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import NamedTuple

from idago_operator.api.base import Json
from idago_operator.errors import ApiError
from idago_operator.kube.workers import Workers
from idago_operator.state.snapshot import template_key

PATIENCE = 4.0
"""Seconds without an answer, after which planning goes on with what it has."""
GOOD_FOR, REFUSED_FOR = 600, 60
_NAME = "idago-dry-run-"


class Template(NamedTuple):
    namespace: str
    body: Json
    by: object
    """The resource and generation that has the template. A new one gets a new dry run."""


class DryRuns:
    def __init__(self, admit: Callable[[Json], Json]) -> None:
        self._admit, self._workers = admit, Workers()
        self._pods: dict[str, Json] = {}
        self._due: dict[str, float] = {}
        self._askers: set[object] = set()
        self.refusals: dict[str, str] = {}
        """By `template_key`: the refusals that are about the pod, and not a quota or an outage."""

    def pods(self, asked: Iterable[Template]) -> dict[str, Json]:
        """By `template_key`. A pod that is refused, as by a full quota, keeps its last answer."""
        wanted = [(template_key(each.namespace, each.body), each) for each in asked]
        now, awaited = time.monotonic(), set[Future[None]]()
        for key, each in dict(wanted).items():
            is_new = key not in self._due or each.by not in self._askers
            if self._due.get(key, 0) < math.inf and (is_new or self._due[key] < now):
                self._due[key] = math.inf
                run = self._workers.submit(each.namespace, partial(self._try, key, each))
                awaited |= {run} if is_new else set()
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

    def _try(self, key: str, asked: Template) -> None:
        given = asked.body.get("metadata", {})
        metadata = {field: given[field] for field in ("labels", "annotations") if field in given}
        metadata |= {"namespace": asked.namespace, "generateName": _NAME}
        body = {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": asked.body["spec"]}
        try:
            pod = self._admit(body)
        except ApiError as error:
            if not error.passing and "exceeded quota" not in str(error):
                # The pod's name is new each time.
                self.refusals[key] = re.sub(rf"{_NAME}\w*", _NAME, str(error))
            self._due[key] = time.monotonic() + REFUSED_FOR
            return
        self.refusals.pop(key, None)
        labels = pod["metadata"].get("labels", {})
        self._pods[key] = {"metadata": {"labels": labels}, "spec": pod["spec"]}
        self._due[key] = time.monotonic() + GOOD_FOR
