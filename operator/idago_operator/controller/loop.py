"""The operator's process.

One thread runs passes, when the debouncer says so or a deadline has come. Others watch, measure and
keep the Lease. Only the leader runs passes, and the health checks fail if any thread dies.
"""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from http.server import HTTPServer

from prometheus_client import start_http_server

from idago_operator.api.ids import ObjectId
from idago_operator.api.schemas import RESOURCES
from idago_operator.controller.debouncer import Debouncer, is_outage, matters
from idago_operator.controller.health import health_server
from idago_operator.controller.memory import MemoryBudget, container_limit
from idago_operator.controller.meter import Meter
from idago_operator.controller.metrics import Metrics
from idago_operator.controller.reconciler import Reconciler
from idago_operator.controller.solves import Solves
from idago_operator.controller.writer import RETRY_SECONDS, Writer
from idago_operator.errors import ApiError, BadInputError
from idago_operator.kube.cache import Cache
from idago_operator.kube.calls import Calls
from idago_operator.kube.client import Client
from idago_operator.kube.lease import Election
from idago_operator.kube.watch import Watcher
from idago_operator.measuring.history import Source
from idago_operator.planning.options import Options
from idago_operator.platforms import find_platform
from idago_operator.reconcile.decide import Pass

log = logging.getLogger(__name__)

OWN_KINDS = {resource.kind for resource in RESOURCES}


@dataclass(frozen=True)
class Settings:
    options: Options
    memory_limit: float | None
    """For the controller and its solvers together. Default: the container's."""
    bind_address: str
    metrics_port: int
    health_port: int
    resync: float
    stuck_after: float
    lease: tuple[str, str, int] | None
    """Its namespace, name and duration."""
    measurements: Source | None
    measure_every: float


