"""The operator's own pass, cache and solver, on the cluster in memory."""

import math
from datetime import timedelta

from idago_operator.errors import ApiError
from idago_operator.kube.cache import Cache
from idago_operator.kube.calls import Calls
from idago_operator.kube.kinds import KINDS
from idago_operator.kube.platform import Platform
from idago_operator.planning.options import Options
from idago_operator.planning.planner import plan
from idago_operator.reconcile.decide import News, Pass, decide
from idago_operator.reconcile.statuses import Solved
from tests.support.memory import controllers
from tests.support.memory.server import AdminClient, OperatorClient, Server, has_labels
from tests.support.world import World

TICK = timedelta(seconds=0.2)


class Operator:
    """It makes a pass only after a change or at a deadline, so a forgotten deadline shows."""

    def __init__(self, server):
        self._server, self.client = server, OperatorClient(server)
        self.options = Options(threads=1)
        self.solves, self.writes_left = 0, math.inf
        """With `writes_left`, it is killed in the middle of a pass."""
        server.watchers.append(self._hear)
        self.start()

    def start(self):
        self._cache = Cache(self.client)
        self._platform, self._calls = (
            Platform(self.client, self._cache),
            Calls(self.client, self._cache),
        )
        self.last, self._solved, self._seen, self.running = Pass(), [], None, True

    def stop(self, _signal=None):
        self.running, self.last = False, Pass()

    def wait(self):
        return self

    def snapshot(self):
        return self._platform.snapshot(now=lambda: self._server.now)

    def tick(self):
        """Return whether it made a pass."""
        is_due = any(deadline <= self._server.now for deadline in self.last.deadlines)
        if not (self.running and (is_due or self._solved or self._seen != self._server.version)):
            return False
        self._seen, snapshot = self._server.version, self.snapshot()
        self.last = done = decide(snapshot, News(self.last, self._solved))
        for error in done.failures.values():
            raise error
        self._solved = [Solved(each, plan(each, self.options)[0]) for each in done.unplanned]
        self.solves += len(self._solved)
        try:
            self._carry_out(done, snapshot)
        except ApiError as error:
            if error.status not in (404, 409):
                raise
            self._seen = None
        return True

    def _carry_out(self, done, snapshot):
        for resource, status, events in done.records:
            if self._is_killed():
                return
            self._calls.set_status(resource, status.to_json())
            for event in events:
                self._calls.announce(resource, *event)
        for write in done.writes:
            if self._is_killed():
                return
            self._calls.write(write, {each.uid for each in snapshot.services.values()})
            if write.warning:
                self._calls.announce(
                    snapshot.services[write.owners[0]], "BreakBeforeMake", write.warning, True
                )

    def _is_killed(self):
        self.writes_left -= 1
        if self.writes_left >= 0:
            return False
        self.writes_left = math.inf
        self.start()
        return True

    def _hear(self, event, body):
        if self._cache.knows(kind := body["kind"]):
            selector = dict(KINDS[kind].selectors).get("labelSelector", "")
            if has_labels(body, selector):
                self._cache.hear(kind, {"type": event, "object": body})


class MemoryWorld(World):
    def __init__(self):
        self.server = server = Server()
        self.client, self.namespace = AdminClient(server), "test"
        self.kubelet, self.operator = controllers.Kubelet(server), Operator(server)
        self._deployments, self._scheduler = (
            controllers.Deployments(server),
            controllers.Scheduler(server),
        )

    def now(self):
        return self.server.time

    def writes(self, *resources):
        return [w for w in self.operator.client.writes if w.resource in resources or not resources]

    def solves(self):
        return self.operator.solves

    def restart_operator(self):
        self.operator.start()

    def evict(self, pod):
        """There are no disruption budgets."""
        self.client.delete("pods", self.namespace, pod["metadata"]["name"])
        return True

    def tick(self):
        """Return whether anything happened."""
        version = self.server.version
        passed = self.operator.tick()
        # Later steps go first, so that a pod takes several ticks from its making to being ready.
        controllers.publish_endpoints(self.server)
        self.kubelet.tick()
        self._scheduler.tick()
        controllers.collect_garbage(self.server)
        self._deployments.tick()
        self.server.now += TICK
        return passed or self.server.version != version

    def until(self, probe, what="the condition", timeout=120):
        """Time jumps ahead whenever all are waiting for it."""
        end = self.server.now + timedelta(seconds=timeout)
        while not (answer := probe()):
            if self.server.now >= end:
                raise TimeoutError(f"gave up waiting for {what() if callable(what) else what}")
            if not self.tick():
                deadlines = end, *self.operator.last.deadlines, *self._deployments.deadlines
                self.server.now = max(self.server.now, min(deadlines))
        return answer

    def sleep(self, seconds):
        end = self.server.now + timedelta(seconds=seconds)
        self.until(lambda: self.server.now >= end, timeout=seconds)

    def _wait_for_rest(self):
        for _ in range(1000):
            if not self.tick():
                return
        raise TimeoutError(f"it does not come to rest: {self.writes()[-6:]}")
