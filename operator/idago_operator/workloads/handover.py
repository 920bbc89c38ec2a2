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
            if not starting and _has_settled(rollout, at, blocked[0]):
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


def _has_settled(rollout: Rollout, old: ObjectId, successor: Target) -> bool:
    """The pod that it gave up last has been replaced, so at most one is ever missing."""
    serving = sum(pod.ready for at in (old, successor.id) for pod in rollout.pods.get(at, ()))
    return serving >= live.replicas(rollout.objects[successor.id])
