"""The next writes that bring the cluster nearer to the plan, making before breaking."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from idago import PoolId
from idago.network import Amounts
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.topology import TopologySpec
from idago_operator.planning.loads import add, plus
from idago_operator.workloads import live, objects, steering
from idago_operator.workloads.readiness import Delay, delay_of, may_surge
from idago_operator.workloads.room import Holding, share_out
from idago_operator.workloads.target import Target


@dataclass(frozen=True)
class Write:
    verb: Literal["apply", "patch", "delete"]
    id: ObjectId
    owners: Sequence[Key]
    body: Json
    """The object, a merge patch, or the options of a deletion."""
    live: Json | None
    note: str | None = None
    """For a warning Event."""


@dataclass(frozen=True)
class Scene:
    """The services of one topology, and what the cluster holds of them."""

    topology: TopologySpec
    priority: Mapping[Key, int]
    """Of every service, in order of admission."""
    targets: Sequence[Target]
    frozen: Collection[Key]
    stopped: Collection[Key]
    owned: Mapping[ObjectId, Sequence[Key]]
    """The live objects that these services own."""
    objects: Mapping[ObjectId, Json]
    """Those, and the workloads that they refer to."""
    unschedulable: Mapping[ObjectId, str]
    """What the scheduler says of a workload's pods."""
    capacity: Mapping[PoolId, Amounts]
    """What each pool has for Deployments of idago's."""


@dataclass
class Rollout:
    writes: list[Write] = field(default_factory=list)
    delays: dict[Key, list[Delay]] = field(default_factory=lambda: defaultdict(list))


def next_steps(scene: Scene) -> Rollout:
    return _Planner(scene).run()


