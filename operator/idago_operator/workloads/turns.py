"""How many pods each growing Deployment may have for now, in the pools that are guided."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from idago import PODS, Amounts, PodSize, PoolId, size_of
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.api.status import timestamp
from idago_operator.api.topology import TopologySpec
from idago_operator.api.units import to_planning_units
from idago_operator.planning.request import NodeState
from idago_operator.workloads import live
from idago_operator.workloads.ownership import last_written
from idago_operator.workloads.pods import Pod
from idago_operator.workloads.target import Target
from idago_operator.workloads.waves import Room, next_wave

PATIENCE = timedelta(seconds=15)
"""After this, pods that have not met the scheduler hold up nobody."""


class Turns:
    def __init__(
        self,
        topology: TopologySpec,
        objects: Mapping[ObjectId, Json],
        pods: Mapping[ObjectId, Sequence[Pod]],
        now: datetime,
    ) -> None:
        self._topology, self._objects, self._pods = topology, objects, pods
        self._lately = timestamp(now - PATIENCE)

    def limits(
        self, targets: Sequence[Target], guided: Mapping[PoolId, Sequence[NodeState]]
    ) -> dict[ObjectId, int]:
        """For those that must wait for some of their pods. `targets` are in order of admission."""
        by_pool: dict[PoolId, list[Target]] = defaultdict(list)
        for target in targets:
            by_pool[live.pool_of(target.body)].append(target)
        limits: dict[ObjectId, int] = {}
        for at in guided.keys() & by_pool.keys():
            limits |= self._in_pool(by_pool[at], guided[at], self._block(at))
        return limits

    def _block(self, at: PoolId) -> Amounts | None:
        block = self._topology.pool[at].block
        return {PODS: 1e6} | to_planning_units(block.size) if block else None

    def _in_pool(
        self, targets: Sequence[Target], nodes: Sequence[NodeState], block: Amounts | None
    ) -> dict[ObjectId, int]:
        lacking = {
            t.id: live.replicas(t.scaled_like(self._objects.get(t.id))) - self._has(t)
            for t in targets
        }
        growing = [target for target in targets if lacking[target.id] > 0]
        waiting: Counter[PodSize] = Counter()
        for target in growing:
            waiting[_size(target)] += lacking[target.id]
        if len(waiting) > 1 and any(map(self._is_under_way, targets)):
            return {target.id: self._has(target) for target in growing}
        wave = Counter(next_wave(waiting, _rooms(nodes), block)) if waiting else waiting
        limits = {}
        for target in growing:
            more = max(0, min(lacking[target.id], wave[_size(target)]))
            wave[_size(target)] -= more
            # Once it exists, an autoscaled one's count is no longer idago's to raise.
            if more < lacking[target.id] and not (more and target.autoscaled):
                limits[target.id] = self._has(target) + more
        return limits

    def _has(self, target: Target) -> int:
        found = self._objects.get(target.id)
        return live.replicas(found) if found else 0

    def _is_under_way(self, target: Target) -> bool:
        """Some of its pods have yet to be made or to meet the scheduler, and will."""
        found = self._objects.get(target.id)
        if found is None or live.refusal(found):
            return False
        met = [
            pod
            for pod in self._pods.get(target.id, ())
            if pod.node or pod.unschedulable or pod.is_gated
        ]
        return len(met) < live.replicas(found) and last_written(found) > self._lately


def _size(target: Target) -> PodSize:
    return size_of(target.shape.requests if target.shape else live.pod_load(target.body))


def _rooms(nodes: Sequence[NodeState]) -> list[Room]:
    return [Room(node.free, in_use=bool(node.ours)) for node in nodes if node.is_open]
