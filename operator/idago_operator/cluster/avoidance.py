"""The pools in which a service's pods have failed to start for too long."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from idago import PoolId
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.plan import Instance, Relay
from idago_operator.api.status import Avoided, ServiceStatus, timestamp
from idago_operator.api.topology import TopologySpec
from idago_operator.cluster.snapshot import Snapshot
from idago_operator.planning.request import PoolState, Version
from idago_operator.planning.suitability import avoided_pools
from idago_operator.workloads import live, steering
from idago_operator.workloads.ownership import last_written
from idago_operator.workloads.steered import is_outdated

Planned = Instance | Relay


def pools_to_avoid(
    topology: TopologySpec,
    pools: Mapping[PoolId, PoolState],
    snapshot: Snapshot,
    key: Key,
    status: ServiceStatus,
    applied: Version | None,
    owned: Sequence[ObjectId],
) -> tuple[list[Avoided], list[datetime]]:
    """Those, and the times when that will change by itself."""
    now, timing = snapshot.now, topology.replanning
    retry = timestamp(now + timedelta(seconds=max(1.0, timing.retry_after)))
    progress = _Progress(pools, snapshot, key, applied, owned) if applied else None
    avoided, deadlines = [], []
    started = progress.started(status) if progress and status.avoided else set()
    for each in status.avoided:
        if _Attempt(each.function, each.pod_digest, PoolId(each.site, each.pool)) in started:
            continue
        if datetime.fromisoformat(each.until) > now:
            avoided.append(each)
        elif progress and progress.would_stop_to_retry(each, status.instances):
            avoided.append(each.model_copy(update={"until": retry}))
    for (function, digest, at), since in progress.stuck(status) if progress else ():
        if not (pool := topology.pool.get(at)):
            continue
        patience = timing.provisioning_timeout if pool.block else timing.unschedulable_timeout
        if (due := since + timedelta(seconds=patience)) > now:
            deadlines.append(due)
        elif at not in avoided_pools(function, digest, avoided):
            place = {"function": function, "site": at.site, "pool": at.name}
            avoided.append(Avoided(**place, pod_digest=digest, until=retry))
    return avoided, deadlines + [datetime.fromisoformat(each.until) for each in avoided]


class _Attempt(NamedTuple):
    """To run one function's pods in one pool."""

    function: str
    pod_digest: str
    pool: PoolId


