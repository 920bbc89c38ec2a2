"""Give up on a pool where a function's pods do not start, and come back to it later.

A Replacement whose new pods stay unschedulable, are refused or miss their progress deadline
reverts. That puts a back-off in the service's status, for this function, pod spec and pool. The
next plan avoids the pool, so the function goes back or elsewhere. A back-off ends after
`retryAfter`, or as soon as the pods start after all.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from idago import PoolId
from idago_operator.api import names
from idago_operator.api.ids import ObjectId
from idago_operator.api.status.plan import Instance, Relay
from idago_operator.api.status.resources import BackOff, after, timestamp
from idago_operator.objects import steering
from idago_operator.objects.managed_fields import last_written
from idago_operator.objects.workloads import Workload
from idago_operator.render.targets import WorkloadTarget
from idago_operator.revision.revision import Revision
from idago_operator.rollout.replacement import Phase, Replacement
from idago_operator.rollout.rollout import Rollout
from idago_operator.state.service import Service
from idago_operator.state.strategy import needs_a_stop


class _Attempt(NamedTuple):
    """To run one function's pods in one pool."""

    function: str
    site: str
    pool: str
    pod_digest: str

    @classmethod
    def of(cls, record: Instance | Relay, revision: Revision) -> "_Attempt":
        if isinstance(record, Relay):
            source = record.input.source
            digest = revision.relay_digest(source, record.target)
            return cls(names.relay_of(source), record.site, record.pool, digest)
        name = record.function if record.shared_pod is None else names.written(record.function)
        return cls(name, record.site, record.pool or "", revision.pod_digest(name))


def give_up_at(replacement: Replacement, rollout: Rollout) -> datetime | None:
    """When the replacement reverts, if its new pods fail in a way that another pool may cure."""
    if (new := replacement.new) is None or (live := replacement.live) is None:
        return None
    snapshot, topology = rollout.snapshot, rollout.topology.spec
    trouble = snapshot.unschedulable(new.id) or live.refusal or live.stall
    if not (trouble and live.replicas) or _runs(new.record, live, rollout):
        return None
    # A relay can always revert, since its readers can pull their own copies.
    if new.function and not _should_leave(replacement, new, live, rollout):
        return None
    # A pod from before the last write says nothing of the workload as it is now.
    since = max(trouble.get("lastTransitionTime") or timestamp(snapshot.now), last_written(live))
    # A block pool gets longer, since the cluster autoscaler may be adding its Nodes.
    timing, awaits_nodes = topology.replanning, topology.pool[new.key.place].block
    patience = timing.provisioning_timeout if awaits_nodes else timing.unschedulable_timeout
    return after(since, patience)


def _should_leave(
    replacement: Replacement, new: WorkloadTarget, live: Workload, rollout: Rollout
) -> bool:
    pods = rollout.snapshot.pods_of(new.id)
    stuck = [pod for pod in pods if pod.unschedulable]
    if new.shape.runs_once and any(pod.ending for pod in pods):
        return False  # The new pod would wait for the old one in any pool.
    if new.steering:
        # Pods that wait for the place that the workload has left say nothing of the planned one.
        is_outdated = stuck and all(map(live.is_outdated, stuck))
        if is_outdated or steering.place_of(live) != new.key.place:
            return False
    # Pods that are refused, or never get ready, might fare no better in a pool that is untried.
    return bool(stuck) or _has_a_way_back(replacement, new, rollout)


def _has_a_way_back(replacement: Replacement, new: WorkloadTarget, rollout: Rollout) -> bool:
    """Whether the function still has ready pods in another pool, where it may stay."""
    workloads = *replacement.siblings, *(old.id for old in replacement.old)
    nodes = {pod.node for at in workloads for pod in rollout.snapshot.pods_of(at) if pod.ready}
    return any(
        at != new.key.place and pool.usable and not nodes.isdisjoint(pool.labels)
        for at, pool in rollout.topology.pools.items()
        if new.function and new.function.may_run_in(*at)
    )


def back_offs(
    service: Service, replacements: Iterable[Replacement], rollout: Rollout
) -> list[BackOff]:
    """The service's back-offs that still hold, and one for each replacement that reverts."""
    now, revision = rollout.snapshot.now, service.applied
    retry_after = max(1.0, rollout.topology.spec.replanning.retry_after)
    until = timestamp(now + timedelta(seconds=retry_after))
    planned = _planned(service, rollout) if service.back_offs else {}
    kept: dict[_Attempt, BackOff] = {}
    for each in service.back_offs:
        attempt = _Attempt(each.function, each.site, each.pool, each.pod_digest)
        there = planned.get(attempt, [])
        if there and all(live and _runs(record, live, rollout) for record, live in there):
            continue
        is_stuck = any(live and rollout.snapshot.unschedulable(live.id) for _, live in there)
        if datetime.fromisoformat(each.until) > now:
            kept[attempt] = each
        elif is_stuck or _would_stop_to_retry(attempt, service, planned, rollout):
            kept[attempt] = each.model_copy(update={"until": until})
    for new in (each.new for each in replacements if each.phase is Phase.REVERTING):
        if new and revision and _is_own(new.record, service):
            attempt = _Attempt.of(new.record, revision)
            kept.setdefault(attempt, BackOff(**attempt._asdict(), until=until))
    return list(kept.values())


_Planned = Mapping[_Attempt, Sequence[tuple[Instance | Relay, Workload | None]]]


def _planned(service: Service, rollout: Rollout) -> _Planned:
    """The service's instances and relays, each with its workload if that is in the cluster."""
    found: dict[_Attempt, list[tuple[Instance | Relay, Workload | None]]] = defaultdict(list)
    records: list[Instance | Relay] = [*service.status.instances, *service.status.relays]
    for record in records:
        if (revision := service.applied) and _is_own(record, service):
            if isinstance(record, Relay):
                at: ObjectId | None = ObjectId("Deployment", service.key.namespace, record.name)
            else:
                at = revision.workload_of(service.key, record)
            live = rollout.snapshot.workloads.get(at) if at else None
            found[_Attempt.of(record, revision)].append((record, live))
    return found


def _is_own(record: Instance | Relay, service: Service) -> bool:
    """A relay that services share counts for the one that gives its template."""
    return isinstance(record, Instance) or record.service == service.key.name


def _would_stop_to_retry(
    failed: _Attempt, service: Service, planned: _Planned, rollout: Rollout
) -> bool:
    """A pool that has failed once is no reason to stop pods that run well elsewhere."""
    shape = service.applied.shapes.find(failed.function) if service.applied else None
    return needs_a_stop(shape) and any(
        live and _ready_in(record, live, rollout)
        for attempt, there in planned.items()
        if attempt.function == failed.function and attempt[1:3] != failed[1:3]
        for record, live in there
    )


def _runs(record: Instance | Relay, live: Workload, rollout: Rollout) -> bool:
    """Whether the planned pods are ready. A surge's or an autoscaler's extra pods need not be."""
    planned = 1 if isinstance(record, Relay) else record.replicas or 1
    return _ready_in(record, live, rollout) >= max(1, min(planned, live.replicas))


def _ready_in(record: Instance | Relay, live: Workload, rollout: Rollout) -> int:
    """Count the ready pods in the planned pool. A steered workload may have more in its old one."""
    nodes = rollout.topology.pool(PoolId(record.site, record.pool or "")).labels
    return sum(pod.ready and pod.node in nodes for pod in rollout.snapshot.pods_of(live.id))
