"""One write at a time, and never on an object that is somebody else's."""

import logging

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.cluster.client import Client
from idago_operator.cluster.store import Store
from idago_operator.errors import ApiError
from idago_operator.workloads import live
from idago_operator.workloads.objects import with_metadata
from idago_operator.workloads.steps import Write

log = logging.getLogger(__name__)


class Calls:
    """Each answer goes into the store, so that the next pass never waits for a watch to see it."""

    def __init__(self, client: Client, store: Store) -> None:
        self._client, self._store = client, store

    def set_status(self, body: Json, status: Json) -> None:
        self._store.note(body["kind"], self._client.set_status(body, status))

    def announce(self, event: Json) -> None:
        try:
            self._client.create(event)
        except ApiError as error:
            log.warning("could not record an Event: %s", error)

    def write(self, write: Write, known: set[str]) -> None:
        """`known` holds the UIDs of the services whose objects may be written."""
        if write.verb == "apply":
            self._store.note(write.id.kind, self._apply(write, known))
        elif write.verb == "patch" and write.live:
            self._patch(write, write.live)
        elif write.live:
            seen = {"uid": write.live["metadata"]["uid"]}
            answer = self._client.delete(write.id, write.body | {"preconditions": seen})
            lingers = bool(answer.get("metadata", {}).get("finalizers"))
            self._store.note(write.id.kind, answer if lingers else write.live, deleted=not lingers)

    def _apply(self, write: Write, known: set[str]) -> Json:
        found = write.live
        if found is None:
            # No object has this version, so it can create one, and never take one over.
            try:
                return self._client.apply(with_metadata(write.body, resourceVersion="1"))
            except ApiError as error:
                if error.status != 409 or (found := self._client.get(write.id)) is None:
                    raise
        if not (live.owner_uids(found) & known or live.is_orphan(found)):
            message = "an object of this name exists and is not this service's; rename or remove it"
            raise ApiError(403, message)
        return self._client.apply(with_metadata(write.body, uid=found["metadata"]["uid"]))

    def _patch(self, write: Write, found: Json) -> None:
        patch = with_metadata(write.body, resourceVersion=found["metadata"]["resourceVersion"])
        self._store.note(write.id.kind, answer := self._client.patch(write.id, patch))
        if live.is_steered(found) and not live.is_steered(answer):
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
