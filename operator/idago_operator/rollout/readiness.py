"""Why a workload's pods are not ready, in words for the Ready condition."""

from collections.abc import Iterator, Sequence

from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.spec import unchecked
from idago_operator.api.spec.service import WORKLOAD_KINDS
from idago_operator.api.status.plan import Relay
from idago_operator.objects.workloads import Workload
from idago_operator.render.targets import WorkloadTarget
from idago_operator.rollout.replacement import Wait
from idago_operator.rollout.rollout import Rollout
from idago_operator.state.service import Service
from idago_operator.state.snapshot import Snapshot


def wait_for_pods(new: WorkloadTarget, live: Workload, snapshot: Snapshot) -> Iterator[Wait]:
    if live.is_ready(_enough_pods(new, live)):
        return
    stuck, update = snapshot.unschedulable(new.id), live.spec.get("updateStrategy", {})
    if live.refusal:
        yield Wait(new.owners, f"{new.id}: {live.refusal.get('message')}", "PodsRefused")
    elif stuck and new.shape.runs_once and any(pod.ending for pod in snapshot.pods_of(new.id)):
        yield shutdown_wait(new.owners, new.id, new.id, snapshot)
    elif stuck:
        yield Wait(new.owners, f"{new.id}: {stuck.get('message', '')}", "Unschedulable")
    elif live.spec.get("paused"):
        yield Wait(new.owners, f"{new.id} is paused; resume its rollout", "Stalled")
    elif live.is_rolling and update.get("type") == "OnDelete":
        message = f"{new.id} updates OnDelete; delete its pods to move them"
        yield Wait(new.owners, message, "Stalled")
    elif live.is_rolling and update.get("rollingUpdate", {}).get("partition"):
        message = f"{new.id} has a partition; set that to 0 to move all its pods"
        yield Wait(new.owners, message, "Stalled")
    else:
        reason = "Stalled" if live.stall else "Progressing"
        yield Wait(new.owners, f"{new.id} has pods that are not Ready", reason)


def _enough_pods(new: WorkloadTarget, live: Workload) -> int:
    if isinstance(new.record, Relay):
        return 1
    if new.autoscaled:
        # While an autoscaler adds pods, those for the average rate are enough.
        least = new.record.min_replicas or 1
        return min(least, live.replicas) if new.may_idle else least
    if new.steering and new.steering.replicas is None:
        return live.replicas
    return new.record.replicas or 1


def shutdown_wait(owners: Sequence[Key], new: ObjectId, old: ObjectId, snapshot: Snapshot) -> Wait:
    pods = [pod for pod in snapshot.pods_of(old) if pod.ending] or snapshot.pods_of(old)
    where = ", ".join(sorted({pod.node for pod in pods if pod.node})[:3])
    cure = f" on {where}; if that Node is dead, delete it" if where else ""
    whose = "its old pods" if old == new else f"the pods of {old}"
    return Wait(owners, f"{new} waits for {whose} to end{cure}", "WaitingForShutdown")


def frozen_waits(service: Service, rollout: Rollout) -> Iterator[Wait]:
    """With no plan to hold them against, a service's workloads are judged by their own replicas."""
    snapshot, status, owners = rollout.snapshot, service.status, [service.key]
    steered = unchecked.references(service.resource.held_spec, service.key.namespace)
    workloads = {at for at in (*service.objects, *steered) if at.kind in WORKLOAD_KINDS}
    for at in sorted(workloads):
        live = snapshot.workloads.get(at)
        if live and live.is_ready(live.replicas):
            continue
        if stuck := snapshot.unschedulable(at):
            yield Wait(owners, f"{at}: {stuck.get('message')}", "Unschedulable")
        else:
            yield Wait(owners, f"{at} has pods that are not Ready")
    if len(workloads) < len(status.relays) + sum(bool(each.replicas) for each in status.instances):
        yield Wait(owners, "some of its workloads are missing, and no plan makes them")
    for at in service.objects:
        yield from rollout.inspect(snapshot.objects[at], service.key)
