"""One pass over the cluster, as a pure function.

1. Plans from solves that have ended go into the statuses, which are all that idago stores.
2. The resources are checked, and sorted into topologies.
3. The state machine works out the next writes for each topology's stored plans.
4. The statuses are brought up to date with its phases.
5. A topology whose plan was not made from the present inputs is marked for a solve.

The controller records the statuses before it makes the writes, so a restart carries on with the
same plans.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from idago_operator.api import names
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.status.resources import ServiceStatus, TopologyStatus
from idago_operator.objects.resources import ServiceResource, TopologyResource
from idago_operator.platforms import rollout_of
from idago_operator.reconcile import drift, statuses
from idago_operator.reconcile.digest import is_current
from idago_operator.reconcile.drift import Round
from idago_operator.reconcile.events import Event, events_for
from idago_operator.reconcile.progress import Progress, roll_out
from idago_operator.reconcile.statuses import Solved
from idago_operator.render import budgets
from idago_operator.rollout.replacement import Wait, Write
from idago_operator.rollout.steered import releases
from idago_operator.state.reading import read_topologies
from idago_operator.state.service import Service, Topology
from idago_operator.state.snapshot import Snapshot

LONGEST_REST = timedelta(minutes=5)
"""The longest time between passes, for slow changes such as a new Node growing old."""


class StatusWrite(NamedTuple):
    """A status to write, with the Events that announce it."""

    resource: ServiceResource | TopologyResource
    status: ServiceStatus | TopologyStatus
    events: Sequence[Event] = ()


class Refusal(NamedTuple):
    """The API server's answer to a write, which is known by the digest of its body."""

    digest: str
    message: str


@dataclass
class Pass:
    """What a pass has decided."""

    topologies: list[Topology] = field(default_factory=list)
    """With their new statuses, and those of their services."""
    records: list[StatusWrite] = field(default_factory=list)
    writes: list[Write] = field(default_factory=list)
    unplanned: list[Topology] = field(default_factory=list)
    deadlines: list[datetime] = field(default_factory=list)
    """When time alone will change something."""
    at_rest: dict[Key, object] = field(default_factory=dict)
    """For each service that is as planned, all that this rests on. The next pass may skip it."""
    failures: dict[str, Exception] = field(default_factory=dict)
    """By topology."""

    @contextmanager
    def isolating(self, name: str) -> Iterator[None]:
        """A bug that one topology meets must not hold up the others."""
        try:
            yield
        except Exception as error:
            self.failures[name] = error


@dataclass(frozen=True)
class News:
    """What the controller knows besides the snapshot."""

    last: Pass = field(default_factory=Pass)
    solved: Sequence[Solved] = ()
    refusals: Mapping[ObjectId, Refusal] = field(default_factory=dict)
    rounds: Mapping[str, Round] | None = None
    """The last measurement of each resource, by UID. None if there is no Prometheus."""


def decide(snapshot: Snapshot, news: News) -> Pass:
    # A status counts from the moment that it is decided, though its write may have to be retried.
    snapshot = _with_statuses(snapshot, {r.resource.uid: r.status for r in news.last.records})
    for solved in news.solved:
        snapshot = _with_statuses(snapshot, statuses.after_solve(solved, snapshot))
    done = Pass(deadlines=[snapshot.now + LONGEST_REST])
    for found in read_topologies(snapshot).values():
        topology = found
        with done.isolating(found.name):
            topology = _reconcile(found, snapshot, news, done)
        # Even if the rollout has failed, since a new plan may be the cure.
        with done.isolating(found.name):
            done.topologies.append(topology)
            done.records += _records(topology)
            if topology.is_valid and not is_current(topology):
                done.unplanned.append(topology)
    done.writes += releases(snapshot)
    return done


