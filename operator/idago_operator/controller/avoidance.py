"""The pools that have left a service's pods unschedulable for too long."""

from datetime import datetime, timedelta

from idago import PoolId
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.plan import Instance
from idago_operator.api.status import Avoided, ServiceStatus, timestamp
from idago_operator.api.topology import TopologySpec
from idago_operator.controller.snapshot import Snapshot
from idago_operator.planning.problem import avoided_pools
from idago_operator.planning.request import Version
from idago_operator.workloads import live
from idago_operator.workloads.ownership import last_written
from idago_operator.workloads.wanted import workload_of


def pools_to_avoid(
    topology: TopologySpec,
    snapshot: Snapshot,
    key: Key,
    status: ServiceStatus,
    applied: Version | None,
) -> tuple[list[Avoided], list[datetime]]:
    """Those, and the times when that will change by itself."""
    now, timing = snapshot.now, topology.replanning
    avoided = [each for each in status.avoided if datetime.fromisoformat(each.until) > now]
    retry = timestamp(now + timedelta(seconds=max(1.0, timing.retry_after)))
    deadlines = []
    for instance in status.instances if snapshot.unschedulable else ():
        at = PoolId(instance.site, instance.pool or "")
        since = applied and _stuck_since(snapshot, workload_of(key, applied, instance.id), instance)
        if not (applied and since and (pool := topology.pool.get(at))):
            continue
        patience = timing.provisioning_timeout if pool.block else timing.unschedulable_timeout
        if (due := since + timedelta(seconds=patience)) > now:
            deadlines.append(due)
        elif at not in avoided_pools(applied, instance.function, avoided):
            place = {"function": instance.function, "site": at.site, "pool": at.name}
            digest = applied.pod_digest(instance.function)
            avoided.append(Avoided(**place, pod_digest=digest, until=retry))
    return avoided, deadlines + [datetime.fromisoformat(each.until) for each in avoided]


def _stuck_since(snapshot: Snapshot, at: ObjectId | None, instance: Instance) -> datetime | None:
    if at is None or at not in snapshot.unschedulable:
        return None
    workload = snapshot.objects.get(at) or snapshot.workloads.get(at)
    if workload is None:
        return None
    # A surge pod, or one that an autoscaler added beyond the reserve, is no reason to move.
    if live.ready_pods(workload) >= min(instance.replicas or 1, live.replicas(workload)):
        return None
    since = snapshot.unschedulable[at].get("lastTransitionTime") or timestamp(snapshot.now)
    # A pod from before the last change says nothing about the workload as it is now.
    return datetime.fromisoformat(max(since, last_written(workload)))
