"""Whether KEDA does what the services' triggers ask, and what idago does while KEDA is down."""

from collections.abc import Iterator

from idago_operator.api.status.plan import Instance
from idago_operator.objects.workloads import SCALED_OBJECT
from idago_operator.render.targets import WorkloadTarget
from idago_operator.rollout.replacement import Wait, Write
from idago_operator.state.snapshot import Snapshot

_MISSING = "KEDA's ScaledObject CRD is missing, so the planned replicas run; install KEDA"


def has_triggers(target: WorkloadTarget) -> bool:
    scaling = target.function and target.function.autoscaling
    return bool(scaling and scaling.triggers)


def keda_waits(target: WorkloadTarget, snapshot: Snapshot) -> Iterator[Wait]:
    """What keeps KEDA from scaling a workload by its triggers."""
    scalers, owners = snapshot.autoscalers.get(target.id, ()), target.owners
    scaled = next((each for each in scalers if each.id.kind == SCALED_OBJECT), None)
    if not target.autoscaled:
        yield Wait(owners, _MISSING, "KedaMissing")
    elif theirs := [each.id for each in scalers if not each.is_ours]:
        message = f"{theirs[0]} scales {target.id}, so its triggers are unused"
        yield Wait(owners, message, "ScaledByOthers")
    elif scaled is None or not (ready := scaled.condition("Ready")):
        yield Wait(owners, f"KEDA has not taken up {target.id} yet")
    elif ready["status"] != "True":
        message = f"{scaled.id}: {ready.get('message', 'KEDA has not checked it yet')}"
        reason = "TriggersFailed" if ready["status"] == "False" else "Progressing"
        yield Wait(owners, message, reason)


def stand_in_for_keda(target: WorkloadTarget, snapshot: Snapshot) -> Iterator[Write]:
    """Write what KEDA would, so that the plan's range holds while KEDA is down."""
    scalers, live = snapshot.autoscalers.get(target.id, ()), snapshot.workloads[target.id]
    scaled = next((each for each in scalers if each.id.kind == SCALED_OBJECT), None)
    # A hub cannot reach a member's HPA, and leaves the count to the member.
    if scaled is None or not scaled.is_ours or scaled.is_paused or live.cluster:
        return
    span = {f"{end}Replicas": scaled.spec[f"{end}ReplicaCount"] for end in ("min", "max")}
    # Left as it is, KEDA's HPA would pull the count back into an earlier plan's range.
    hpa = next((each for each in scalers if each.is_kedas), None)
    if hpa and scaled.is_ending:
        yield Write("delete", hpa.id, target.owners, {}, hpa)
    elif hpa and not span.items() <= hpa.spec.items():
        yield Write("patch", hpa.id, target.owners, {"metadata": {}, "spec": span}, hpa)
    # An HPA holds its least count by itself, unless the workload has no pods at all.
    least = target.record.min_replicas if isinstance(target.record, Instance) else None
    if least and live.replicas < least and not (target.may_idle or (hpa and live.replicas)):
        patch = {"metadata": {}, "spec": {"replicas": least}}
        yield Write("patch", target.id, target.owners, patch, live)
