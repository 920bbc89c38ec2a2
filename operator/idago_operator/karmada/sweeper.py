"""Removes the copies of idago's objects that Karmada has lost track of.

Karmada deletes by what its caches hold. When they lag, as after a member's outage or under load,
a copy outlives its original for good.
"""

import logging
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.errors import ApiError
from idago_operator.karmada.streams import MULTI
from idago_operator.kube.cache import Cache
from idago_operator.kube.workers import Workers
from idago_operator.objects.base import Object
from idago_operator.objects.members import MemberCluster

if TYPE_CHECKING:
    from idago_operator.kube.client import Client

log = logging.getLogger(__name__)

MEMORY_SECONDS = 24 * 3600
_PROVIDER = "endpointslice.karmada.io/provision-cluster"
_WORK = "work.karmada.io/name"


class Sweeper:
    def __init__(self, client: "Client", hub: Cache) -> None:
        self._client, self._hub, self._workers = client, hub, Workers(width=1)
        self._deleted: dict[ObjectId, float] = {}
        """Originals seen to be deleted. What a restored hub merely lacks must run on."""
        self._tried: dict[tuple[str, ObjectId], float] = {}
        self._suspects: set[str] = set()
        hub.listeners.append(self._hear)

    def _hear(self, kind: str, event: Json) -> None:
        at = ObjectId.of(event["object"] | {"kind": kind})
        if event["type"] == "DELETED" and Object(event["object"]).is_idagos:
            self._deleted[at] = time.monotonic()
        else:
            self._deleted.pop(at, None)

    def sweep(self, members: Mapping[str, MemberCluster]) -> None:
        """Karmada has until the next sweep to remove a stray itself."""
        before, self._suspects = self._suspects, set()
        for name, member in members.items():
            for copy in filter(_was_carried, member.copies.values()):
                if self._is_stray(copy, self._hub.get):
                    self._suspects.add(uid := copy.metadata["uid"])
                    if uid in before and not member.trouble:
                        self._try_once(name, copy)
        _forget_the_old(self._deleted)
        _forget_the_old(self._tried)

    def _is_stray(self, copy: Object, get: Callable[[ObjectId], Object | None]) -> bool:
        if (original := get(at := _original(copy))) is None:
            return at in self._deleted
        if at.kind != MULTI or not original.is_idagos:
            return False
        providers = [each["name"] for each in original.spec.get("providerClusters", ())]
        return bool(providers) and copy.annotation(_PROVIDER) not in providers

    def _try_once(self, member: str, copy: Object) -> None:
        """If Karmada brings a copy back, deleting it again would only restart its pods for ever."""
        tried = self._tried.get(key := (member, copy.id))
        if tried is None or tried < self._deleted.get(_original(copy), tried):
            self._tried[key] = time.monotonic()
            self._workers.submit(member, partial(self._remove, member, copy))

    def _remove(self, member: str, copy: Object) -> None:
        at = copy.id
        try:
            if self._is_stray(copy, self._fetch):
                log.info("delete %s in %s, which Karmada left in %s", at, at.namespace, member)
                self._delete_work(member, copy)
                only = {"preconditions": {"uid": copy.metadata["uid"]}}
                self._client.of_member(member).delete(at, only)
                return
        except ApiError as error:
            if error.status not in (404, 409):
                log.warning("could not delete %s in %s of %s: %s", at, at.namespace, member, error)
        self._tried.pop((member, at), None)

    def _fetch(self, at: ObjectId) -> Object | None:
        body = self._client.get(at)
        return Object(body) if body else None

    def _delete_work(self, member: str, copy: Object) -> None:
        """A slice's Work has no owner, and would bring it back."""
        original, name = _original(copy), copy.annotation(_WORK)
        if original.kind == MULTI:
            # Anyone in the member could have written that name. The labels are the hub's.
            label = "multiclusterservice.karmada.io"
            self._client.delete_all(
                "Work",
                f"karmada-es-{member}",
                labelSelector=f"{label}/namespace={original.namespace},{label}/name={original.name}",
                fieldSelector=f"metadata.name={name}",
            )


def _was_carried(copy: Object) -> bool:
    """Whether Karmada put the object there. One that has an owner goes with that."""
    is_kept = copy.owners or copy.is_ending
    return bool(copy.annotation(_WORK)) and not is_kept


def _original(copy: Object) -> ObjectId:
    """A slice from another cluster is there for a MultiClusterService."""
    at = copy.id
    if at.kind == "EndpointSlice" and copy.annotation(_PROVIDER):
        return ObjectId(MULTI, at.namespace, copy.labels[names.SERVICE_NAME])
    return at


def _forget_the_old(times: dict[Any, float]) -> None:
    """Other threads add to it meanwhile."""
    for key, when in times.copy().items():
        if when < time.monotonic() - MEMORY_SECONDS:
            times.pop(key, None)
