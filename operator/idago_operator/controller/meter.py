"""Measures beside the loop, so that a Prometheus that is slow or down holds nothing up."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from idago_operator.errors import MetricsError
from idago_operator.measuring.figures import Measured, measure_links, measure_service
from idago_operator.measuring.history import Source
from idago_operator.reconcile.drift import Round
from idago_operator.state.service import Topology
from idago_operator.state.snapshot import Snapshot

log = logging.getLogger(__name__)

RETRY_SECONDS = 60
_NEWS_SECONDS = 5
"""A long sweep is announced this often, and not for each service."""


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

    @property
    def rounds(self) -> Mapping[str, Round] | None:
        """By the UID of the resource. None if there is no Prometheus."""
        return self._rounds.copy() if self._source else None

    def forget(self) -> None:
        self._jobs = {}

    def watch(self, topologies: Iterable[Topology], snapshot: Snapshot) -> None:
        """These topologies and their services are to be measured from now on, and no others."""
        jobs = {}
        for topology in topologies:
            if not (self._source and topology.resource and topology.is_valid):
                continue
            spec, ready = topology.spec, snapshot.ready_since
            links = partial(measure_links, self._source, topology=spec)
            jobs[topology.resource.uid] = _Job(topology.resource.generation, links)
            measure = partial(measure_service, self._source, topology=spec, ready=ready)
            for service in topology.services:
                if service.declared and service.declared.pod_specs:
                    run = partial(measure, key=service.key, revision=service.declared)
                    jobs[service.resource.uid] = _Job(service.resource.generation, run)
        self._jobs = jobs

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(0.5):
            self._rounds = {uid: r for uid, r in self._rounds.items() if uid in self._jobs}
            due = [uid for uid, job in self._jobs.items() if self._is_due(uid, job)]
            told = time.monotonic()
            for uid in due:
                if not stop.is_set() and (job := self._jobs.get(uid)):
                    self._rounds[uid] = self._measure(job)
                if uid == due[-1] or time.monotonic() > told + _NEWS_SECONDS:
                    told = time.monotonic()
                    self._on_news()

    def _is_due(self, uid: str, job: _Job) -> bool:
        if (last := self._rounds.get(uid)) is None or last.generation != job.generation:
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
