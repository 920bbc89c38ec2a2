"""The operator's process: one debounced loop, with its bell, its Lease and its health."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from prometheus_client import start_http_server

from idago_operator.controller.bell import Bell
from idago_operator.controller.client import Client
from idago_operator.controller.health import serve_health
from idago_operator.controller.lease import Election
from idago_operator.controller.metrics import Metrics
from idago_operator.controller.reconcile import Reconciler
from idago_operator.controller.watch import Watcher
from idago_operator.controller.worker import Worker
from idago_operator.controller.writer import NotLeaderError, Writer
from idago_operator.errors import ApiError
from idago_operator.planning.options import Options

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    options: Options
    bind_address: str
    metrics_port: int
    health_port: int
    resync: float
    stuck_after: float
    lease: tuple[str, str, int] | None
    """Its namespace, name and duration."""


class Operator:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stop, self._bell = threading.Event(), Bell()
        self._heartbeat, self._passed = time.monotonic(), False
        self._metrics = Metrics()
        self._election = Election(*settings.lease) if settings.lease else None
        client = Client(on_answer=self._beat)
        self._worker = Worker(settings.options, self._still_working)
        self._writer = Writer(client, self._leads)
        self._reconciler = Reconciler(client, self._writer, self._worker.solve, self._metrics)
        self._threads: list[threading.Thread] = []

    def run(self) -> None:
        """Until SIGTERM or SIGINT."""
        settings = self._settings
        self._metrics.leader.set_function(self._leads)
        start_http_server(settings.metrics_port, settings.bind_address, self._metrics.registry)
        for number in signal.SIGTERM, signal.SIGINT:
            signal.signal(number, lambda *_: self._stop.set())
        watcher = Watcher(self._bell.ring, lambda at: at in self._reconciler.referenced)
        self._start("watch", lambda: watcher.run(self._stop))
        self._start("loop", self._loop)
        if election := self._election:
            self._start("election", lambda: election.run(self._stop))
        checks = {"/healthz": self._unhealthy, "/readyz": self._unready}
        serve_health(settings.bind_address, settings.health_port, checks)
        while not self._stop.is_set():
            time.sleep(0.1)  # Waiting on the event could deadlock with the signal handler.
        deadline = time.monotonic() + 5
        for thread in self._threads[1:]:
            thread.join(max(0, deadline - time.monotonic()))
        if self._election:
            self._election.resign()

    def _start(self, name: str, work: Callable[[], None]) -> None:
        self._threads.append(threading.Thread(target=work, name=name, daemon=True))
        self._threads[-1].start()

    def _loop(self) -> None:
        failures = 0
        while not self._stop.is_set():
            self._bell.reset()
            if not self._leads():
                self._metrics.show([])
                self._worker.close()
                pause = math.inf
            elif (due := self._pass()) is None:
                failures += 1
                pause = 0.25 * 2 ** min(failures, 10)
            else:
                failures, pause = 0, due
            self._wait(min(pause, self._settings.resync))
        self._worker.close()

    def _pass(self) -> float | None:
        """Return the seconds until another is due, or None if this one failed."""
        self._writer.unsettled = False
        try:
            with self._metrics.pass_seconds.time():
                done = self._reconciler.run()
        except NotLeaderError:
            return 0.0
        except ApiError as error:
            log.error("the pass failed: %s", error.with_hint)
        except Exception:
            log.exception("the pass failed")
        else:
            self._passed = True
            if not done.failed:
                self._metrics.last_pass.set_to_current_time()
                waits = [(due - datetime.now(UTC)).total_seconds() for due in done.deadlines]
                return max(0.0, min([*waits, 0.5 if self._writer.unsettled else math.inf]))
        self._metrics.errors.labels("reconcile").inc()
        return None

    def _wait(self, seconds: float) -> None:
        leading, end = self._leads(), time.monotonic() + seconds
        while not self._stop.wait(0.05):
            self._beat()
            if self._bell.is_due(otherwise=time.monotonic() > end) or self._leads() != leading:
                return

    def _leads(self) -> bool:
        return not self._stop.is_set() and (self._election is None or self._election.leads)

    def _beat(self) -> None:
        self._heartbeat = time.monotonic()

    def _still_working(self) -> bool:
        self._beat()
        return self._leads()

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
