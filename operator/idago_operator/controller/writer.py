"""Carries out a pass: first its statuses, and then its writes.

Each namespace has a thread of its own, so an admission webhook that hangs for one holds up no
other. The loop waits only while calls keep ending. A namespace that is still busy then is skipped
by later passes until its thread has ended. A service whose status could not be recorded gets no
write.
"""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

from idago_operator.api import names
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.spec.service import WORKLOAD_KINDS
from idago_operator.api.status.resources import ServiceStatus
from idago_operator.controller.metrics import Metrics
from idago_operator.errors import ApiError
from idago_operator.kube.calls import Calls
from idago_operator.kube.client import SLOW
from idago_operator.kube.workers import Workers
from idago_operator.objects.resources import ServiceResource
from idago_operator.reconcile.decide import Refusal, StatusWrite
from idago_operator.reconcile.events import new_move
from idago_operator.rollout.replacement import Write

log = logging.getLogger(__name__)

RETRY_SECONDS = 20
"""Before a write that was refused is tried again unchanged."""
PATIENCE = 1.5
"""Seconds in which no call ends, after which the loop goes on without the namespaces that hang."""


@dataclass
class _Job:
    """One namespace's part. After a slow call the rest is dropped, since it may be out of date."""

    records: list[StatusWrite] = field(default_factory=list)
    writes: list[Write] = field(default_factory=list)
    dropped: bool = False


class Writer:
    def __init__(
        self,
        calls: Calls,
        metrics: Metrics,
        may_write: Callable[[], bool],
        on_late: Callable[[], None],
    ) -> None:
        self._calls, self._metrics = calls, metrics
        self._may_write, self._on_late = may_write, on_late
        self._workers = Workers()
        self._threads: dict[str, threading.Thread] = {}
        self._refusals: dict[ObjectId, tuple[Refusal, float]] = {}
        self._progress, self._waiting = 0.0, False
        self.unsettled = False
        """Something happened that the next pass should see soon."""
        self.failure: ApiError | None = None
        """An error that other calls would meet too."""

    @property
    def refusals(self) -> dict[ObjectId, Refusal]:
        return {at: refusal for at, (refusal, _) in self._refusals.copy().items()}

    def carry_out(
        self,
        records: Sequence[StatusWrite],
        writes: Sequence[Write],
        services: Mapping[Key, ServiceResource],
    ) -> None:
        horizon = time.monotonic() - 3600
        self._refusals = {at: r for at, r in self._refusals.copy().items() if r[1] > horizon}
        jobs: dict[str, _Job] = defaultdict(_Job)
        for record in records:
            jobs[record.resource.id.namespace].records.append(record)
        for write in writes:
            jobs[write.id.namespace].writes.append(write)
        self._threads = {name: each for name, each in self._threads.items() if each.is_alive()}
        started = {
            name: threading.Thread(target=self._run, args=(name, job, services), daemon=True)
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

    def _run(self, namespace: str, job: _Job, services: Mapping[Key, ServiceResource]) -> None:
        def side_by_side(calls: Iterable[Callable[[], bool]]) -> list[bool]:
            futures = [self._workers.submit(namespace, partial(self._timed, job, c)) for c in calls]
            return [future.result() for future in futures]

        stored = side_by_side(partial(self._record, record) for record in job.records)
        failed = {r.resource.uid for r, done in zip(job.records, stored, strict=True) if not done}
        known = {key: each for key, each in services.items() if each.uid not in failed}
        uids = {each.uid for each in known.values()}
        due = (write for write in job.writes if all(owner in known for owner in write.owners))
        # What comes later in the list may count on what is stopped or started before it.
        for _, writes in groupby(due, key=lambda w: (w.verb, w.id.kind in WORKLOAD_KINDS)):
            side_by_side(partial(self._write, write, uids, known) for write in writes)
        self.unsettled |= any(stored)  # A status with new measurements may call for a new plan.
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

    def _record(self, record: StatusWrite) -> bool:
        resource, status = record.resource, record.status
        try:
            self._calls.set_status(resource, status.to_json())
        except ApiError as error:
            if error.general:
                raise
            cure = "; apply this release's CRDs" * ("unknown field" in str(error))
            log.warning("could not write the status of %s: %s%s", resource.id, error, cure)
            self.unsettled |= error.status in (404, 409)
            return False
        if isinstance(status, ServiceStatus) and (move := new_move(resource.raw_status, status)):
            self._metrics.moves.labels(move.cause).inc()
        for event in record.events:
            self._calls.announce(resource, *event)
        return True

    def _write(self, write: Write, uids: set[str], services: Mapping[Key, ServiceResource]) -> bool:
        (before, when), started = self._refusals.get(write.id, (None, 0.0)), time.monotonic()
        repeated = before is not None and before.digest == names.digest(write.body)
        if repeated and started < when + RETRY_SECONDS:
            return False
        try:
            self._calls.write(write, uids)
        except ApiError as error:
            if error.general and time.monotonic() < started + SLOW:
                raise
            # A conflict, or an object that has gone, only means that the snapshot is out of date.
            if error.status not in (404, 409):
                at = write.id
                log.warning("could not %s %s in %s: %s", write.verb, at, at.namespace, error)
                refusal = Refusal(names.digest(write.body), str(error))
                self._refusals[write.id] = refusal, time.monotonic()
            self.unsettled |= not repeated
            return False
        self._refusals.pop(write.id, None)
        log.info("%s %s in %s", write.verb, write.id, write.id.namespace)
        if write.warning:
            self._calls.announce(services[write.owners[0]], "BreakBeforeMake", write.warning, True)
        return True
