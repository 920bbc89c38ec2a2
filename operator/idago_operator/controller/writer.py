"""Carries out a pass's orders, each namespace's beside the others'."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import NamedTuple

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.cluster.client import SLOW
from idago_operator.cluster.lanes import Lanes
from idago_operator.cluster.topologies import stored_status
from idago_operator.controller.calls import Calls
from idago_operator.controller.events import Event
from idago_operator.errors import ApiError
from idago_operator.workloads.steps import Write

log = logging.getLogger(__name__)

RETRY_SECONDS = 20
PATIENCE = 1.5
"""Seconds in which no call ends, after which the loop goes on without the namespaces that hang."""


class Record(NamedTuple):
    """A status to write."""

    body: Json
    status: Json
    events: Sequence[Event] = ()
    then: Callable[[], None] = lambda: None


@dataclass
class Orders:
    records: list[Record] = field(default_factory=list)
    writes: list[Write] = field(default_factory=list)
    services: dict[Key, Json] = field(default_factory=dict)

    def record(self, record: Record) -> bool:
        """Return whether it needs writing."""
        if differs := record.status != stored_status(record.body):
            self.records.append(record)
        return differs

    @property
    def stop_something(self) -> bool:
        return any(write.stops for write in self.writes)


class Refusal(NamedTuple):
    digest: str
    message: str
    when: float


class _Job:
    """One namespace's part. After a slow call the rest is dropped, since it may be out of date."""

    def __init__(self) -> None:
        self.records: list[Record] = []
        self.writes: list[Write] = []
        self.dropped = False


class Writer:
    def __init__(
        self, calls: Calls, may_write: Callable[[], bool], on_late: Callable[[], None]
    ) -> None:
        self._calls = calls
        self._may_write = may_write
        self._on_late = on_late
        self._lanes = Lanes()
        self._threads: dict[str, threading.Thread] = {}
        self._refusals: dict[ObjectId, Refusal] = {}
        self._progress, self._waiting = 0.0, False
        self.unsettled = False
        """Something happened that the next pass should see soon."""
        self.failure: ApiError | None = None
        """One that other calls would meet too."""

    def refusal(self, write: Write) -> str | None:
        """Why this very write failed the last time."""
        refusal = self._refusals.get(write.id)
        return refusal.message if refusal and refusal.digest == names.digest(write.body) else None

    def carry_out(self, orders: Orders) -> None:
        horizon = time.monotonic() - 3600
        self._refusals = {at: r for at, r in self._refusals.copy().items() if r.when > horizon}
        jobs: dict[str, _Job] = defaultdict(_Job)
        for record in orders.records:
            jobs[record.body["metadata"].get("namespace", "")].records.append(record)
        for write in orders.writes:
            jobs[write.id.namespace].writes.append(write)
        self._threads = {
            name: thread for name, thread in self._threads.items() if thread.is_alive()
        }
        started = {
            name: threading.Thread(target=self._run, args=(name, job, orders), daemon=True)
            for name, job in jobs.items()
            if name not in self._threads
        }
        self._threads |= started
        self._progress, self._waiting = time.monotonic(), True
        for thread in started.values():
            thread.start()
        for thread in started.values():
            while thread.is_alive() and time.monotonic() < self._progress + PATIENCE:
                thread.join(0.05)
        self._waiting = False

    def _run(self, namespace: str, job: _Job, orders: Orders) -> None:
        def side_by_side(calls: Iterable[Callable[[], bool]]) -> list[bool]:
            futures = [
                self._lanes.submit(namespace, partial(self._timed, job, call)) for call in calls
            ]
            return [future.result() for future in futures]

        stored = side_by_side(partial(self._record, record) for record in job.records)
        unrecorded = {
            Key.of(r.body) for r, done in zip(job.records, stored, strict=True) if not done
        }
        known = {key: body for key, body in orders.services.items() if key not in unrecorded}
        uids = {body["metadata"]["uid"] for body in known.values()}
        due = (write for write in job.writes if all(owner in known for owner in write.owners))
        # What comes later in the list may count on what is stopped or started before it.
        for _, writes in groupby(
            due, key=lambda w: (w.verb, w.id.kind in ("Deployment", "StatefulSet"))
        ):
            side_by_side(partial(self._write, write, uids, known) for write in writes)
        self.unsettled |= any(stored)  # The topology's status follows its services'.
        if not self._waiting:
            self._on_late()

    def _timed(self, job: _Job, call: Callable[[], bool]) -> bool:
        if job.dropped or not self._may_write():
            self.unsettled = True
            return False
        started = time.monotonic()
        try:
            return call()
        except ApiError as error:
            job.dropped, self.failure = True, error
            return False
        finally:
            self._progress = time.monotonic()
            job.dropped |= self._progress > started + SLOW

    def _record(self, record: Record) -> bool:
        try:
            self._calls.set_status(record.body, record.status)
        except ApiError as error:
            if error.general:
                raise
            log.warning("could not write the status of %s: %s", ObjectId.of(record.body), error)
            self.unsettled |= error.status in (404, 409)
            return False
        record.then()
        for event in record.events:
            self._calls.announce(event.about(record.body))
        return True

    def _write(self, write: Write, uids: set[str], services: dict[Key, Json]) -> bool:
        repeated, started = self.refusal(write), time.monotonic()
        if repeated and started < self._refusals[write.id].when + RETRY_SECONDS:
            return False
        try:
            self._calls.write(write, uids)
        except ApiError as error:
            if error.general and time.monotonic() < started + SLOW:
                raise
            # A conflict, or an object that has gone, only means that the snapshot is out of date.
            if error.status not in (404, 409):
                log.warning(
                    "could not %s %s in %s: %s", write.verb, write.id, write.id.namespace, error
                )
                self._refusals[write.id] = Refusal(
                    names.digest(write.body), str(error), time.monotonic()
                )
            self.unsettled |= not repeated
            return False
        self._refusals.pop(write.id, None)
        log.info("%s %s in %s", write.verb, write.id, write.id.namespace)
        if write.note:
            self._calls.announce(
                Event("BreakBeforeMake", write.note, warning=True).about(services[write.owners[0]])
            )
        return True
