"""Which way each protected input takes now. This needs the pods and the plan, and no solve.

A way delivers if its workload has a ready pod and each of that workload's inputs has a way that
delivers. An input leaves its first choice as soon as that stops delivering, and goes back once it
has delivered for `failBackAfter`. During a move, the old instances count as further standbys.

At a cold start the standby may be ready a moment sooner. A reader that connected to it then would
stay there, so an input waits a while for a first choice that is starting for the first time.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property
from typing import NamedTuple

from idago_operator.api import names
from idago_operator.api.ids import ObjectId
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.objects.base import upstream_of
from idago_operator.state.snapshot import Snapshot

FAILED, STARTING = "failed", "starting"
"""Why an input is not on its first choice."""
_COLD_START_WAIT = timedelta(seconds=30)
"""How long a first choice that has never run may lag behind its standby."""
_ALWAYS = datetime.min.replace(tzinfo=UTC)


@dataclass(frozen=True, eq=False)
class Way:
    """A planned source of a stream, with all that feeds it."""

    workload: ObjectId | None
    """None for a source outside the cluster."""
    inputs: Sequence[Sequence["Way"]]
    """The ways to each of its own inputs, with the first choice first."""

    @cached_property
    def supply(self) -> frozenset[ObjectId]:
        """The workload, and all that feed it by their first choices."""
        own = frozenset([self.workload] if self.workload else [])
        return own.union(*(ways[0].supply for ways in self.inputs))


class Choice(NamedTuple):
    way: int | ObjectId
    """Which of the planned ways, or an instance of an earlier plan."""
    why: str | None = None
    is_urgent: bool = False
    """The Service is pointed there at once, though not all the pods there are ready."""
    working: int = 0
    """How many ways deliver."""
    due: datetime | None = None
    """When time alone will change the choice."""


class Failover:
    def __init__(self, snapshot: Snapshot, topology: TopologySpec) -> None:
        self._snapshot = snapshot
        self._patience = timedelta(seconds=topology.replanning.fail_back_after)
        self._since, self._has_failed = cache(self._delivers_since), cache(self._find_failure)

    def choose(self, service: ObjectId, ways: Sequence[Way], old: Sequence[ObjectId]) -> Choice:
        """`old` are the producer's Deployments that the plan no longer has."""
        found = self._snapshot.objects.get(service)
        first, second = map(self._since, ways)
        spare = [at for at in old if self._works(at)]
        working = (first is not None) + (second is not None) + len(spare)
        why = found.annotation(names.STANDBY) if found else None
        present = upstream_of(found) if found else None
        if first is not None:
            due = first + self._patience
            if why == FAILED and second is not None and due > self._snapshot.now:
                return Choice(1, FAILED, True, working, due)
            return Choice(0, None, why is not None, working)
        if found is None or (present in spare and why is None) or not working:
            return Choice(0, None, False, working)
        if second and present == ways[0].workload and self._is_cold(ways[0]):
            due = second + _COLD_START_WAIT
            if due > self._snapshot.now:
                return Choice(0, None, False, working, due)
        why = FAILED if why == FAILED or self._has_failed(ways[0]) else STARTING
        return Choice(1 if second is not None else spare[0], why, True, working)

    def _delivers_since(self, way: Way) -> datetime | None:
        times = [self._ready_since(way.workload) if way.workload else _ALWAYS]
        for ways in way.inputs:
            times.append(min(filter(None, map(self._since, ways)), default=None))
        return None if None in times else max(filter(None, times))

    def _ready_since(self, workload: ObjectId) -> datetime | None:
        found = self._snapshot.workloads.get(workload)
        if found and workload in self._snapshot.scaled_by_others and found.replicas == 0:
            return _ALWAYS  # Its autoscaler will start it.
        times = [pod.ready_since for pod in self._snapshot.pods_of(workload) if pod.ready]
        if not times:
            return None
        return datetime.fromisoformat(min(times)) if min(times) else _ALWAYS

    def _is_cold(self, way: Way) -> bool:
        """Whether all that the way lacks is starting for the first time."""
        lacking = (at for at in way.supply if self._ready_since(at) is None)
        found = filter(None, map(self._snapshot.workloads.get, lacking))
        return all(each.has_first_template and not each.is_rolled_out for each in found)

    def _find_failure(self, way: Way) -> bool:
        """Whether some part of the way has run and stopped, as opposed to not having started."""
        if way.workload and self._ready_since(way.workload) is None:
            live = self._snapshot.workloads.get(way.workload)
            if live and live.is_rolled_out:
                return True
        return any(self._has_failed(each) for ways in way.inputs for each in ways)

    def _works(self, workload: ObjectId, passed: frozenset[ObjectId] = frozenset()) -> bool:
        """Whether an old instance delivers. No plan has it, so its inputs' Services tell."""
        found = self._snapshot.workloads.get(workload)
        if found is None or self._ready_since(workload) is None:
            return False
        passed |= {workload}
        feeding = (at for at in self._feeds[workload.namespace, found.instance] if at not in passed)
        return all(self._works(at, passed) for at in feeding)

    @cached_property
    def _feeds(self) -> dict[object, list[ObjectId]]:
        """By namespace and instance: the workloads that the instance's inputs lead to."""
        feeds: dict[object, list[ObjectId]] = defaultdict(list)
        for at, each in self._snapshot.objects.items():
            if at.kind == "Service" and (upstream := upstream_of(each)):
                feeds[at.namespace, each.instance].append(upstream)
        return feeds
