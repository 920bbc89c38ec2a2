"""The driver for idago's own Deployments.

A move starts a new Deployment beside the old one, and a new template rolls with one extra pod.
Where a pool, its Nodes or a quota have no room for that, pods are replaced one at a time.
"""

from collections.abc import Iterator, Mapping, Sequence

from idago import Amounts
from idago_operator.api.base import Json, with_metadata, with_spec
from idago_operator.api.ids import InstanceKey, ObjectId
from idago_operator.api.status.loads import fits
from idago_operator.objects.pods import Pod
from idago_operator.objects.workloads import Workload
from idago_operator.render import manifests
from idago_operator.render.targets import WorkloadTarget
from idago_operator.rollout.batches import batch_limits
from idago_operator.rollout.readiness import shutdown_wait, wait_for_pods
from idago_operator.rollout.replacement import Replacement, Step, Wait
from idago_operator.rollout.rollout import SOON, Rollout
from idago_operator.state.strategy import Room, Strategy

_NO_ROOM = "Insufficient", "Too many pods", "free ports", "anti-affinity", "ReadWriteOncePod"
"""What the scheduler says of a pod that would fit if an old one ended."""


class OwnDeployments:
    def __init__(self, rollout: Rollout) -> None:
        self._rollout, self._snapshot = rollout, rollout.snapshot
        self._limits: Mapping[ObjectId, int] = {}

    def limit_batches(self, due: Sequence[Replacement]) -> None:
        """Decide how many pods each of the Deployments that are about to start may have for now."""
        own = [each.new for each in due if each.new and not each.new.steering]
        self._limits = batch_limits(own, self._rollout)

    def room(self, replacement: Replacement, new: WorkloadTarget) -> Room:
        live = replacement.live
        return Room.ENOUGH if live is None or self._may_surge(new, live) else Room.SHORT

    def stop(self, new: WorkloadTarget) -> Iterator[Step]:
        if live := self._snapshot.workloads.get(new.id):
            yield from self._rollout.vacate(new, live)  # Recreate sees to a new template.
            return
        # A Deployment that someone has deleted in the background is gone before its pods are.
        for at, pods in self._snapshot.pods.items():
            is_near = at.namespace == new.id.namespace
            if is_near and InstanceKey.from_labels(pods[0].labels).role == new.key.role:
                yield shutdown_wait(new.owners, new.id, at, self._snapshot)

    def start(self, replacement: Replacement, new: WorkloadTarget) -> Iterator[Step]:
        live, limit = replacement.live, self._limits.get(new.id)
        body = new.scaled_like(live)
        is_gradual = replacement.strategy is Strategy.ONE_AT_A_TIME
        if live and is_gradual and not self._may_surge(new, live):
            body = with_spec(body, strategy=manifests.NO_SURGE)
        if limit is not None:
            message = f"{new.id} waits for its turn on the Nodes"
            yield Wait(new.owners, message, until=self._snapshot.now + SOON)
            if not limit:
                return
            body = with_spec(body, replicas=limit)
        if live and new.is_applied(body, live):
            yield from wait_for_pods(new, live, self._snapshot)
            return
        body = new.stamped(body)
        if live:
            body = _without_old_account(body, live)
        if live and new.autoscaled:
            # With the version, the apply cannot undo what the autoscaler did since the snapshot.
            body = with_metadata(body, resourceVersion=live.metadata["resourceVersion"])
        yield from self._rollout.apply(new, body, stops=new.shape.runs_once and not live)

    def _may_surge(self, new: WorkloadTarget, live: Workload) -> bool:
        free = self._rollout.free.get(new.key.place, {})
        return may_surge(new.body, live, free, self._snapshot.pods_of(new.id))


def may_surge(wanted: Json, live: Workload, free: Amounts, pods: Sequence[Pod]) -> bool:
    """Whether a new template can roll out, or go on rolling, with one pod more than planned."""
    if not live.has_pods_of(wanted):
        return fits(Workload(wanted).pod_load, free)
    # Stopping an old pod helps only if it is room that the new one lacks.
    complaints = str([pod.unschedulable.get("message") for pod in pods if pod.unschedulable])
    lacks_room = live.lacking_quota or any(words in complaints for words in _NO_ROOM)
    if live.is_rolling and lacks_room:
        # Each extra pod but the first must wait for an old one to end, and then for another try.
        is_freed = _has_placed_one(live, pods) or any(pod.ending for pod in pods)
        if live.stall or not (is_freed and fits(live.pod_load, free)):
            return False
    return bool(live.spec.get("strategy") != manifests.NO_SURGE)


def _has_placed_one(live: Workload, pods: Sequence[Pod]) -> bool:
    """Whether a pod of the new template has a Node. The status lags behind the pods."""
    if live.lacking_quota:
        return bool(live.raw_status.get("updatedReplicas"))
    bound = {pod.labels.get("pod-template-hash") for pod in pods if pod.node}
    return all(pod.labels.get("pod-template-hash") in bound for pod in pods if pod.unschedulable)


def _without_old_account(body: Json, live: Workload) -> Json:
    """The API server copies a ServiceAccount to an older field, from which it would come back."""
    template, fields = body["spec"]["template"], ("serviceAccountName", "serviceAccount")
    if template["spec"].keys() & fields or not live.pod_spec.get(fields[0]):
        return body
    return with_spec(body, template=with_spec(template, **dict.fromkeys(fields, "")))
