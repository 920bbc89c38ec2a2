"""Sort a snapshot by topology, and check every resource in it."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, TypeVar

from idago import Network, PoolId
from idago_operator.api import names, stored
from idago_operator.api.base import Json
from idago_operator.api.faults import Fault, unknown
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.measured import with_figures
from idago_operator.api.status import ServiceStatus, TopologyStatus
from idago_operator.api.topology import TopologySpec
from idago_operator.api.validation import read_topology
from idago_operator.cluster.avoidance import pools_to_avoid
from idago_operator.cluster.claims import Claims
from idago_operator.cluster.pools import Pools, read_pools
from idago_operator.cluster.restoring import owner_labels, plan_from
from idago_operator.cluster.snapshot import Snapshot
from idago_operator.cluster.sources import Source
from idago_operator.planning.following import followed
from idago_operator.planning.loads import Loads, add
from idago_operator.planning.problem import to_network
from idago_operator.planning.request import PlanInput, Request, Version
from idago_operator.planning.versions import read_version, refused_edits
from idago_operator.workloads import live

_Status = TypeVar("_Status", ServiceStatus, TopologyStatus)
_PARSED, _STORED = "parsedStatus", "storedStatus"


@dataclass(frozen=True)
class ServiceState:
    body: Json
    status: ServiceStatus
    faults: Sequence[Fault]
    request: Request
    objects: Sequence[ObjectId]
    """Those that it owns."""
    declared: Version | None = None
    """Its current spec, with no measured figure put in."""

    @property
    def key(self) -> Key:
        return self.request.key

    @property
    def uid(self) -> str | None:
        """One that is only in a file has none."""
        uid: str | None = self.body["metadata"].get("uid")
        return uid

    @property
    def generation(self) -> int:
        return int(self.body["metadata"].get("generation", 1))


@dataclass
class TopologyState:
    """One topology, which may be missing or invalid, and the services that are on it."""

    name: str
    body: Json | None = None
    topology: TopologySpec | None = None
    """Only if it is valid."""
    faults: Sequence[Fault] = ()
    status: TopologyStatus = field(default_factory=TopologyStatus)
    pools: Pools = field(default_factory=Pools)
    services: list[ServiceState] = field(default_factory=list)
    draining: dict[Key, Loads[PoolId]] = field(default_factory=dict)
    deadlines: list[datetime] = field(default_factory=list)
    """When time alone will change something."""

    @cached_property
    def network(self) -> Network:
        assert self.topology
        return to_network(self.topology, self.pools.states)

    @property
    def plan_input(self) -> PlanInput:
        assert self.topology
        requests = [service.request for service in self.services]
        return PlanInput(self.topology, requests, self.pools.states, self.draining)


def topology_states(snapshot: Snapshot) -> dict[str, TopologyState]:
    states = {name: _topology_state(name, snapshot) for name in snapshot.topologies}
    owned: dict[str, list[ObjectId]] = defaultdict(list)
    orphans: dict[tuple[str, str], list[ObjectId]] = defaultdict(list)
    for at, body in snapshot.objects.items():
        for uid in live.owner_uids(body):
            owned[uid].append(at)
        if live.is_orphan(body):
            orphans[at.namespace, live.labels(body)[names.SERVICE]].append(at)
    claims = Claims(snapshot)
    for key, body in sorted(snapshot.services.items()):
        mine = [at for at in owned[body["metadata"].get("uid")] if at.namespace == key.namespace]
        last = stored.applied_spec(body)
        read = partial(_read, states, snapshot, claims, key, last)
        new = read(body.get("spec"))
        declared = new.version
        if values := list(followed(_status(ServiceStatus, body).measured, declared)):
            new = read(with_figures(new.spec, values))
        old = (new if last == new.spec else read(last)) if last else None
        if (
            new.version
            and old
            and old.version
            and (faults := refused_edits(new.version, old.version))
        ):
            new = new._replace(version=None, faults=faults)
        if orphans:
            mine += [
                at
                for label in owner_labels(key, new.version)
                for at in orphans.get((key.namespace, label), ())
            ]
        _enrol(snapshot, body, new, old, mine, declared)
    return states


def _topology_state(name: str, snapshot: Snapshot) -> TopologyState:
    body = snapshot.topologies[name]
    spec, faults = _read_topology(json.dumps(body.get("spec")))
    status = _status(TopologyStatus, body)
    if spec and not faults and snapshot.is_live:
        faults = list(snapshot.delivery.faults(spec))
    if spec is None or faults:
        return TopologyState(name, body, None, faults, status)
    pools = read_pools(spec, status.nodes, snapshot)
    return TopologyState(name, body, spec, faults, status, pools, deadlines=list(pools.deadlines))


@lru_cache(64)
def _read_topology(text: str) -> tuple[TopologySpec | None, list[Fault]]:
    return read_topology(json.loads(text))


def with_status(body: Json, status: ServiceStatus | TopologyStatus | None) -> Json:
    """As if it had this status. `stored_status` still gives the API server's."""
    if status is None:
        return body
    metadata = body["metadata"] | {_PARSED: status, _STORED: stored_status(body)}
    return body | {"metadata": metadata, "status": status.to_json()}


