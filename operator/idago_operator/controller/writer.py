"""Carries out writes, and never on an object that is somebody else's."""

import logging
import time
import uuid
from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

from idago_operator.api import names
from idago_operator.api.base import API_VERSION, Json
from idago_operator.api.ids import ObjectId
from idago_operator.api.status import timestamp
from idago_operator.controller.client import Client
from idago_operator.errors import ApiError
from idago_operator.workloads import live
from idago_operator.workloads.objects import with_metadata
from idago_operator.workloads.rollout import Write

log = logging.getLogger(__name__)

RETRY_SECONDS = 20


class NotLeaderError(Exception):
    """This replica may write no more."""


class Refusal(NamedTuple):
    digest: str
    message: str
    when: float


class Writer:
    def __init__(self, client: Client, may_write: Callable[[], bool]) -> None:
        self._client, self._may_write = client, may_write
        self._refusals: dict[ObjectId, Refusal] = {}
        self.unsettled = False
        """Something happened that the next pass should see soon."""

    def refusal(self, write: Write) -> str | None:
        """Why this very write failed the last time."""
        refusal = self._refusals.get(write.id)
        return refusal.message if refusal and refusal.digest == names.digest(write.body) else None

    def forget_old_refusals(self) -> None:
        horizon = time.monotonic() - 3600
        self._refusals = {at: r for at, r in self._refusals.items() if r.when > horizon}

    def write(self, write: Write, known: set[str]) -> bool:
        """Return whether it was done. `known` holds the UIDs of the topology's services."""
        repeated = self.refusal(write)
        if repeated and time.monotonic() < self._refusals[write.id].when + RETRY_SECONDS:
            return False
        try:
            self._guard()
            if write.verb == "apply":
                self._apply(write, known)
            elif write.verb == "patch" and write.live:
                self._patch(write, write.live)
            elif write.live:
                seen = {"uid": write.live["metadata"]["uid"]}
                self._client.delete(write.id, write.body | {"preconditions": seen})
        except ApiError as error:
            if error.general:
                raise
            # A conflict, or an object that has gone, only means that the snapshot is out of date.
            if error.status not in (404, 409):
                self._remember(write, error)
            self.unsettled |= not repeated
            return False
        self._refusals.pop(write.id, None)
        log.info("%s %s in %s", write.verb, write.id, write.id.namespace)
        return True

    def _remember(self, write: Write, error: ApiError) -> None:
        log.warning("could not %s %s in %s: %s", write.verb, write.id, write.id.namespace, error)
        self._refusals[write.id] = Refusal(names.digest(write.body), str(error), time.monotonic())

    def _apply(self, write: Write, known: set[str]) -> None:
        found = write.live or self._client.get(write.id)
        if found is None:
            self._client.apply(write.body)
            return
        if not live.owner_uids(found) & known:
            message = "an object of this name exists and is not this service's; rename or remove it"
            raise ApiError(403, message)
        self._client.apply(with_metadata(write.body, uid=found["metadata"]["uid"]))

    def _patch(self, write: Write, found: Json) -> None:
        patch = with_metadata(write.body, resourceVersion=found["metadata"]["resourceVersion"])
        if not live.is_steered(self._client.patch(write.id, patch)):
            self._disown(write.id)

    def _disown(self, at: ObjectId) -> None:
        """Fields that idago still owned would conflict with their owner's next apply."""
        for attempts_left in reversed(range(10)):
            found = self._client.get(at)
            entries = found["metadata"].get("managedFields", []) if found else []
            managers = [entry["manager"] for entry in entries]
            if names.MANAGER not in managers:
                return
            entry = f"/metadata/managedFields/{managers.index(names.MANAGER)}"
            check = {"op": "test", "path": f"{entry}/manager", "value": names.MANAGER}
            try:
                self._client.patch(at, [check, {"op": "remove", "path": entry}])
            except ApiError as error:
                # The workload's controller, busy with the rollout, has reordered the entries.
                if error.status not in (409, 422) or not attempts_left:
                    raise

    def set_status(self, body: Json, status: Json) -> bool:
        """Return whether the object now has this status."""
        if body.get("status") == status:
            return True
        self._guard()
        try:
            self._client.set_status(body, status)
        except ApiError as error:
            if error.general:
                raise
            log.warning("could not write the status of %s: %s", ObjectId.of(body), error)
            self.unsettled |= error.status in (404, 409)
            return False
        return True

    def event(self, body: Json, reason: str, message: str, *, warning: bool = False) -> None:
        self._guard()
        try:
            self._client.create(_event(body, reason, message, warning=warning))
        except ApiError as error:
            log.warning("could not record an Event: %s", error)

    def _guard(self) -> None:
        if not self._may_write():
            raise NotLeaderError


def _event(body: Json, reason: str, message: str, *, warning: bool) -> Json:
    about = {field: body["metadata"][field] for field in ("name", "namespace", "uid")}
    name = f"{names.service_label(about['name'])}.{uuid.uuid4().hex[:16]}"
    now = timestamp(datetime.now(UTC))
    return {
        "apiVersion": "v1",
        "kind": "Event",
        "metadata": {"name": name, "namespace": about["namespace"]},
        "involvedObject": about | {"apiVersion": API_VERSION, "kind": body["kind"]},
        "type": "Warning" if warning else "Normal",
        "reason": reason,
        "message": message[:1024],
        "source": {"component": names.MANAGER},
        "firstTimestamp": now,
        "lastTimestamp": now,
        "count": 1,
    }