class _Progress:
    """Of one service's instances and relays."""

    def __init__(
        self,
        pools: Mapping[PoolId, PoolState],
        snapshot: Snapshot,
        key: Key,
        version: Version,
        owned: Sequence[ObjectId],
    ) -> None:
        self._pools, self._snapshot, self._key = pools, snapshot, key
        self._version, self._owned = version, owned

    def would_stop_to_retry(self, avoided: Avoided, instances: Sequence[Instance]) -> bool:
        """What failed once is no reason to stop pods that run well elsewhere."""
        mine = [each for each in instances if each.function == avoided.function]
        elsewhere = (
            each for each in mine if (each.site, each.pool) != (avoided.site, avoided.pool)
        )
        return (
            bool(mine)
            and self._version.stops_first(avoided.function)
            and any(map(self._ready_there, elsewhere))
        )

    def started(self, status: ServiceStatus) -> set[_Attempt]:
        """Pods that had nowhere else to go stay in the pool that they avoid, and may yet start."""
        runs = {(self._attempt(each), self._runs(each)) for each in self._planned(status)}
        return {attempt for attempt, _ in runs if (attempt, False) not in runs}

    def stuck(self, status: ServiceStatus) -> Iterator[tuple[_Attempt, datetime]]:
        for each in self._planned(status):
            if since := self._stuck_since(each):
                yield self._attempt(each), since

    def _planned(self, status: ServiceStatus) -> list[Planned]:
        """A feed's relay counts for the service that gives its template."""
        relays = (each for each in status.relays if each.service == self._key.name)
        return [*status.instances, *relays]

    def _attempt(self, planned: Planned) -> _Attempt:
        at = PoolId(planned.site, planned.pool or "")
        if isinstance(planned, Relay):
            source = planned.input.source
            digest = self._version.relay_digest(source, planned.target)
            return _Attempt(names.relay_of(source), digest, at)
        name = planned.function if planned.shared_pod is None else names.written(planned.function)
        return _Attempt(name, self._version.pod_digest(name), at)

    def _workload(self, planned: Planned) -> ObjectId | None:
        """If it is in the cluster."""
        at: ObjectId | None
        if isinstance(planned, Relay):
            at = ObjectId("Deployment", self._key.namespace, planned.name)
        else:
            at = self._version.workload_of(self._key, planned)
        return at if at in self._snapshot.everything else None

    def _runs(self, planned: Planned) -> bool:
        """A surge pod, or one that an autoscaler added beyond the reserve, need not."""
        if (at := self._workload(planned)) is None:
            return False
        workload = self._snapshot.everything[at]
        if isinstance(planned, Relay):
            return live.ready_pods(workload) > 0
        enough = min(planned.replicas or 1, live.replicas(workload))
        return self._ready_there(planned) >= max(1, enough)

    def _stuck_since(self, planned: Planned) -> datetime | None:
        if (at := self._workload(planned)) is None:
            return None
        workload = self._snapshot.everything[at]
        trouble = self._snapshot.unschedulable.get(at) or _failure(workload)
        if not trouble or not live.replicas(workload) or self._runs(planned):
            return None
        # A relay can always retreat, since readers can pull their own copies.
        if isinstance(planned, Instance) and not self._should_leave(planned, at, workload):
            return None
        since = trouble.get("lastTransitionTime") or timestamp(self._snapshot.now)
        # A pod from before the last change says nothing about the workload as it is now.
        return datetime.fromisoformat(max(since, last_written(workload)))

    def _should_leave(self, instance: Instance, at: ObjectId, workload: Json) -> bool:
        if self._version.runs_once(instance.function) and self._has_ending_pods(at):
            return False  # It would wait for them in any pool.
        # Pods that are refused, or never get ready, might fare no better in an untried pool.
        return self._is_there(instance, at, workload) and (
            at in self._snapshot.unschedulable or self._can_retreat(instance, at)
        )

    def _has_ending_pods(self, at: ObjectId) -> bool:
        return any(pod.ending for pod in self._snapshot.pods.get(at, ()))

    def _is_there(self, instance: Instance, at: ObjectId, workload: Json) -> bool:
        """Pods that wait for the place that a steered workload has left say nothing of this one."""
        if live.is_idagos(workload):
            return True
        noted, pods = steering.record(workload), self._snapshot.pods.get(at, ())
        stuck = [pod for pod in pods if pod.unschedulable]
        outdated = bool(stuck) and all(is_outdated(pod, workload) for pod in stuck)
        return (noted.get("site"), noted.get("pool")) == instance.id[1:] and not outdated

    def _ready_there(self, instance: Instance) -> int:
        """A steered workload's old pods are ready too, but in the pool that it is leaving."""
        at = self._version.workload_of(self._key, instance)
        nodes = self._pools.get(PoolId(instance.site, instance.pool or ""), PoolState()).labels
        return sum(
            pod.ready and pod.node in nodes
            for pod in (self._snapshot.pods.get(at, ()) if at else ())
        )

    def _can_retreat(self, instance: Instance, workload: ObjectId) -> bool:
        """Whether the function still has ready pods in another pool, where it may stay."""
        function = self._version.written.function[names.written(instance.function)]
        snapshot = self._snapshot
        earlier = (
            at for at in self._owned if live.function_of(snapshot.objects[at]) == instance.unit
        )
        ready = {
            pod.node
            for at in (workload, *earlier)
            for pod in snapshot.pods.get(at, ())
            if pod.ready
        }
        return any(
            at != (instance.site, instance.pool)
            and state.usable
            and function.may_run_in(*at)
            and not ready.isdisjoint(state.labels)
            for at, state in self._pools.items()
        )


def _failure(workload: Json) -> Json:
    """The condition that says that its pods are refused, or have not started in time."""
    stalled = live.condition(workload, "Progressing") if live.is_stalled(workload) else {}
    return live.refusal(workload) or stalled
