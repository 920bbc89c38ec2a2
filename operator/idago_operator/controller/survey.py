"""Sort a snapshot by topology, and check every resource in it. A pure function."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from idago import PoolId
from idago_operator.api import names, stored
from idago_operator.api.base import Json
from idago_operator.api.faults import Fault, unknown
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.status import ServiceStatus, TopologyStatus
from idago_operator.api.topology import TopologySpec
from idago_operator.api.validation import read_topology
from idago_operator.controller.avoidance import pools_to_avoid
from idago_operator.controller.census import Census, take_census
from idago_operator.controller.claims import Claims
from idago_operator.controller.snapshot import Snapshot
from idago_operator.planning.loads import Loads, add
from idago_operator.planning.request import Request, Situation, Version, read_version
from idago_operator.workloads import live


@dataclass(frozen=True)
class Member:
    body: Json
    status: ServiceStatus
    faults: Sequence[Fault]
    request: Request
    objects: Sequence[ObjectId]
    """Those that it owns."""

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
class Survey:
    """One topology, which may be missing or invalid, and the services that are on it."""

    name: str
    body: Json | None = None
    topology: TopologySpec | None = None
    """Only if it is valid."""
    faults: Sequence[Fault] = ()
    status: TopologyStatus = field(default_factory=TopologyStatus)
    census: Census = field(default_factory=Census)
    members: list[Member] = field(default_factory=list)
    draining: dict[Key, Loads[PoolId]] = field(default_factory=dict)
    deadlines: list[datetime] = field(default_factory=list)
    """When time alone will change something."""

    @property
    def situation(self) -> Situation:
        assert self.topology
        requests = [member.request for member in self.members]
        return Situation(self.topology, requests, self.census.states, self.draining)


def survey(snapshot: Snapshot) -> dict[str, Survey]:
    surveys = {name: _survey_topology(name, snapshot) for name in snapshot.topologies}
    owned: dict[str, list[ObjectId]] = defaultdict(list)
    for at, body in snapshot.objects.items():
        for uid in live.owner_uids(body):
            owned[uid].append(at)
    claims = Claims(snapshot)
    for key, body in sorted(snapshot.services.items()):
        mine = [at for at in owned[body["metadata"].get("uid")] if at.namespace == key.namespace]
        read = partial(_read, surveys, snapshot, claims, key)
        new, last = read(body.get("spec")), stored.applied_spec(body)
        old = (new if last == new.spec else read(last)) if last else None
        _enrol(snapshot, body, new, old, mine)
    return surveys


def _survey_topology(name: str, snapshot: Snapshot) -> Survey:
    body = snapshot.topologies[name]
    spec, faults = read_topology(body.get("spec"))
    status = TopologyStatus.model_validate(body.get("status", {}))
    if spec is None or faults:
        return Survey(name, body, None, faults, status)
    census = take_census(spec, status.nodes, snapshot)
    return Survey(name, body, spec, faults, status, census, deadlines=list(census.deadlines))


class _Reading(NamedTuple):
    """One spec, held against the topology that it names."""

    spec: Any
    home: Survey
    version: Version | None
    faults: list[Fault]


def _read(
    surveys: dict[str, Survey], snapshot: Snapshot, claims: Claims, key: Key, spec: object
) -> _Reading:
    name = stored.topology_name(spec)
    home = surveys.setdefault(name, Survey(name))
    version, faults = read_version(spec, key.namespace, home.topology, partial(claims.find, key))
    if home.body is None:
        faults.append(_no_such_topology(name, snapshot))
    return _Reading(spec, home, version, faults)


def _enrol(
    snapshot: Snapshot, body: Json, new: _Reading, old: _Reading | None, objects: list[ObjectId]
) -> None:
    """`new` is of its current spec, and `old` of the one that runs."""
    key, status = Key.of(body), ServiceStatus.model_validate(body.get("status", {}))
    # With no valid spec to go by, it stays on the topology where it runs.
    home = old.home if old and not new.version else new.home
    applied = old.version if old and old.home is home else None
    if old:
        running, priority = status.plan(), _permitted(int(old.spec.get("priority", 0)), key, home)
    else:
        running, priority = None, new.version.spec.priority if new.version else 0
    avoided = status.avoided
    if home.topology:
        avoided, deadlines = pools_to_avoid(home.topology, snapshot, key, status, applied)
        home.deadlines += deadlines
    request = Request(key, stored.created(body), priority, new.version, applied, running, avoided)
    home.members.append(Member(body, status, new.faults, request, objects))
    if draining := _draining(snapshot, key, status, objects):
        home.draining[key] = draining


def _no_such_topology(name: str, snapshot: Snapshot) -> Fault:
    message = unknown("ClusterTopology", name, snapshot.topologies)
    if not snapshot.topologies:
        cure = "create it" if snapshot.is_live else "give its file too, or use --cluster"
        message = f"unknown ClusterTopology {name!r}; {cure}"
    return Fault(("spec", "topology"), message, "TopologyNotFound")


def _permitted(priority: int, key: Key, home: Survey) -> int:
    """A priority that the topology no longer grants protects nothing."""
    tenant = home.topology.tenant(key.namespace) if home.topology else None
    if tenant is None:
        return min(priority, 0)
    return priority if tenant.max_priority is None else min(priority, tenant.max_priority)


def _draining(
    snapshot: Snapshot, key: Key, status: ServiceStatus, objects: Sequence[ObjectId]
) -> Loads[PoolId]:
    planned = {names.instance_name(key.name, *instance.id) for instance in status.instances}
    planned |= {relay.name for relay in status.relays}
    loads: Loads[PoolId] = {}
    for at in objects:
        if at.kind == "Deployment" and at.name not in planned:
            add(loads, live.pool_of(snapshot.objects[at]), live.load_of(snapshot.objects[at]))
    return loads