class Operator:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stop, self._debouncer = threading.Event(), Debouncer()
        self._heartbeat, self._passed = time.monotonic(), False
        self._metrics = Metrics()
        self._election = Election(*settings.lease) if settings.lease else None
        client = Client(on_answer=self._beat)
        self._cache = Cache(client, self._notice, _is_watched)
        platform = partial(find_platform, client, self._cache, self._notice, _is_watched)
        memory = MemoryBudget(settings.memory_limit or container_limit())
        metrics, hurry, notify = self._metrics, self._debouncer.hurry, self._debouncer.notify
        self._solves = Solves(settings.options, memory, metrics, self._leads, hurry)
        self._writer = Writer(Calls(client, self._cache), metrics, self._leads, hurry)
        on_failure = metrics.errors.labels("measure").inc
        self._meter = Meter(settings.measurements, settings.measure_every, notify, on_failure)
        self._reconciler = Reconciler(platform, self._solves, self._writer, metrics, self._meter)
        self._refreshed, self._began, self._served = -math.inf, math.inf, False
        self._threads: list[threading.Thread] = []

    def run(self) -> None:
        """Until SIGTERM or SIGINT."""
        self._metrics.leader.set_function(self._leads)
        health = self._listen()
        for number in signal.SIGTERM, signal.SIGINT:
            signal.signal(number, lambda *_: self._stop.set())
        watcher = Watcher(self._cache.hear, lambda: self._served)
        self._start("watch", lambda: watcher.run(self._stop))
        self._start("meter", lambda: self._meter.run(self._stop))
        self._start("loop", self._loop)
        if election := self._election:
            self._start("election", lambda: election.run(self._stop))
        # Health is served last, since it vouches for the threads above.
        threading.Thread(target=health.serve_forever, daemon=True).start()
        while not self._stop.is_set():
            time.sleep(0.1)  # Waiting on the event could deadlock with the signal handler.
        deadline = time.monotonic() + 5
        for thread in self._threads[2:]:
            thread.join(max(0, deadline - time.monotonic()))
        if self._election:
            self._election.resign()

    def _listen(self) -> HTTPServer:
        """Before anything else starts, so that a port in use ends the process with no write."""
        settings, address = self._settings, self._settings.bind_address
        checks = {"/healthz": self._unhealthy, "/readyz": self._unready}
        try:
            start_http_server(settings.metrics_port, address, self._metrics.registry)
            return health_server(address, settings.health_port, checks)
        except OSError as error:
            ports = f"ports {settings.metrics_port} and {settings.health_port}"
            problem = f"cannot listen on {address}, {ports}: {error.strerror}"
            raise BadInputError(f"{problem}; choose other ports") from None

    def _start(self, name: str, work: Callable[[], None]) -> None:
        self._threads.append(threading.Thread(target=work, name=name, daemon=True))
        self._threads[-1].start()

    def _loop(self) -> None:
        failures = 0
        while not self._stop.is_set():
            self._debouncer.reset()
            if not self._leads():
                self._reconciler.forget()
                pause, self._refreshed = math.inf, -math.inf
            elif (due := self._pass()) is None:
                failures += 1
                pause = min(5.0, 0.25 * 2 ** min(failures, 10))
            else:
                failures, pause = 0, due
            resync = self._settings.resync
            stale = self._refreshed + resync - time.monotonic() if self._refreshed > 0 else resync
            self._wait(min(pause, stale))
        self._solves.close()

    def _notice(self, at: ObjectId, old: object, new: object) -> None:
        if is_outage(at, old, new):
            self._debouncer.hurry()
        elif matters(at, old, new, self._reconciler.referenced):
            self._debouncer.notify(at.kind in OWN_KINDS)

    def _pass(self) -> float | None:
        """Return the seconds until the next pass is due, or None if this pass failed."""
        started, writer = time.monotonic(), self._writer
        refresh = started >= self._refreshed + self._settings.resync
        writer.unsettled, writer.failure, self._began = False, None, min(self._began, started)
        try:
            done = self._reconciler.run(refresh=refresh)
            if writer.failure:
                raise writer.failure
        except ApiError as error:
            log.error("the pass failed: %s", error.with_hint)
            self._served &= error.status != 404
        except Exception:
            log.exception("the pass failed")
        else:
            self._refreshed = time.monotonic() if refresh else self._refreshed
            self._passed = self._served = True
            if not done.failures:
                return self._count(done)
        self._refreshed = -math.inf
        self._metrics.errors.labels("reconcile").inc()
        self._metrics.pass_seconds.observe(time.monotonic() - self._began)
        self._began = math.inf
        return None

    def _count(self, done: Pass) -> float:
        """A pass that starts a solve is not over until its plan is recorded."""
        if not self._solves.busy:
            self._metrics.pass_seconds.observe(time.monotonic() - self._began)
            self._metrics.last_pass.set_to_current_time()
            self._began = math.inf
        waits = [(due - datetime.now(UTC)).total_seconds() for due in done.deadlines]
        waits += [0.5] * self._writer.unsettled + [RETRY_SECONDS] * bool(done.writes)
        return max(0.0, min(waits, default=math.inf))

    def _wait(self, seconds: float) -> None:
        leading, end = self._leads(), time.monotonic() + seconds
        while not self._stop.wait(0.05):
            self._beat()
            if self._debouncer.is_due(otherwise=time.monotonic() > end) or self._leads() != leading:
                return

    def _leads(self) -> bool:
        return not self._stop.is_set() and (self._election is None or self._election.leads)

    def _beat(self) -> None:
        self._heartbeat = time.monotonic()

    def _unhealthy(self) -> str | None:
        if dead := [thread.name for thread in self._threads if not thread.is_alive()]:
            return f"the {dead[0]} thread is dead"
        if (silent := time.monotonic() - self._heartbeat) > self._settings.stuck_after:
            return f"the loop has been stuck for {silent:.0f} s"
        return None

    def _unready(self) -> str | None:
        standing_by = self._election and self._election.answered and not self._leads()
        starting = None if self._passed or standing_by else "no pass has ended yet"
        return self._unhealthy() or starting


def _is_watched(kind: str) -> bool:
    """Whether a cache watches the kind itself. kopf watches the rest."""
    return kind not in OWN_KINDS
