"""Which way each protected input takes now. It needs the pods and the plan, and no solve."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property
from typing import NamedTuple

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.workloads import live
from idago_operator.workloads.pods import Pod

FAILED, STARTING = "failed", "starting"
"""Why an input is not on its first choice."""
_ALWAYS = datetime.min.replace(tzinfo=UTC)


@dataclass(frozen=True, eq=False)
class Way:
    """A planned source of a stream, with all that feeds it."""

    workload: ObjectId | None
    """None for a source outside the cluster."""
    inputs: Sequence[Sequence["Way"]]
    """The ways to each of its own inputs."""


class Choice(NamedTuple):
    way: int | ObjectId
    """Which of the planned ways, or an instance of an earlier plan."""
    why: str | None = None
    is_urgent: bool = False
    """Its Service is pointed there at once, though not all the pods there are ready."""
    working: int = 0
    """How many ways deliver."""
    due: datetime | None = None
    """When the first choice will have been steady."""


class Failover:
    def __init__(
        self,
        objects: Mapping[ObjectId, Json],
        pods: Mapping[ObjectId, Sequence[Pod]],
        scaled_by_others: Collection[ObjectId],
        now: datetime,
        patience: timedelta,
    ) -> None:
        self._may_idle = scaled_by_others
        self._objects, self._pods, self._now, self._patience = objects, pods, now, patience
        self._since, self._has_failed = cache(self._delivers_since), cache(self._find_failure)

    def choose(self, service: ObjectId, ways: Sequence[Way], earlier: Sequence[ObjectId]) -> Choice:
        """`earlier` are the producer's Deployments that the plan no longer has."""
        found = self._objects.get(service)
        first, second = map(self._since, ways)
        spare = [at for at in earlier if self._works(at)]
        working = (first is not None) + (second is not None) + len(spare)
        why = live.annotation(found, names.STANDBY) if found else None
        present = live.selected(found) if found else None
        if first is not None:
            due = first + self._patience
            if why == FAILED and second is not None and due > self._now:
                return Choice(1, FAILED, True, working, due)
            return Choice(0, None, why is not None, working)
        if found is None or (present in spare and why is None) or not working:
            return Choice(0, None, False, working)
        why = FAILED if why == FAILED or self._has_failed(ways[0]) else STARTING
        return Choice(1 if second is not None else spare[0], why, True, working)

    def _delivers_since(self, way: Way) -> datetime | None:
        times = [self._ready_since(way.workload) if way.workload else _ALWAYS]
        for ways in way.inputs:
            times.append(min(filter(None, map(self._since, ways)), default=None))
        return None if None in times else max(filter(None, times))

    def _ready_since(self, workload: ObjectId) -> datetime | None:
        found = self._objects.get(workload)
        if found and workload in self._may_idle and live.replicas(found) == 0:
            return _ALWAYS  # Its autoscaler will start it.
        times = [pod.ready_since for pod in self._pods.get(workload, ()) if pod.ready]
        if not times:
            return None
        return datetime.fromisoformat(min(times)) if min(times) else _ALWAYS

    def _find_failure(self, way: Way) -> bool:
        """Whether some part of it has run and stopped, as opposed to not having started."""
        if way.workload and self._ready_since(way.workload) is None:
            progress = live.condition(self._objects.get(way.workload, {}), "Progressing")
            if progress.get("reason") == "NewReplicaSetAvailable":
                return True
        return any(self._has_failed(each) for ways in way.inputs for each in ways)

    def _works(self, workload: ObjectId, passed: frozenset[ObjectId] = frozenset()) -> bool:
        """As it is wired in the cluster, since no plan says that any more."""
        found = self._objects.get(workload)
        if found is None or self._ready_since(workload) is None:
            return False
        passed |= {workload}
        feeding = (at for at in self._feeds[_role(found)] if at not in passed)
        return all(self._works(at, passed) for at in feeding)

    @cached_property
    def _feeds(self) -> dict[object, list[ObjectId]]:
        """By the labels that a workload shares with its inputs' Services: where those lead."""
        feeds: dict[object, list[ObjectId]] = defaultdict(list)
        for at, body in self._objects.items():
            if at.kind == "Service" and (upstream := live.selected(body)):
                feeds[_role(body)].append(upstream)
        return feeds


def _role(body: Json) -> object:
    labels = live.labels(body)
    whose = body["metadata"]["namespace"], labels.get(names.SERVICE)
    return whose, names.unit_of(labels), live.pool_of(body)
