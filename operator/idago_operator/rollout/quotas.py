"""Hand a full ResourceQuota over from old Deployments to the workload that replaces them.

New pods normally start before old ones stop. A quota with no room for both would hold the move up
for ever, so old Deployments that must leave give up one pod at a time. It makes no difference
whether the new workload is idago's own or a steered one.
"""

from collections.abc import Iterator

from idago import PoolId
from idago_operator.objects.workloads import Workload
from idago_operator.rollout.replacement import Replacement, Step
from idago_operator.rollout.rollout import Rollout
from idago_operator.state.snapshot import Snapshot


def holding_quota(replacement: Replacement, rollout: Rollout) -> list[Workload]:
    """The old Deployments that must leave, while a quota refuses the new workload's pods.

    If one could stay, the move is given up instead, so that no pod is lost to a saving.
    """
    new, live = replacement.new, replacement.live
    if not (new and (function := new.function) and live and live.lacking_quota):
        return []

    def may_stay(pool: PoolId) -> bool:
        is_still_wanted = function.template is not None and function.may_run_in(*pool)
        return is_still_wanted and pool in rollout.topology.network.pool

    nearby = (old for old in replacement.old if old.cluster == new.cluster)
    return [old for old in nearby if not may_stay(old.instance.place)]


def give_up_a_pod(replacement: Replacement, rollout: Rollout) -> Iterator[Step]:
    """Only once the room that was given up last is in use, so at most one pod is missing."""
    snapshot, live = rollout.snapshot, replacement.live
    successors = (pod for at in replacement.siblings for pod in snapshot.pods_of(at))
    if live is None or not all(pod.ready for pod in successors):
        return
    for old in holding_quota(replacement, rollout):
        pods = [pod for pod in snapshot.pods_of(old.id) if not pod.ending]
        is_steady = len(pods) == old.replicas > 0 and not any(p.unschedulable for p in pods)
        if is_steady and _is_in_the_way(old, live, snapshot):
            warning = f"the quota has no room for old and new, so {old.id} gives up a pod"
            yield from rollout.scale(old, old.replicas - 1, warning)


def _is_in_the_way(old: Workload, new: Workload, snapshot: Snapshot) -> bool:
    """Whether the ready pods of both take so much quota that the last new pod cannot start."""

    def size(workload: Workload, resource: str) -> float:
        return workload.pod_load.get(resource, 0) if resource in new.pod_load else 1

    ready = [each for each in (old, new) for pod in snapshot.pods_of(each.id) if pod.ready]
    return any(
        sum(size(each, resource) for each in ready)
        > (new.replicas - 1 + 1e-6) * size(new, resource)
        for resource in new.lacking_quota
    )
