"""Set the stored plans of a topology beside what the cluster holds. Pure functions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from idago import PoolId
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.status import ServiceStatus
from idago_operator.api.topology import TopologySpec
from idago_operator.controller.snapshot import Snapshot
from idago_operator.controller.survey import Member, Survey
from idago_operator.planning.loads import Loads, add, pool_loads
from idago_operator.planning.problem import to_network
from idago_operator.planning.request import PoolState, Version
from idago_operator.workloads import live
from idago_operator.workloads.readiness import Delay, not_ready
from idago_operator.workloads.rollout import Scene
from idago_operator.workloads.wanted import Running, targets


def set_scene(home: Survey, statuses: Mapping[Key, ServiceStatus], snapshot: Snapshot) -> Scene:
    topology = home.topology
    assert topology
    members = sorted(home.members, key=lambda m: (-m.request.priority, m.request.created, m.key))
    running = _running(members, statuses, topology)
    owned: dict[ObjectId, list[Key]] = defaultdict(list)
    for member in members:
        for at in member.objects:
            owned[at].append(member.key)
    # With no record of a plan, as after a restore from backup, nothing says that it was displaced.
    idle = {member.key for member in members if not statuses[member.key].applied_spec}
    stopped = {key for key in idle if statuses[key].displaced}
    frozen = {service.key for service in running if not service.version} | (idle - stopped)
    return Scene(
        topology=topology,
        priority={member.key: member.request.priority for member in members},
        targets=targets(running, topology, snapshot.workloads, snapshot.scaled_by_others),
        frozen=frozen,
        stopped=stopped,
        owned=owned,
        objects={**snapshot.objects, **snapshot.workloads},
        unschedulable={at: pod.get("message", "") for at, pod in snapshot.unschedulable.items()},
        capacity=_capacity(topology, home.census.states, running),
    )


def _running(
    members: Sequence[Member], statuses: Mapping[Key, ServiceStatus], topology: TopologySpec
) -> list[Running]:
    deployed = {m.key: m for m in members if statuses[m.key].applied_spec}
    versions = {key: _version(member, statuses[key], topology) for key, member in deployed.items()}

    def lacks_a_relay(key: Key) -> bool:
        """A stored plan may lean on a relay whose template went with another service."""
        return not all(versions.get(Key(key.namespace, r.service)) for r in statuses[key].relays)

    while stranded := [key for key in deployed if versions[key] and lacks_a_relay(key)]:
        versions |= dict.fromkeys(stranded)
    return [Running(key, m.uid, versions[key], statuses[key]) for key, m in deployed.items()]


def _version(member: Member, status: ServiceStatus, topology: TopologySpec) -> Version | None:
    """The version that the status records, if its plan can still be carried out."""
    places = pool_loads([*status.instances, *status.relays]).keys()
    if status.frozen or not places <= topology.pool.keys():
        return None
    versions = member.request.wanted, member.request.applied
    return next((v for v in versions if v and v.text == status.applied_spec), None)


def _capacity(
    topology: TopologySpec, pools: Mapping[PoolId, PoolState], running: Sequence[Running]
) -> Loads[PoolId]:
    """Less what instances hold that have no Deployment of idago's."""
    network = to_network(topology, pools)
    capacity = {pool.id: dict(pool.supplies[0].capacity) for pool in network.pools}
    for service in running:
        if service.version:
            functions = service.version.spec.function
            others = (i for i in service.plan.instances if not functions[i.function].template)
            for at, load in pool_loads(others).items():
                add(capacity, at, load, -1)
    return capacity


def frozen_delays(member: Member, snapshot: Snapshot) -> list[Delay]:
    """With no plan to hold them against, workloads are measured by their own replicas."""
    workloads = ((at, snapshot.objects[at]) for at in member.objects if at.kind == "Deployment")
    return [not_ready(at) for at, body in workloads if not live.is_ready(body, live.replicas(body))]