def stored_status(body: Json) -> Json:
    found: Json = body["metadata"].get(_STORED, body.get("status", {}))
    return found


def _status(model: type[_Status], body: Json) -> _Status:
    """A store hands out the same body until the object changes, so the answer is kept on it."""
    if _PARSED not in body["metadata"]:
        body["metadata"][_PARSED] = model.model_validate(body.get("status", {}))
    status: _Status = body["metadata"][_PARSED]
    return status


class _Reading(NamedTuple):
    """One spec, held against the topology that it names."""

    spec: Any
    state: TopologyState
    version: Version | None
    faults: list[Fault]


def _read(
    states: dict[str, TopologyState],
    snapshot: Snapshot,
    claims: Claims,
    key: Key,
    applied: Json | None,
    spec: Any,
) -> _Reading:
    name = stored.topology_name(spec)
    state = states.setdefault(name, TopologyState(name))
    # An edit that leaves the groups alone is not to blame for what has become of their sites.
    runs = (
        applied is not None
        and isinstance(spec, dict)
        and spec.get("groups") == applied.get("groups")
    )
    source = Source(snapshot, claims, key)
    version, faults = read_version(spec, key.namespace, state.topology, source, runs=runs)
    if state.body is None:
        faults.append(_no_such_topology(name, snapshot))
    return _Reading(spec, state, version, faults)


def _enrol(
    snapshot: Snapshot,
    body: Json,
    new: _Reading,
    old: _Reading | None,
    objects: list[ObjectId],
    declared: Version | None,
) -> None:
    """`new` is of its current spec, and `old` of the one that runs."""
    key, status = Key.of(body), _status(ServiceStatus, body)
    # With no valid spec to go by, it stays on the topology where it runs.
    state = old.state if old and not new.version else new.state
    applied = old.version if old and old.state is state else None
    if old:
        running, priority = status.plan(), _permitted(int(old.spec.get("priority", 0)), key, state)
    else:
        running, priority = None, new.version.spec.priority if new.version else 0
        if new.version and state.topology and snapshot.is_live and not status.displaced:
            running = plan_from(key, new.version, state.network, objects, snapshot.everything)
    avoided = status.avoided
    if state.topology:
        avoided, deadlines = pools_to_avoid(
            state.topology, state.pools.states, snapshot, key, status, applied, objects
        )
        state.deadlines += deadlines
    request = Request(
        key=key,
        created=stored.created(body),
        priority=priority,
        wanted=new.version,
        applied=applied,
        running=running,
        avoided=avoided,
        references=stored.all_references(body, key.namespace),
        was_frozen=status.frozen,
    )
    state.services.append(ServiceState(body, status, new.faults, request, objects, declared))
    if draining := _draining(snapshot, key, status, objects):
        state.draining[key] = draining


def _no_such_topology(name: str, snapshot: Snapshot) -> Fault:
    message = unknown("ClusterTopology", name, snapshot.topologies)
    if not snapshot.topologies:
        cure = "create it" if snapshot.is_live else "give its file too, or use --cluster"
        message = f"unknown ClusterTopology {name!r}; {cure}"
    return Fault(("spec", "topology"), message, "TopologyNotFound")


def _permitted(priority: int, key: Key, state: TopologyState) -> int:
    """A priority that the topology no longer grants protects nothing."""
    tenant = state.topology.tenant(key.namespace) if state.topology else None
    if tenant is None:
        return min(priority, 0)
    return priority if tenant.max_priority is None else min(priority, tenant.max_priority)


def _draining(
    snapshot: Snapshot, key: Key, status: ServiceStatus, objects: Sequence[ObjectId]
) -> Loads[PoolId]:
    planned = {names.instance_name(key.name, i.unit, i.site, i.pool) for i in status.instances}
    planned |= {relay.name for relay in status.relays}
    loads: Loads[PoolId] = {}
    for at in objects:
        if at.kind == "Deployment" and at.name not in planned:
            add(loads, live.pool_of(snapshot.objects[at]), live.load_of(snapshot.objects[at]))
    return loads
