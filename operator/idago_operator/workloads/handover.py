"""When a quota has no room for the old pods and the new, the old make way."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.workloads import live
from idago_operator.workloads.steps import Rollout, Steps, Write
from idago_operator.workloads.target import Target


def make_way(rollout: Rollout, old: Mapping[ObjectId, Sequence[Key]], steps: Steps) -> None:
    """`old` has the Deployments that stay until their successors are ready."""
    by_unit: dict[tuple[Key, str], list[Target]] = defaultdict(list)
    for target in rollout.targets if old else ():
        if target.instance:
            by_unit[target.owners[0], target.instance.unit].append(target)
    for at, owners in old.items():
        found = rollout.objects[at]
        pods = [pod for pod in rollout.pods.get(at, ()) if not pod.ending]
        successors = by_unit[owners[0], live.function_of(found)]
        blocked = [
            t
            for t in successors
            if t.id in rollout.objects and live.is_over_quota(rollout.objects[t.id])
            if live.cluster_of(t.body) == live.cluster_of(found)  # Each has its own quota.
        ]
        # Pods that no Node takes serve nobody, and a ReplicaSet gives those up first.
        keep = (
            sum(pod.node is not None for pod in pods)
            if any(pod.unschedulable for pod in pods)
            else live.replicas(found)
        )
        note = None
        if (
            blocked
            and _must_leave(rollout, at, blocked[0])
            and len(pods) == live.replicas(found) == keep
        ):
            starting = [
                pod for t in successors for pod in rollout.pods.get(t.id, ()) if not pod.ready
            ]
            if not starting and _is_in_the_way(rollout, at, blocked[0]):
                keep = keep - 1
                note = f"the quota has no room for old and new, so {at} gives up a pod"
        if 0 <= keep < live.replicas(found) and not live.is_ending(found):
            patch: Json = {"metadata": {}, "spec": {"replicas": keep}}
            steps.writes.append(Write("patch", at, owners, patch, found, note, stops=True))


def _must_leave(rollout: Rollout, old: ObjectId, successor: Target) -> bool:
    """If it could stay, the move is given up instead, and no pod is lost to a saving."""
    pool = live.pool_of(rollout.objects[old])
    return pool not in rollout.usable or not (
        successor.function and successor.function.may_run_in(*pool)
    )


def _is_in_the_way(rollout: Rollout, old: ObjectId, successor: Target) -> bool:
    """Whether the pods that serve take so much that the successor's last pod could not join them.

    If not, the room that it gave up last has yet to be taken. So at most one pod is ever missing.
    """
    new = rollout.objects[successor.id]

    def size(at: ObjectId, resource: str) -> float:
        is_requested = resource in live.pod_load(new)
        return live.pod_load(rollout.objects[at]).get(resource, 0) if is_requested else 1

    def serving(resource: str) -> float:
        ready = (at for at in (old, successor.id) for pod in rollout.pods.get(at, ()) if pod.ready)
        return sum(size(at, resource) for at in ready)

    return any(
        serving(resource) > (live.replicas(new) - 1 + 1e-6) * size(successor.id, resource)
        for resource in live.lacking_quota(new)
    )
