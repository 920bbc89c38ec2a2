"""Start a pool's pods in batches, so that the scheduler's choices keep the planned packing.

If all pods were made at once, small ones could take the room that a large one needs. So in a pool
that is guided, each growing Deployment gets only as many replicas as belong to the next batch, and
the next batch waits until those have met the scheduler. `simulation` chooses each batch.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import timedelta

from idago import PODS, PodSize, PoolId, size_of
from idago_operator.api.grouping import grouped
from idago_operator.api.ids import ObjectId
from idago_operator.api.status.resources import timestamp
from idago_operator.api.units import to_planning_units
from idago_operator.objects.managed_fields import last_written
from idago_operator.render.targets import WorkloadTarget
from idago_operator.rollout.rollout import Rollout
from idago_operator.rollout.simulation import NodeRoom, next_batch
from idago_operator.state.snapshot import Snapshot

PATIENCE = timedelta(seconds=15)
"""After this, pods that have not met the scheduler hold up nobody."""


def batch_limits(targets: Sequence[WorkloadTarget], rollout: Rollout) -> dict[ObjectId, int]:
    """The replicas for now of each Deployment that cannot have all. `targets` are in order."""
    by_pool = grouped(targets, lambda target: target.key.place)
    guided = rollout.guided & by_pool.keys()
    return dict(limit for at in guided for limit in _in_pool(by_pool[at], at, rollout))


def _in_pool(
    targets: Sequence[WorkloadTarget], at: PoolId, rollout: Rollout
) -> Iterator[tuple[ObjectId, int]]:
    topology, snapshot = rollout.topology, rollout.snapshot
    declared = topology.spec.pool[at].block
    block = {PODS: 1e6} | to_planning_units(declared.size) if declared else None
    nodes = [NodeRoom(n.free, bool(n.ours)) for n in topology.pool(at).nodes if n.is_open]
    growing, waiting = [], Counter[PodSize]()
    for target in targets:
        live = snapshot.workloads.get(target.id)
        has = live.replicas if live else 0
        if (lacks := target.scaled_like(live)["spec"]["replicas"] - has) > 0:
            growing.append((target, has, lacks))
            waiting[size_of(target.shape.requests)] += lacks
    must_wait = len(waiting) > 1 and any(_is_under_way(each.id, snapshot) for each in targets)
    batch = Counter(next_batch(waiting, nodes, block) if waiting and not must_wait else ())
    for target, has, lacks in growing:
        more = min(lacks, batch[size := size_of(target.shape.requests)])
        batch[size] -= more
        # Once an autoscaled Deployment exists, its count is no longer idago's to raise.
        if more < lacks and not (more and target.autoscaled):
            yield target.id, has + more


def _is_under_way(at: ObjectId, snapshot: Snapshot) -> bool:
    """Whether a Deployment has pods yet to be made or to meet the scheduler, and will."""
    if (live := snapshot.workloads.get(at)) is None or live.refusal:
        return False
    met = [pod for pod in snapshot.pods_of(at) if pod.node or pod.unschedulable or pod.is_gated]
    return len(met) < live.replicas and last_written(live) > timestamp(snapshot.now - PATIENCE)
