"""The cluster's objects, listed once and then kept up by watches and by idago's own writes.

Each entry has its resourceVersion, and only a newer one replaces it. So the answer to a write can
go in at once, and a watch event that comes late cannot undo it. A watch can also go silent or miss
a deletion, so `refresh` compares every version with the API server's.
"""

import logging
import threading
import time
from collections.abc import Callable, Container, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.errors import ApiError
from idago_operator.kube.kinds import KINDS, Kind
from idago_operator.kube.workers import Workers

if TYPE_CHECKING:
    from idago_operator.kube.client import Client

log = logging.getLogger(__name__)

MOST_DIFFERENCES = 20
"""With more, listing a kind again is cheaper than getting each object."""

OnChange = Callable[[ObjectId, Any, Any], None]
"""Is given what was kept of an object before and now, either of which may be None."""


class _Entry(NamedTuple):
    version: int
    kept: Any
    """None for a deleted object, so that an earlier event cannot bring the object back."""


class Cache:
    def __init__(
        self,
        client: "Client",
        on_change: OnChange | None = None,
        watched: Callable[[str], bool] = lambda _: False,
        kinds: Mapping[str, Kind] = KINDS,
        on_break: Callable[[], object] = lambda: None,
    ) -> None:
        """`watched` picks the kinds that the cache watches. `on_break` hears of a failed watch."""
        self._client, self._on_change, self._watched = client, on_change, watched
        self._kinds, self._on_break, self._is_open = kinds, on_break, True
        self._entries: dict[str, dict[ObjectId, _Entry]] = {}
        self._listed: dict[str, int] = {}
        self._lock = threading.Lock()
        self.missing: frozenset[str] = frozenset()
        """The optional kinds that the cluster lacks, or that may not be listed."""
        self.changes = 0
        self.listeners: list[Callable[[str, Json], None]] = []
        """Each is given the kind and event of all that the watches report."""

    def of_kind(self, kind: str) -> dict[ObjectId, Any]:
        """A kind is listed when it is first asked for."""
        if kind not in self._listed:
            self._list(kind)
            if self._watched(kind):
                threading.Thread(target=self._watch, args=(kind,), daemon=True).start()
        with self._lock:
            return {at: e.kept for at, e in self._entries[kind].items() if e.kept is not None}

    def get(self, at: ObjectId) -> Any:
        with self._lock:
            return self._entries.get(at.kind, {}).get(at, _Entry(0, None)).kept

    def knows(self, kind: str) -> bool:
        return kind in self._listed

    def close(self) -> None:
        self._is_open = False

    def hear(self, kind: str, event: Json) -> None:
        """Take a watch's event. An object older than the last list is in that list, or gone."""
        for listener in self.listeners:
            listener(kind, event)
        if _version(event["object"]) > self._listed.get(kind, 0):
            self.note(kind, event["object"], deleted=event["type"] == "DELETED")

    def note(self, kind: str, body: Json, *, deleted: bool = False) -> None:
        at, version = ObjectId.of(body | {"kind": kind}), _version(body)
        kept = None if deleted else self._kinds[kind].keep(body | {"kind": kind})
        self._set(at, _Entry(version, kept))

    def _set(self, at: ObjectId, entry: _Entry) -> None:
        with self._lock:
            entries = self._entries.setdefault(at.kind, {})
            old = entries.get(at, _Entry(0, None))
            is_repeat = entry.version == old.version and entry.kept is not None
            if is_repeat or entry.version < old.version:
                return
            entries[at] = entry
            changed = entry.kept != old.kept
            self.changes += changed
        if changed and self._on_change:
            self._on_change(at, old.kept, entry.kept)

    def refresh(self) -> bool:
        """Compare every object's version with the server's. Return whether anything differed."""
        before = self.changes
        kinds, workers = list(self._listed), Workers()
        asked = [workers.submit("", partial(self._read, kind, keep=False)) for kind in kinds]
        for kind, answer in zip(kinds, asked, strict=True):
            listed, version = answer.result()
            with self._lock:
                known = dict(self._entries[kind])
            behind = [at for at, v in listed.items() if at not in known or known[at].version < v]
            if len(behind) > MOST_DIFFERENCES:
                self._list(kind)
                continue
            for body in filter(None, map(self._client.get, behind)):
                self.note(kind, body)
            self._drop_all_but(kind, listed, version)
        return self.changes != before

    def _list(self, kind: str) -> None:
        self._entries.setdefault(kind, {})
        self._drop_all_but(kind, *self._read(kind, keep=True))

    def _read(self, kind: str, *, keep: bool) -> tuple[dict[ObjectId, int], int]:
        """List a kind. Return the resourceVersion of each object, and that of the list."""
        found: dict[ObjectId, int] = {}
        version, is_missing, selectors = 0, False, dict(self._kinds[kind].selectors)
        try:
            for page in self._client.pages(kind, versions_only=not keep, **selectors):
                version = _version(page)
                for body in page["items"] or ():
                    found[ObjectId.of(body | {"kind": kind})] = _version(body)
                    if keep:
                        self.note(kind, body)
        except ApiError as error:
            if not (is_missing := self._kinds[kind].optional and error.status in (403, 404)):
                raise
        with self._lock:
            self.changes += is_missing != (kind in self.missing)
            self.missing = self.missing | {kind} if is_missing else self.missing - {kind}
        return found, version

    def _drop_all_but(self, kind: str, listed: Container[ObjectId], version: int) -> None:
        """What a list of this version lacks is gone, unless it is newer than the list."""
        with self._lock:
            unlisted = {at: e.version for at, e in self._entries[kind].items() if at not in listed}
        for at, known in unlisted.items():
            if known <= version or kind in self.missing:
                self._set(at, _Entry(max(version, known), None))
        with self._lock:
            entries = self._entries[kind]
            self._entries[kind] = {
                at: e for at, e in entries.items() if e.kept is not None or e.version > version
            }
            self._listed[kind] = version

    def _watch(self, kind: str) -> None:
        """The next `refresh` heals a gap or an error, and the watch goes on from its version."""
        since, failures, selectors = self._listed[kind], 0, dict(self._kinds[kind].selectors)
        while self._is_open:
            if kind in self.missing:
                time.sleep(1)
                since = self._listed[kind]
                continue
            try:
                for event in self._client.watch(kind, str(since), **selectors):
                    if event["type"] == "ERROR":
                        raise ApiError(event["object"].get("code", 0), "the watch was refused")
                    since, failures = _version(event["object"]), 0
                    if event["type"] != "BOOKMARK":
                        self.hear(kind, event)
            except ApiError as error:
                log.debug("the watch of %s ended: %s", kind, error)
                failures += 1
                self._on_break()
            self._back_off(kind, min(30.0, 0.2 * 2 ** min(failures, 8)))
            since = max(since, self._listed[kind])

    def _back_off(self, kind: str, seconds: float) -> None:
        """Wait, but no longer than until a refresh shows that the server is back."""
        end, listed = time.monotonic() + seconds, self._listed[kind]
        time.sleep(0.2)
        while time.monotonic() < end and self._listed[kind] == listed:
            time.sleep(0.2)


def _version(body: Json) -> int:
    return int(body["metadata"].get("resourceVersion") or 0)
