"""Whether KEDA does what the services' triggers ask."""

from collections.abc import Iterator

from idago_operator.api.ids import Key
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


def up_to_its_range(workload: Target, rollout: Rollout) -> Iterator[Write]:
    """Kubernetes holds an HPA's least count. A ScaledObject's holds only while KEDA works."""
    found = rollout.objects[workload.id]
    least = workload.instance.min_replicas if workload.instance else None
    scalers = (rollout.objects[at] for at in rollout.autoscalers[workload.id])
    is_short = not workload.may_idle and live.replicas(found) < (least or 0)
    if is_short and any(
        body["kind"] == autoscalers.SCALED_OBJECT and not autoscalers.is_paused(body)
        for body in scalers
    ):
        patch = {"metadata": {}, "spec": {"replicas": least}}
        yield Write("patch", workload.id, workload.owners, patch, found)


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