class _Planner:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._rollout = Rollout()
        self._targets = {target.id: target for target in scene.targets}
        self._old = {
            at: owners
            for at, owners in scene.owned.items()
            if at not in self._targets and not any(owner in scene.frozen for owner in owners)
        }
        self._old_deployments = {
            at: scene.objects[at] for at in self._old if at.kind == "Deployment"
        }
        self._deleted: set[ObjectId] = set()
        self._ready: set[ObjectId] = set()
        self._free = {pool: dict(amounts) for pool, amounts in scene.capacity.items()}
        for found in (scene.objects[at] for at in scene.owned if at.kind == "Deployment"):
            add(self._free, live.pool_of(found), live.load_of(found), -1)

    def run(self) -> Rollout:
        # 1. What no successor will replace goes at once. So does an unwanted autoscaler, before
        #    it can undo the replicas that come next.
        for at, owners in self._old.items():
            stopped = all(owner in self._scene.stopped for owner in owners)
            if stopped or self._is_dropped_autoscaler(at):
                self._delete(at)
        # 2. Start and update the workloads that have room.
        workloads = [target for target in self._scene.targets if target.is_workload]
        waiting = self._wait_for_room([target for target in workloads if not target.course])
        for target in workloads:
            if target.course:
                self._steer(target, target.course)
            elif target.id not in waiting and not self._waits_for_predecessor(target):
                self._deploy(target)
        # 3. Point each input at its new upstream, once that is ready.
        for target in self._scene.targets:
            if not target.is_workload:
                self._wire(target)
        # 4. Retire what the services that have arrived no longer need.
        self._retire()
        return self._rollout

    def _is_dropped_autoscaler(self, at: ObjectId) -> bool:
        is_autoscaler = at.kind == "HorizontalPodAutoscaler"
        return is_autoscaler and live.scaled_by(self._scene.objects[at]) not in self._old

    def _wait_for_room(self, targets: Sequence[Target]) -> set[ObjectId]:
        scene = self._scene
        needs = []
        stalled: set[Key] = set()
        for target in targets:
            found = scene.objects.get(target.id)
            held = live.load_of(found) if found else {}
            growth = plus(live.load_of(target.scaled_like(found)), held, -1)
            needs.append(Holding(target.id, target.owners[0], live.pool_of(target.body), growth))
            if found and live.is_stalled(found):
                stalled.update(target.owners)
        old = [
            Holding(at, self._old[at][0], live.pool_of(found), live.load_of(found))
            for at, found in self._old_deployments.items()
        ]
        growing = [need for need in needs if any(amount > 1e-9 for amount in need.load.values())]
        verdict = share_out(self._free, growing, old, scene.priority, stalled)
        for holding in verdict.sacrificed:
            note = f"{holding.pool} has no room for old and new, so {holding.id} stops first"
            self._delete(holding.id, note)
        for need in verdict.waiting:
            message = f"{need.id} waits for old instances to leave {need.pool}"
            self._delay(self._targets[need.id], "WaitingForRoom", message)
        return {need.id for need in verdict.waiting}

    def _waits_for_predecessor(self, target: Target) -> bool:
        """A singleton starts only when every pod of its old instance is gone."""
        found = self._scene.objects.get(target.id)
        blockers = [target.id] if found and live.is_ending(found) else []
        if target.singleton and target.instance:
            for at, old in self._old_deployments.items():
                same_service = list(self._old[at]) == target.owners
                if same_service and live.function_of(old) == target.instance.function:
                    self._delete(at, propagation="Foreground")
                    blockers.append(at)
        for at in blockers:
            message = f"{target.id} waits for the pods of {at} to end"
            self._delay(target, "WaitingForShutdown", message)
        return bool(blockers)

    def _deploy(self, target: Target) -> None:
        found = self._scene.objects.get(target.id)
        body = target.scaled_like(found)
        free = self._free.get(live.pool_of(body), {})
        complaint = self._scene.unschedulable.get(target.id, "")
        if found and not target.singleton and not may_surge(body, found, free, complaint):
            body = objects.with_spec(body, strategy=objects.NO_SURGE)
        if found and target.is_applied(body, found):
            self._observe(target, found)
        else:
            self._apply(target, body, found)

    def _steer(self, target: Target, course: steering.Course) -> None:
        found = self._scene.objects[target.id]
        noted = steering.record(found)
        site, pool = str(noted.get("site")), str(noted.get("pool"))
        moving = (site, pool) != (course.site, course.pool) or noted.get("replicas") == 0
        if target.singleton and moving and live.has_pods(found):
            # Its own strategy might start new pods beside the old, so it stops before it moves.
            course = replace(course, replicas=0)
            if (site, pool) in self._scene.topology.pool:
                course = replace(course, site=site, pool=pool)
        if patch := steering.steer(found, course, self._scene.topology):
            self._rollout.writes.append(Write("patch", target.id, target.owners, patch, found))
            self._delay(target, "Progressing", f"{target.id} is being steered")
        elif course.replicas == 0:
            self._delay(target, "WaitingForShutdown", f"{target.id} waits for its old pods to end")
        else:
            self._observe(target, found)

    def _observe(self, target: Target, found: Json) -> None:
        if delay := delay_of(target, found, self._scene.unschedulable.get(target.id)):
            self._delay(target, delay.reason, delay.message)
        else:
            self._ready.add(target.id)

    def _wire(self, target: Target) -> None:
        found = self._scene.objects.get(target.id)
        if found and target.is_applied(target.body, found):
            return
        if found and not self._ready.issuperset(target.upstream):
            self._delay(target, "Progressing", f"{target.id} waits for its new upstream")
        else:
            self._apply(target, target.body, found)

    def _retire(self) -> None:
        delays, old = self._rollout.delays, self._old_deployments
        unfinished = {key for key, reasons in delays.items() if reasons}
        roles = {at: (self._old[at][0], live.function_of(found)) for at, found in old.items()}
        served = {roles[at] for at, found in old.items() if live.ready_pods(found)}
        staying: dict[Key, list[str]] = defaultdict(list)
        for at, owners in self._old.items():
            found = self._scene.objects[at]
            # What is left of a move that failed, while the instance before it still serves.
            abandoned = roles.get(at) in served and not live.ready_pods(found)
            if unfinished.isdisjoint(owners) or abandoned:
                self._delete(at)
            elif at in old and at not in self._deleted and not live.is_ending(found):
                staying[owners[0]].append(at.name)
        for key, kept in staying.items():
            message = f"the old instances stay until then: {', '.join(kept)}"
            delays[key].append(Delay("Progressing", message, essential=True))

    def _apply(self, target: Target, body: Json, found: Json | None) -> None:
        body = target.stamped(body)
        if found and target.autoscaled:
            # With the version, the apply cannot undo what the autoscaler did since the snapshot.
            body = objects.with_metadata(body, resourceVersion=found["metadata"]["resourceVersion"])
        self._rollout.writes.append(Write("apply", target.id, target.owners, body, found))
        doing = "updated" if found else "created"
        self._delay(target, "Progressing", f"{target.id} is being {doing}")

    def _delete(
        self, at: ObjectId, note: str | None = None, propagation: str = "Background"
    ) -> None:
        found = self._scene.objects[at]
        if at not in self._deleted and not live.is_ending(found):
            self._deleted.add(at)
            options = {"propagationPolicy": propagation}
            self._rollout.writes.append(Write("delete", at, self._old[at], options, found, note))

    def _delay(self, target: Target, reason: str, message: str) -> None:
        for owner in target.owners:
            self._rollout.delays[owner].append(Delay(reason, message))
