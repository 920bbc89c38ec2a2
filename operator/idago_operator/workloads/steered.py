"""The next write for a workload that something else deploys."""

from collections.abc import Sequence
from dataclasses import replace

from idago_operator.api.base import Json
from idago_operator.workloads import autoscalers, live, steering
from idago_operator.workloads.pods import Pod
from idago_operator.workloads.readiness import shutdown_message
from idago_operator.workloads.steps import Rollout, Steps, Write
from idago_operator.workloads.target import Target


def steer(target: Target, rollout: Rollout, steps: Steps) -> bool:
    """Return whether it is on its course."""
    assert target.course
    course, found, pods = target.course, rollout.objects[target.id], rollout.pods.get(target.id, ())
    noted, direct = steering.record(found), steering.steer(found, course, rollout.topology)
    site, pool = str(noted.get("site")), str(noted.get("pool"))
    moving = "template" in (direct or {}).get("spec", {}) or noted.get("replicas") == 0
    if target.singleton and moving and _may_overlap(found, pods):
        if obstacle := _would_lose_claims(target, found) or _would_restart(target, rollout):
            steps.delay(target, "WaitingForShutdown", obstacle)
            return False
        # Its own strategy might start new pods beside the old, so it stops before it moves.
        course = replace(course, replicas=0)
        if (site, pool) in rollout.topology.pool:
            course = replace(course, site=site, pool=pool)
    elif not moving and (ordinal := _outdated_and_stuck(found, pods)) is not None:
        if obstacle := _would_lose_claims(target, found):
            cure = f"delete the Pending pod {target.id.name}-{ordinal}"
            steps.delay(target, "Stalled", f"{obstacle}, or {cure}")
            return False
        course = replace(course, replicas=ordinal)
    steps.conflicts[target.owners[0]] += steering.conflicts(found)
    if patch := steering.steer(found, course, rollout.topology):
        steps.writes.append(Write("patch", target.id, target.owners, patch, found, stops=True))
        steps.delay(target, "Progressing", f"{target.id} is being steered")
    elif course != target.course:
        steps.delay(target, "WaitingForShutdown", shutdown_message(target.id, target.id, pods))
    return not patch and course == target.course


def _may_overlap(workload: Json, pods: Sequence[Pod]) -> bool:
    """A StatefulSet's one pod never overlaps itself, so one that cannot be scaled down need not."""
    count = max(len(pods), live.replicas(workload))
    if live.drops_claims(workload):
        return count > 1
    return count > 0 or not live.is_observed(workload)


def _would_lose_claims(target: Target, workload: Json) -> str | None:
    fault = f"{target.id} must be scaled down to move, which would delete its claims"
    cure = "set its persistentVolumeClaimRetentionPolicy.whenScaled to Retain"
    return f"{fault}; {cure}" if live.drops_claims(workload) else None


def _would_restart(target: Target, rollout: Rollout) -> str | None:
    """It is not stopped while KEDA would start it again."""
    for at in rollout.autoscalers[target.id]:
        if autoscalers.starts_pods(body := rollout.objects[at]):
            cure = f"annotate it with {autoscalers.PAUSED}=true until the move is over"
            cure = "it is being deleted" if autoscalers.is_ours(body) else cure
            return f"{target.id} must stop to move, and {at} would start it again; {cure}"
    return None


def _outdated_and_stuck(workload: Json, pods: Sequence[Pod]) -> int | None:
    """A StatefulSet never replaces a Pending pod, even after a retreat. Scaling past it does."""
    if not (pods and live.is_observed(workload)):
        return None
    last = max(pods, key=lambda pod: (len(pod.name), pod.name))
    return len(pods) - 1 if is_outdated(last, workload) and last.unschedulable else None


def is_outdated(pod: Pod, workload: Json) -> bool:
    """Whether it is a StatefulSet's, and may be from an earlier template."""
    revision = workload.get("status", {}).get("updateRevision")
    is_current = (
        live.is_observed(workload) and pod.labels.get("controller-revision-hash") == revision
    )
    return workload["kind"] == "StatefulSet" and not is_current
