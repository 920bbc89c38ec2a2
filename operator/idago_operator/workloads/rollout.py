"""The next writes that bring the cluster nearer to the plan, making before breaking."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.status import timestamp
from idago_operator.planning.loads import add, plus
from idago_operator.workloads import autoscalers, budgets, live, objects
from idago_operator.workloads.handover import make_way
from idago_operator.workloads.keda import keda_faults, stand_in_for_keda
from idago_operator.workloads.ownership import last_written
from idago_operator.workloads.readiness import Delay, delay_of, may_surge, shutdown_message
from idago_operator.workloads.room import Holding, share_out
from idago_operator.workloads.seats import Seats
from idago_operator.workloads.steered import steer
from idago_operator.workloads.steps import Rollout, Steps, Write
from idago_operator.workloads.target import Target
from idago_operator.workloads.turns import Turns


def next_steps(rollout: Rollout) -> Steps:
    return _Planner(rollout).run()


class _Planner:
    def __init__(self, rollout: Rollout) -> None:
        self._rollout = rollout
        self._steps, self._seats = Steps(), Seats(rollout)
        self._targets = {target.id: target for target in rollout.targets}
        self._old = {
            at: owners
            for at, owners in rollout.owned.items()
            if at not in self._targets
            if at.kind == budgets.KIND or not any(owner in rollout.frozen for owner in owners)
        }
        self._old_deployments = {
            at: rollout.objects[at] for at in self._old if at.kind == "Deployment"
        }
        self._deleted: set[ObjectId] = set()
        self._in_place: set[ObjectId] = set()
        self._ready: set[ObjectId] = set()
        self._free = {pool: dict(amounts) for pool, amounts in rollout.capacity.items()}
        for found in (rollout.objects[at] for at in rollout.owned if at.kind == "Deployment"):
            add(self._free, live.pool_of(found), live.load_of(found), -1)

    def run(self) -> Steps:
        # 1. What no successor will replace goes at once. So does an unwanted autoscaler, before
        #    it can undo the replicas that come next.
        for at, owners in self._old.items():
            stopped = all(owner in self._rollout.stopped for owner in owners)
            if stopped or at.kind == budgets.KIND or self._is_dropped_autoscaler(at):
                self._delete(at)
        self._take_stock()
        for target in filter(_comes_first, self._rollout.targets):
            self._wire(target)
        # 2. Start and update the workloads that have room.
        workloads = [target for target in self._rollout.targets if target.is_workload]
        waiting = self._wait_for_room([target for target in workloads if not target.course])
        due = []
        for target in workloads:
            if target.course:
                if steer(target, self._rollout, self._steps):
                    self._observe(target, self._rollout.objects[target.id])
            elif target.id in waiting or self._cannot_start(target):
                continue
            elif not self._waits_for_predecessor(target):
                due.append(target)
        rollout = self._rollout
        limits = Turns(rollout.topology, rollout.objects, rollout.pods, rollout.now).limits(
            due, rollout.guided
        )
        for target in due:
            self._deploy(target, limits.get(target.id))
        # 3. Point each input at its new upstream, once that is ready.
        for target in self._rollout.targets:
            if target.id.kind in autoscalers.KINDS:
                self._autoscale(target)
            elif not (target.is_workload or _comes_first(target)):
                self._wire(target)
        self._steps.scaling = keda_faults(rollout)
        # 4. Retire what the services that have arrived no longer need.
        self._retire()
        make_way(
            self._rollout,
            {at: self._old[at] for at in self._old_deployments if at not in self._deleted},
            self._steps,
        )
        return self._steps

    def _take_stock(self) -> None:
        """Of all but the workloads, whose wanted form depends on room and turns."""
        for target in self._rollout.targets:
            if target.obstacle:
                self._steps.delay(target, *target.obstacle)
            found = None if target.is_workload else self._rollout.objects.get(target.id)
            if found and target.is_applied(target.body, found):
                self._in_place.add(target.id)
                if not target.obstacle:
                    self._ready.add(target.id)

    def _is_dropped_autoscaler(self, at: ObjectId) -> bool:
        found = self._rollout.objects[at]
        return at.kind in autoscalers.KINDS and autoscalers.workload_of(found) not in self._old

    def _autoscale(self, target: Target) -> None:
        """KEDA refuses a workload that has another autoscaler, and starts one that has no pods."""
        rollout, workload = self._rollout, autoscalers.workload_of(target.body)
        is_early = target.id.kind == autoscalers.SCALED_OBJECT and workload not in self._in_place
        # One that is being deleted lingers for as long as KEDA is down, and scales nothing.
        others = (rollout.objects[at] for at in rollout.autoscalers[workload])
        if target.id not in rollout.objects and (is_early or not all(map(live.is_ending, others))):
            self._steps.delay(target, "Progressing", f"{target.id} waits its turn at {workload}")
        else:
            self._wire(target)

    def _wait_for_room(self, targets: Sequence[Target]) -> set[ObjectId]:
        rollout = self._rollout
        needs = []
        stalled: set[Key] = set()
        for target in targets:
            found = rollout.objects.get(target.id)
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
        verdict = share_out(self._free, growing, old, rollout.priority, stalled)
        for holding in verdict.sacrificed:
            note = f"{holding.pool} has no room for old and new, so {holding.id} stops first"
            self._delete(holding.id, note)
        for need in verdict.waiting:
            message = f"{need.id} waits for old instances to leave {need.pool}"
            self._steps.delay(self._targets[need.id], "WaitingForRoom", message)
        return {need.id for need in verdict.waiting}

    def _cannot_start(self, target: Target) -> bool:
        """Then nothing stops to make way for it."""
        return target.id not in self._rollout.objects and (
            bool(target.obstacle) or self._is_early(target)
        )

    def _is_early(self, target: Target) -> bool:
        if awaited := [at for at in target.after if at not in self._ready]:
            self._steps.delay(target, "Progressing", f"{target.id} waits for {min(awaited)}")
        return bool(awaited)

    def _waits_for_predecessor(self, target: Target) -> bool:
        """A singleton starts only when every pod of its old instance is gone."""
        rollout, found = self._rollout, self._rollout.objects.get(target.id)
        blockers = [target.id] if found and live.is_ending(found) else []
        if target.singleton and target.instance:
            for at, old in self._old_deployments.items():
                same_service = list(self._old[at]) == target.owners
                if same_service and live.function_of(old) == target.instance.unit:
                    self._delete(at, propagation="Foreground")
                    blockers.append(at)
            # A Deployment that is deleted in the background is gone before its pods are.
            role = {
                name: live.labels(target.body)[name]
                for name in (names.SERVICE, names.FUNCTION, names.MEMBER)
                if name in live.labels(target.body)
            }
            for at, pods in rollout.pods.items() if found is None else ():
                if at.namespace == target.id.namespace and role.items() <= pods[0].labels.items():
                    blockers.append(at)
        for at in dict.fromkeys(blockers):
            self._steps.delay(
                target,
                "WaitingForShutdown",
                shutdown_message(target.id, at, rollout.pods.get(at, ())),
            )
        return bool(blockers)

    def _deploy(self, target: Target, limit: int | None) -> None:
        """With a `limit`, the rest of its pods wait for their turn."""
        found = self._rollout.objects.get(target.id)
        body = target.scaled_like(found)
        if limit is not None:
            self._steps.hurried = True
            self._steps.delay(target, "Progressing", f"{target.id} waits for its turn on the Nodes")
            if not limit:
                return
            body = objects.with_spec(body, replicas=limit)
        free = self._free.get(live.pool_of(body), {})
        complaint = self._rollout.unschedulable.get(target.id, "")
        pods = self._rollout.pods.get(target.id, ())
        if found and not target.singleton and not may_surge(body, found, free, complaint, pods):
            body = objects.with_spec(body, strategy=objects.NO_SURGE)
        if found and target.is_applied(body, found):
            self._observe(target, found)
        else:
            self._apply(target, body, found)

    def _observe(self, target: Target, found: Json) -> None:
        self._in_place.add(target.id)
        self._steps.writes += stand_in_for_keda(target, self._rollout)
        complaint = self._rollout.unschedulable.get(target.id)
        if delay := delay_of(target, found, complaint, self._rollout.pods.get(target.id, ())):
            self._steps.delay(target, delay.reason, delay.message)
        elif not target.obstacle:
            self._ready.add(target.id)

    def _wire(self, target: Target) -> None:
        found = self._rollout.objects.get(target.id)
        if target.choice:
            self._steps.choices[target.owners[0]][target.id] = target.choice
        if target.id in self._in_place:
            return
        if found and not self._ready.issuperset(target.upstream):
            self._steps.delay(target, "Progressing", f"{target.id} waits for its new upstream")
        elif (
            found and target.upstream and self._keeps_members(target.id, target.owners, target.body)
        ):
            return
        elif found and self._must_empty_first(target, found):
            self._steps.hurried = True
            self._steps.delay(target, "Progressing", f"{target.id} is losing its endpoints")
            if found["spec"]["selector"] != objects.NO_PODS:
                self._apply(
                    target,
                    objects.service(
                        target.body["metadata"], objects.NO_PODS, target.body["spec"]["ports"]
                    ),
                    found,
                )
        else:
            self._apply(target, target.body, found)

    def _must_empty_first(self, target: Target, found: Json) -> bool:
        """Kubernetes leaves a Service's endpoints as they are once it is an ExternalName."""
        selector = found.get("spec", {}).get("selector")
        if not selector or target.body["spec"].get("type") != "ExternalName":
            return False
        return selector != objects.NO_PODS or last_written(found) > timestamp(
            self._rollout.now - timedelta(seconds=2)
        )

    def _keeps_members(self, at: ObjectId, owners: Sequence[Key], body: Json | None) -> bool:
        """Whether this is a file with members whose next pod may not know of them yet."""
        found = self._rollout.objects[at]
        if at.kind != "ConfigMap" or not (due := self._seats.kept_until(found, body)):
            return False
        self._steps.deadlines.append(due)
        message = f"{at} keeps its members until their next pods have seen their files"
        self._steps.delays[owners[0]].append(Delay("Progressing", message))
        return True

    def _retire(self) -> None:
        for at, owners in self._old.items():
            self._keeps_members(at, owners, None)
        delays, old = self._steps.delays, self._old_deployments
        unfinished = {key for key, reasons in delays.items() if reasons}
        roles = {at: (self._old[at][0], live.function_of(found)) for at, found in old.items()}
        served = {roles[at] for at, found in old.items() if live.ready_pods(found)}
        staying: dict[Key, list[str]] = defaultdict(list)
        for at, owners in self._old.items():
            found = self._rollout.objects[at]
            # What is left of a move that failed, while the instance before it still serves.
            abandoned = (
                roles.get(at) in served and live.is_observed(found) and not live.ready_pods(found)
            )
            if unfinished.isdisjoint(owners) or abandoned:
                self._delete(at)
            elif at in old and at not in self._deleted and not live.is_ending(found):
                staying[owners[0]].append(at.name)
        for key, kept in staying.items():
            message = f"the old instances stay until then: {', '.join(kept)}"
            delays[key].append(Delay("Progressing", message, essential=True))

    def _apply(self, target: Target, body: Json, found: Json | None) -> None:
        if self._is_early(target):
            return
        stops = (
            target.singleton
            if found is None
            else target.id.kind == "Service" and bool(target.upstream)
        )
        body = target.stamped(body)
        if found and target.is_workload:
            body = _without_old_account(body, found)
        if found and target.autoscaled:
            # With the version, the apply cannot undo what the autoscaler did since the snapshot.
            body = objects.with_metadata(body, resourceVersion=found["metadata"]["resourceVersion"])
        self._steps.writes.append(
            Write("apply", target.id, target.owners, body, found, stops=stops)
        )
        doing = "updated" if found else "created"
        self._steps.delay(target, "Progressing", f"{target.id} is being {doing}")

    def _delete(
        self, at: ObjectId, note: str | None = None, propagation: str = "Background"
    ) -> None:
        found = self._rollout.objects[at]
        for scaler in self._rollout.autoscalers[at] if at.kind == "Deployment" else ():
            if scaler in self._old:
                self._delete(scaler)  # KEDA would start a singleton that is to stop.
        if at not in self._deleted and not live.is_ending(found):
            self._deleted.add(at)
            options = {"propagationPolicy": propagation}
            self._steps.writes.append(
                Write("delete", at, self._old[at], options, found, note, stops=True)
            )


def _comes_first(target: Target) -> bool:
    """A pod cannot start without its file, and a failover cannot wait for other writes."""
    is_file = target.id.kind == "ConfigMap" and not target.upstream
    return is_file or bool(target.choice and target.choice.is_urgent)


def _without_old_account(body: Json, found: Json) -> Json:
    """The server copies the account to an older field, from which it would come back."""
    template = body["spec"]["template"]
    fields = "serviceAccountName", "serviceAccount"
    if template["spec"].keys() & fields or not found["spec"]["template"]["spec"].get(fields[0]):
        return body
    return objects.with_spec(
        body, template=objects.with_spec(template, **dict.fromkeys(fields, ""))
    )
