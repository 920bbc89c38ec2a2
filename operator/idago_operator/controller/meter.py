"""Measures beside the loop, so that a Prometheus that is slow or down holds nothing up."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from idago_operator.cluster.snapshot import Snapshot
from idago_operator.cluster.topologies import TopologyState
from idago_operator.errors import MetricsError
from idago_operator.measuring.figures import Measured, measure_links, measure_service
from idago_operator.measuring.history import Source

log = logging.getLogger(__name__)

RETRY_SECONDS = 60
_NEWS_SECONDS = 5
"""A long sweep is announced this often, and not for each service."""


class Round(NamedTuple):
    """The last attempt to measure one resource."""

    at: datetime
    generation: int
    measured: Measured | None = None
    failure: str | None = None


class _Job(NamedTuple):
    generation: int
    run: Callable[[float], Measured]


class Meter:
    def __init__(
        self,
        source: Source | None,
        every: float,
        on_news: Callable[[], None],
        on_failure: Callable[[], None],
    ) -> None:
        self._source, self._every = source, every
        self._on_news, self._on_failure = on_news, on_failure
        self._jobs: Mapping[str, _Job] = {}
        self._rounds: dict[str, Round] = {}
        self.changes = 0

    @property
    def is_on(self) -> bool:
        return self._source is not None

    def forget(self) -> None:
        self._jobs = {}

    def watch(self, states: Iterable[TopologyState], snapshot: Snapshot) -> None:
        """These are to be measured from now on, and no others."""
        jobs = {}
        for state in states:
            if not (self._source and state.body and (topology := state.topology)):
                continue
            links = partial(measure_links, self._source, topology=topology)
            jobs[state.body["metadata"]["uid"]] = _Job(state.body["metadata"]["generation"], links)
            for service in state.services:
                if (version := service.declared) and version.pod_specs:
                    run = partial(
                        measure_service,
                        self._source,
                        key=service.key,
                        version=version,
                        topology=topology,
                        ready=snapshot.ready_since,
                    )
                    jobs[str(service.uid)] = _Job(service.generation, run)
        self._jobs = jobs

    def latest(self, uid: str) -> Round | None:
        """Of the spec as it is now."""
        found, job = self._rounds.get(uid), self._jobs.get(uid)
        return found if found and job and found.generation == job.generation else None

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(0.5):
            self._rounds = {uid: r for uid, r in self._rounds.items() if uid in self._jobs}
            due, told = [uid for uid in self._jobs if self._is_due(uid)], time.monotonic()
            for uid in due:
                if not stop.is_set() and (job := self._jobs.get(uid)):
                    self._rounds[uid] = self._measure(job)
                if uid == due[-1] or time.monotonic() > told + _NEWS_SECONDS:
                    self.changes, told = self.changes + 1, time.monotonic()
                    self._on_news()

    def _is_due(self, uid: str) -> bool:
        if (last := self.latest(uid)) is None:
            return True
        pause = min(self._every, RETRY_SECONDS) if last.failure else self._every
        return (datetime.now(UTC) - last.at).total_seconds() >= pause

    def _measure(self, job: _Job) -> Round:
        at = datetime.now(UTC).replace(microsecond=0)
        try:
            return Round(at, job.generation, job.run(at.timestamp()))
        except MetricsError as error:
            log.warning("could not measure: %s", error)
            failure = str(error)
        except Exception:
            log.exception("could not measure")
            failure = "measuring failed; see the operator's log"
        self._on_failure()
        return Round(at, job.generation, failure=failure)
