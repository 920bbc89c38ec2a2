"""Set the stored plans of a topology beside what the cluster holds. Pure functions."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime, timedelta

from idago import Network, PoolId
from idago_operator.api import names, stored
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.service import WORKLOAD_KINDS
from idago_operator.api.status import ServiceStatus, timestamp
from idago_operator.api.topology import TopologySpec
from idago_operator.cluster.snapshot import Snapshot
from idago_operator.cluster.topologies import ServiceState, TopologyState
from idago_operator.controller import conditions
from idago_operator.planning.loads import Loads, add, pool_loads
from idago_operator.planning.request import PoolState, Version
from idago_operator.workloads import budgets, live, steering
from idago_operator.workloads.guidance import guided_pools
from idago_operator.workloads.ownership import last_written
from idago_operator.workloads.readiness import Delay, not_ready
from idago_operator.workloads.steps import Rollout, Write
from idago_operator.workloads.wanted import Running

RESTORE_TIME = timedelta(minutes=10)
"""For which a steered workload that was restored from backup waits for its ServiceDAG."""


def to_rollout(state: TopologyState, snapshot: Snapshot, settled: Collection[Key]) -> Rollout:
    """The `settled` services are left as they are."""
    topology, statuses = state.topology, {service.key: service.status for service in state.services}
    assert topology
    services = sorted(state.services, key=lambda s: (-s.request.priority, s.request.created, s.key))
    running = _running(services, statuses, topology, snapshot)
    owned: dict[ObjectId, list[Key]] = defaultdict(list)
    for service in services:
        unserved = {member for each in service.status.unserved for member in each.members}
        for at in service.objects:
            if live.labels(snapshot.objects[at]).get(names.MEMBER) not in unserved:
                owned[at].append(service.key)
    # With no record of a plan, as after a restore from backup, nothing says that it was displaced.
    idle = {service.key for service in services if not statuses[service.key].applied_spec}
    stopped = {key for key in idle if statuses[key].displaced}
    frozen = {service.key for service in running if not service.version} | (idle - stopped)
    guided = guided_pools(topology, state.pools.states, [each.plan for each in running])
    return Rollout(
        topology=topology,
        priority={service.key: service.request.priority for service in services},
        targets=snapshot.targets([s for s in running if s.key not in settled], topology, guided),
        frozen=frozen | set(settled),
        stopped=stopped,
        owned=owned,
        objects=snapshot.everything,
        pods=snapshot.pods,
        now=snapshot.now,
        usable=state.network.pool.keys(),
        guided={at: state.pools.states.get(at, PoolState()).nodes for at in guided},
        unschedulable={at: pod.get("message", "") for at, pod in snapshot.unschedulable.items()},
        capacity=_capacity(state.network, running),
    )


def _running(
    services: Sequence[ServiceState],
    statuses: Mapping[Key, ServiceStatus],
    topology: TopologySpec,
    snapshot: Snapshot,
) -> list[Running]:
    deployed = {s.key: s for s in services if statuses[s.key].applied_spec}
    versions = {
        key: _version(service, statuses[key], topology) for key, service in deployed.items()
    }

    def lacks_a_relay(key: Key) -> bool:
        """A stored plan may lean on a relay whose template went with another service."""
        return not all(versions.get(Key(key.namespace, r.service)) for r in statuses[key].relays)

    while stranded := [key for key in deployed if versions[key] and lacks_a_relay(key)]:
        versions |= dict.fromkeys(stranded)
    now = snapshot.now
    ends = {k: budget_ends(statuses[k], s.objects, topology, snapshot) for k, s in deployed.items()}
    return [
        Running(key, s.uid, versions[key], statuses[key], (ends[key] or now) >= now)
        for key, s in deployed.items()
    ]


def budget_ends(
    status: ServiceStatus, owned: Sequence[ObjectId], topology: TopologySpec, snapshot: Snapshot
) -> datetime | None:
    """A drain waits for a missing pod as long as a pod may wait for its Node, and no longer."""
    if (protected := conditions.find(status.conditions, "Protected")) is None:
        return None
    times = [protected.last_transition_time] * (protected.status != "True")
    for at in (at for at in owned if at.kind == "Deployment"):
        times += budgets.missing_since(snapshot.objects[at], snapshot.pods.get(at, ()))
    since = min(filter(None, times), default=None)
    patience = timedelta(seconds=topology.replanning.provisioning_timeout)
    return datetime.fromisoformat(since) + patience if since else None


def _version(
    service: ServiceState, status: ServiceStatus, topology: TopologySpec
) -> Version | None:
    """The version that the status records, if its plan can still be carried out."""
    places = pool_loads([*status.instances, *status.relays]).keys()
    if status.frozen or not places <= topology.pool.keys():
        return None
    versions = service.request.wanted, service.request.applied
    version = next((v for v in versions if v and v.text == status.applied_spec), None)
    # Members may have left since the plan was made.
    known = version and all(each.function in version.spec.function for each in status.instances)
    return version if known else None


def _capacity(network: Network, running: Sequence[Running]) -> Loads[PoolId]:
    """Less what instances hold that have no Deployment of idago's."""
    capacity = {pool.id: dict(pool.supplies[0].capacity) for pool in network.pools}
    for service in running:
        if service.version:
            functions = service.version.spec.function
            others = (i for i in service.plan.instances if not functions[i.function].template)
            for at, load in pool_loads(others).items():
                add(capacity, at, load, -1)
    return capacity


def frozen_delays(service: ServiceState, snapshot: Snapshot) -> list[Delay]:
    """With no plan to hold them against, workloads are measured by their own replicas."""
    status, key = service.status, service.key
    steered = stored.references(stored.decode_spec(status.applied_spec), key.namespace)
    found = {
        at: snapshot.everything.get(at)
        for at in (*service.objects, *steered)
        if at.kind in WORKLOAD_KINDS
    }
    delays = [
        Delay("Unschedulable", f"{at}: {stuck.get('message')}")
        if (stuck := snapshot.unschedulable.get(at))
        else not_ready(at)
        for at, body in found.items()
        if body is None or not live.is_ready(body, live.replicas(body))
    ]
    if (ready := conditions.find(status.conditions, "Ready")) and ready.reason == "NoEndpoints":
        delays = [Delay(ready.reason, ready.message)]  # Nothing is written that could mend it.
    elif len(found) < len(status.relays) + sum(bool(each.replicas) for each in status.instances):
        delays.append(
            Delay("Progressing", "some of its workloads are missing, and no plan makes them")
        )
    return delays


def releases(snapshot: Snapshot) -> list[Write]:
    """Give back the workloads that no stored plan steers, nor one that is yet to be made."""
    claimed = set()
    for key, body in snapshot.services.items():
        is_new = "observedGeneration" not in body.get("status", {})
        claimed.update(
            stored.references(body["spec"] if is_new else stored.applied_spec(body), key.namespace)
        )
    lately = timestamp(snapshot.now - RESTORE_TIME)
    return [
        Write("patch", at, [], patch, body, stops=True)
        for at, body in snapshot.workloads.items()
        if live.is_steered(body) and at not in claimed
        if last_written(body) or body["metadata"]["creationTimestamp"] < lately
        if (patch := steering.release(body))
    ]
