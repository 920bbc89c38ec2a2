"""Whether KEDA does what the services' triggers ask, and what idago does while it is down."""

from collections.abc import Iterator

from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.workloads import autoscalers, live
from idago_operator.workloads.readiness import Delay
from idago_operator.workloads.steps import Rollout, Write
from idago_operator.workloads.target import Target

_MISSING = "KEDA's ScaledObject CRD is missing, so the planned replicas run; install KEDA"


def keda_faults(rollout: Rollout) -> dict[Key, list[Delay]]:
    """Each service that has triggers is listed."""
    found: dict[Key, list[Delay]] = {}
    for target in rollout.targets:
        if target.function and target.function.autoscaling and target.function.autoscaling.triggers:
            found.setdefault(target.owners[0], []).extend(_faults(target, rollout))
    return found


def stand_in_for_keda(workload: Target, rollout: Rollout) -> Iterator[Write]:
    """What KEDA would write, so that the plan's range holds while it is down."""
    scalers = [rollout.objects[at] for at in rollout.autoscalers[workload.id]]
    scaled = next((b for b in scalers if b["kind"] == autoscalers.SCALED_OBJECT), None)
    if scaled is None or not autoscalers.is_ours(scaled) or autoscalers.is_paused(scaled):
        return
    hpa = next(filter(autoscalers.is_kedas, scalers), None)
    if hpa:
        yield from _in_step(hpa, scaled, workload)
    # An HPA holds its least count by itself, unless the workload has no pods at all.
    found = rollout.objects[workload.id]
    least, count = workload.instance and workload.instance.min_replicas, live.replicas(found)
    if least and count < least and not (workload.may_idle or (hpa and count)):
        patch = {"metadata": {}, "spec": {"replicas": least}}
        yield Write("patch", workload.id, workload.owners, patch, found)


def _in_step(hpa: Json, scaled: Json, workload: Target) -> Iterator[Write]:
    """Left as it is, the HPA would pull the count back into an earlier plan's range."""
    spec, at = scaled["spec"], ObjectId.of(hpa)
    span = {"minReplicas": spec["minReplicaCount"], "maxReplicas": spec["maxReplicaCount"]}
    if live.is_ending(scaled):
        yield Write("delete", at, workload.owners, {}, hpa)
    elif not span.items() <= hpa["spec"].items():
        yield Write("patch", at, workload.owners, {"metadata": {}, "spec": span}, hpa)


def _faults(workload: Target, rollout: Rollout) -> Iterator[Delay]:
    scalers = {at: rollout.objects[at] for at in rollout.autoscalers[workload.id]}
    ours = [(at, b) for at, b in scalers.items() if at.kind == autoscalers.SCALED_OBJECT]
    if not workload.autoscaled:
        yield Delay("KedaMissing", _MISSING)
    elif theirs := [at for at, body in scalers.items() if not autoscalers.is_ours(body)]:
        yield Delay(
            "ScaledByOthers", f"{theirs[0]} scales {workload.id}, so its triggers are unused"
        )
    elif not ours or not (ready := live.condition(ours[0][1], "Ready")):
        yield Delay("Progressing", f"KEDA has not taken up {workload.id} yet")
    elif ready["status"] != "True":
        why = "TriggersFailed" if ready["status"] == "False" else "Progressing"
        yield Delay(why, f"{ours[0][0]}: {ready.get('message', 'KEDA has not checked it yet')}")