def _with_statuses(snapshot: Snapshot, by_uid: Mapping[str, Any]) -> Snapshot:
    def renewed(resources: Mapping[Any, Any]) -> dict[Any, Any]:
        return {
            name: replace(each, unrecorded=by_uid[each.uid]) if each.uid in by_uid else each
            for name, each in resources.items()
        }

    topologies, services = renewed(snapshot.topologies), renewed(snapshot.services)
    return replace(snapshot, topologies=topologies, services=services)


def _reconcile(topology: Topology, snapshot: Snapshot, news: News, done: Pass) -> Topology:
    """Add the writes and deadlines to `done`. Return the topology with all its new statuses."""
    if not topology.is_valid:
        topology = statuses.left_alone(topology, snapshot)
    bases = {s.key: basis for s in topology.services if (basis := _basis(s, topology, snapshot))}
    at_rest = {key for key, basis in bases.items() if news.last.at_rest.get(key) == basis}
    rollout = rollout_of(topology, snapshot, at_rest)
    writes, progress = roll_out(rollout)
    for write in writes:
        if (refusal := news.refusals.get(write.id)) and refusal.digest == names.digest(write.body):
            wait = Wait(write.owners, f"{write.id}: {refusal.message}", "ApplyFailed")
            for owner in write.owners:
                progress[owner].waits.append(wait)
    busy = {owner for write in writes for owner in write.owners}
    done.at_rest |= {k: basis for k, basis in bases.items() if not (k in busy or progress[k].waits)}

    services = [_updated(s, progress[s.key], snapshot, news) for s in topology.services]
    topology = replace(topology, services=services)
    if (resource := topology.resource) and resource.status.observed_generation is not None:
        totals = statuses.with_nodes(topology, snapshot.now)
        totals = drift.with_measurements(totals, resource, None, news.rounds, snapshot.now)
        topology = replace(topology, resource=replace(resource, unrecorded=totals))

    deadlines = _deadlines(topology, progress, snapshot)
    done.deadlines += [due for due in deadlines if due and due >= snapshot.now]
    done.writes += writes
    return topology


def _updated(service: Service, progress: Progress, snapshot: Snapshot, news: News) -> Service:
    status = statuses.with_progress(service, progress, snapshot)
    if declared := service.declared:
        resource = service.resource
        status = drift.with_measurements(status, resource, declared, news.rounds, snapshot.now)
    return service if status == service.status else service.with_status(status)


def _records(topology: Topology) -> Iterator[StatusWrite]:
    for each in (service.resource for service in topology.services):
        if each.unrecorded and each.status.to_json() != each.raw_status:
            yield StatusWrite(each, each.status, events_for(each.raw_status, each.status))
    resource = topology.resource
    if resource and resource.unrecorded and resource.status.to_json() != resource.raw_status:
        yield StatusWrite(resource, resource.status)


def _deadlines(
    topology: Topology, progress: Mapping[Key, Progress], snapshot: Snapshot
) -> Iterator[datetime | None]:
    yield from (pool.grace_ends for pool in topology.pools.values())
    for service in topology.services:
        mine = progress[service.key]
        yield from (wait.until for wait in mine.waits)
        yield from (replacement.give_up_at for replacement in mine.replacements)
        yield from (choice.due for choice in mine.choices.values())
        yield from (datetime.fromisoformat(each.until) for each in service.back_offs)
        yield budgets.lifted_at(service, topology.spec, snapshot)


def _basis(service: Service, topology: Topology, snapshot: Snapshot) -> object:
    """All that a service's rollout depends on, or None if that is more than its own objects."""
    revision, status = service.applied, service.status
    if revision is None or service.resource.references or status.protection or snapshot.members:
        return None
    if any(function.feed or function.autoscaling for function in revision.written.functions):
        return None
    return (
        [(at, snapshot.objects[at].metadata["resourceVersion"]) for at in service.objects],
        (service.resource.uid, revision, topology.spec, snapshot.scaled_by_others),
        (status.frozen, status.instances, status.relays, status.unserved),
    )
