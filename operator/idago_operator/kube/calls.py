"""One write at a time, and never on an object that is somebody else's."""

import logging
import uuid
from datetime import UTC, datetime

from idago_operator.api import names
from idago_operator.api.base import API_VERSION, Json, with_metadata
from idago_operator.api.ids import ObjectId
from idago_operator.api.status.resources import timestamp
from idago_operator.errors import ApiError
from idago_operator.kube.cache import Cache
from idago_operator.kube.client import Client
from idago_operator.objects.base import Object
from idago_operator.rollout.replacement import Write

log = logging.getLogger(__name__)


class Calls:
    """Each answer goes into the cache, so that the next pass never waits for a watch to see it."""

    def __init__(self, client: Client, cache: Cache) -> None:
        self._client, self._cache = client, cache

    def set_status(self, resource: Object, status: Json) -> None:
        self._cache.note(resource.id.kind, self._client.set_status(resource.body, status))

    def announce(self, resource: Object, reason: str, message: str, warning: bool) -> None:
        """Record an Event, or failing that, carry on."""
        about = {field: resource.metadata[field] for field in ("name", "namespace", "uid")}
        name = f"{names.service_label(about['name'])}.{uuid.uuid4().hex[:16]}"
        event = {
            "apiVersion": "v1",
            "kind": "Event",
            "metadata": {"name": name, "namespace": about["namespace"]},
            "involvedObject": about | {"apiVersion": API_VERSION, "kind": resource.id.kind},
            "type": "Warning" if warning else "Normal",
            "reason": reason,
            "message": message[:1024],
            "source": {"component": names.MANAGER},
            "count": 1,
        } | dict.fromkeys(("firstTimestamp", "lastTimestamp"), timestamp(datetime.now(UTC)))
        try:
            self._client.create(event)
        except ApiError as error:
            log.warning("could not record an Event: %s", error)

    def write(self, write: Write, known: set[str]) -> None:
        """`known` holds the UIDs of the services whose objects may be written."""
        if write.verb == "apply":
            self._cache.note(write.id.kind, self._apply(write, known))
        elif write.verb == "patch" and write.live:
            self._patch(write, write.live)
        elif write.live:
            seen = {"uid": write.live.metadata["uid"]}
            answer = self._client.delete(write.id, write.body | {"preconditions": seen})
            lingers = bool(answer.get("metadata", {}).get("finalizers"))
            body = answer if lingers else write.live.body
            self._cache.note(write.id.kind, body, deleted=not lingers)

    def _apply(self, write: Write, known: set[str]) -> Json:
        found = write.live
        if found is None:
            # No object has this version, so the apply can create one, and never take one over.
            try:
                return self._client.apply(with_metadata(write.body, resourceVersion="1"))
            except ApiError as error:
                if error.status != 409 or (body := self._client.get(write.id)) is None:
                    raise
                found = Object(body)
        if not (found.service_uids & known or found.is_orphan):
            message = "an object of this name exists and is not this service's; rename or remove it"
            raise ApiError(403, message)
        return self._client.apply(with_metadata(write.body, uid=found.metadata["uid"]))

    def _patch(self, write: Write, found: Object) -> None:
        patch = with_metadata(write.body, resourceVersion=found.metadata["resourceVersion"])
        self._cache.note(write.id.kind, answer := self._client.patch(write.id, patch))
        if names.STEERED in found.labels and names.STEERED not in Object(answer).labels:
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
