"""What a workload's status says of its rollout."""

from collections.abc import Sequence
from dataclasses import dataclass

from idago import Amounts
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.planning.loads import fits
from idago_operator.workloads import live, objects
from idago_operator.workloads.pods import Pod
from idago_operator.workloads.target import Target

_NO_ROOM = "Insufficient", "Too many pods", "free ports", "anti-affinity", "ReadWriteOncePod"


@dataclass(frozen=True)
class Delay:
    """Why a service is not Ready yet."""

    reason: str
    message: str
    essential: bool = False
    """It is shown, however many others there are."""


def not_ready(at: ObjectId, reason: str = "Progressing") -> Delay:
    return Delay(reason, f"{at} has pods that are not Ready")


def delay_of(
    target: Target, found: Json, complaint: str | None, pods: Sequence[Pod]
) -> Delay | None:
    """`complaint` is the scheduler's, if no Node will take some pod."""
    if live.is_ready(found, _enough_pods(target, found)):
        return None
    if failure := live.refusal(found):
        return Delay("PodsRefused", f"{target.id}: {failure.get('message')}")
    if complaint is not None:
        if target.singleton and (ending := [pod for pod in pods if pod.ending]):
            return Delay("WaitingForShutdown", shutdown_message(target.id, target.id, ending))
        return Delay("Unschedulable", f"{target.id}: {complaint}")
    if found["spec"].get("paused"):
        return Delay("Stalled", f"{target.id} is paused; resume its rollout")
    if found["spec"].get("updateStrategy", {}).get("type") == "OnDelete" and live.is_rolling(found):
        return Delay("Stalled", f"{target.id} updates OnDelete; delete its pods to move them")
    held = found["spec"].get("updateStrategy", {}).get("rollingUpdate", {}).get("partition")
    if held and live.is_rolling(found):
        return Delay("Stalled", f"{target.id} has a partition; set that to 0 to move all its pods")
    return not_ready(target.id, "Stalled" if live.is_stalled(found) else "Progressing")


def _enough_pods(target: Target, found: Json) -> int:
    if target.instance is None:
        return 1
    if target.autoscaled:
        # While an autoscaler adds pods, those for the average rate are enough.
        least = target.instance.min_replicas or 1
        return min(least, live.replicas(found)) if target.may_idle else least
    if target.course and target.course.replicas is None:
        return live.replicas(found)
    return target.instance.replicas or 1


def may_surge(
    wanted: Json, found: Json, free: Amounts, complaint: str, pods: Sequence[Pod]
) -> bool:
    """Whether a new template can roll out with one pod more than planned."""
    is_spare = fits(live.pod_load(wanted), free)
    if live.pods_differ(found, wanted):
        return is_spare
    # Stopping an old pod helps only if it is room that the new one lacks.
    lacks_room = live.is_over_quota(found) or any(words in complaint for words in _NO_ROOM)
    if live.is_rolling(found) and lacks_room and not _will_get_room(found, pods, is_spare):
        return False
    return bool(found["spec"].get("strategy") != objects.NO_SURGE)


def _will_get_room(found: Json, pods: Sequence[Pod], is_spare: bool) -> bool:
    """Each extra pod but the first must wait for an old one to end, and then for another try.

    `is_spare` says that the room has not been given to a planned pod meanwhile.
    """
    is_freed = _has_placed_one(found, pods) or any(pod.ending for pod in pods)
    return is_spare and is_freed and not live.is_stalled(found)


def _has_placed_one(found: Json, pods: Sequence[Pod]) -> bool:
    """Of its new template. The pods say so if they can, since the status lags behind them."""
    if live.is_over_quota(found):
        return bool(found["status"].get("updatedReplicas"))
    bound = {pod.labels.get("pod-template-hash") for pod in pods if pod.node}
    return all(pod.labels.get("pod-template-hash") in bound for pod in pods if pod.unschedulable)


def shutdown_message(waiting: ObjectId, old: ObjectId, pods: Sequence[Pod]) -> str:
    where = ", ".join(sorted({pod.node for pod in pods if pod.node})[:3])
    cure = f" on {where}; if that Node is dead, delete it" if where else ""
    whose = "its old pods" if old == waiting else f"the pods of {old}"
    return f"{waiting} waits for {whose} to end{cure}"
