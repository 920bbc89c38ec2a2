"""What a workload's status says of its rollout."""

from dataclasses import dataclass

from idago.network import Amounts
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.planning.loads import fits
from idago_operator.workloads import live, objects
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


def delay_of(target: Target, found: Json, complaint: str | None) -> Delay | None:
    """`complaint` is the scheduler's, if no Node will take some pod."""
    if live.is_ready(found, _enough_pods(target, found)):
        return None
    if (failure := live.condition(found, "ReplicaFailure")).get("status") == "True":
        return Delay("PodsRefused", f"{target.id}: {failure.get('message')}")
    if complaint is not None:
        return Delay("Unschedulable", f"{target.id}: {complaint}")
    return not_ready(target.id, "Stalled" if live.is_stalled(found) else "Progressing")


def _enough_pods(target: Target, found: Json) -> int:
    if target.instance is None:
        return 1
    if target.autoscaled:
        # While an autoscaler adds pods, those for the average rate are enough.
        return max(1, min(target.instance.min_replicas or 1, live.replicas(found)))
    return target.instance.replicas or 1


def may_surge(wanted: Json, found: Json, free: Amounts, complaint: str) -> bool:
    """Whether a new template can roll out with one pod more than planned."""
    if live.pods_differ(found, wanted):
        return fits(live.pod_load(wanted), free)
    over_quota = "exceeded quota" in live.condition(found, "ReplicaFailure").get("message", "")
    # Stopping an old pod helps only if it is room that the new one lacks.
    if live.is_rolling(found) and (over_quota or any(words in complaint for words in _NO_ROOM)):
        return False
    return bool(found["spec"].get("strategy") != objects.NO_SURGE)
