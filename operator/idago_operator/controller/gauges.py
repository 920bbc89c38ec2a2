"""The plan as Prometheus series."""

from collections.abc import Iterator, Mapping, Sequence

from idago import BANDWIDTH, Amounts, Blocks, Link, Pool, PoolId
from idago_operator.api import names
from idago_operator.api.ids import Key
from idago_operator.api.status.loads import Loads, add
from idago_operator.api.status.resources import ServiceStatus, TopologyStatus
from idago_operator.api.units import planning_unit, to_planning_units
from idago_operator.reconcile import conditions
from idago_operator.reconcile.drift import Round
from idago_operator.state.network import to_network
from idago_operator.state.pools import PoolState
from idago_operator.state.service import Topology

_PLACE = "topology", "kind", "site", "pool", "from", "to"
# Prometheus gives every target its own `namespace`, `service` and `instance` labels.
_SERVICE = "topology", "dag_namespace", "dag"
_INSTANCE = *_SERVICE, "function", "site", "pool"

PLAN_GAUGES: Mapping[str, tuple[str, Sequence[str]]] = {
    "allocated_blocks": ("Blocks that the plan allocates in a pool or link direction.", _PLACE),
    "available_blocks": ("Blocks that are left: max, less those allocated.", _PLACE),
    "load": ("Planned load, in cores, bytes, bits a second or units.", (*_PLACE, "resource")),
    "capacity": ("Capacity, in the unit of the load.", (*_PLACE, "resource")),
    "hourly_cost": ("Cost of the plan, by part: compute, network or relay.", ("topology", "part")),
    "hourly_cost_lower_bound": ("No plan for the admitted services costs less.", ("topology",)),
    "optimality_gap_ratio": (
        "Cost over the lower bound, less 1. It includes savings too small to move for.",
        ("topology",),
    ),
    "unsteered_hourly_cost": ("With routing: Steered, the cost if nothing steers.", ("topology",)),
    "unsteered_broken_limits": ("The limits that break if nothing steers.", ("topology",)),
    "services": ("ServiceDAGs by state: admitted or waiting.", ("topology", "state")),
    "service_admitted": ("1 if the current spec is admitted, 0 if it waits.", _SERVICE),
    "service_ready": ("1 if the planned pods are ready.", _SERVICE),
    "service_protected": ("With survive: Site, 1 if it would survive a loss now.", _SERVICE),
    "service_hourly_cost": ("Cost of a service, by part.", (*_SERVICE, "part")),
    "planned_latency_seconds": (
        "Latency of a stream that goes to a destination or has a limit.",
        (*_SERVICE, "from", "to"),
    ),
    "latency_limit_seconds": ("A stream's maxLatency.", (*_SERVICE, "from", "to")),
    "planned_replicas": ("Pods planned for an instance.", _INSTANCE),
    "burst_margin_replicas": (
        "Pods for the full burst, less those for the average rate.",
        _INSTANCE,
    ),
    "group_members": ("Members by state: served or unserved.", (*_SERVICE, "group", "state")),
    "measured_load": ("What idago's pods were last seen to use.", (*_PLACE, "resource")),
    "measured_blocks": ("The measured load in blocks, by the fullest resource.", _PLACE),
    "measured_ratio": (
        "A measured figure over the one that is planned with.",
        (*_SERVICE, "function", "from", "to", "field"),
    ),
    "drifted": ("1 if a measured figure is far from the planned one.", _SERVICE),
}

Sample = tuple[str, Sequence[str], float]


def samples(topology: Topology, rounds: Mapping[str, Round]) -> Iterator[Sample]:
    status, services = topology.status, [service.status for service in topology.services]
    if topology.is_valid:
        yield from _place_samples(topology)
        yield from _use_samples(topology, rounds)
        yield from _drift_samples(["", ""], status)
        yield from _cost_samples("hourly_cost", [], status)
        yield "hourly_cost_lower_bound", [], status.lower_bound
        if status.gap is not None:
            yield "optimality_gap_ratio", [], status.gap
        if status.unsteered:
            yield "unsteered_hourly_cost", [], status.unsteered.cost
            yield "unsteered_broken_limits", [], status.unsteered.broken_limits
    if topology.is_valid or services:
        yield "services", ["admitted"], sum(map(conditions.is_admitted, services))
        yield "services", ["waiting"], sum(map(conditions.is_waiting, services))
    for service in topology.services:
        yield from _service_samples(service.key, service.status)
        yield from _drift_samples(service.key, service.status)


def _use_samples(topology: Topology, rounds: Mapping[str, Round]) -> Iterator[Sample]:
    loads: Loads[PoolId] = {}
    for service in topology.services:
        if (last := rounds.get(service.resource.uid)) and last.measured:
            # A steered workload's name does not say where it runs.
            instances = service.status.instances
            planned = {i.function: PoolId(i.site, i.pool) for i in instances if i.pool}
            for (unit, resource), amount in last.measured.use.items():
                if at := unit.pool or planned.get(unit.function):
                    add(loads, at, {resource: amount})
    for at, load in loads.items():
        labels, pool = ["pool", *at, "", ""], topology.spec.pool.get(at)
        for resource, amount in load.items():
            yield "measured_load", [*labels, resource], amount * planning_unit(resource)
        if pool and pool.block:
            size = to_planning_units(pool.block.size)
            shares = (amount / size[r] for r, amount in load.items() if size.get(r))
            yield "measured_blocks", labels, max(shares, default=0)


def _drift_samples(key: Sequence[str], status: ServiceStatus | TopologyStatus) -> Iterator[Sample]:
    verdict = conditions.find(status.conditions, "AsMeasured")
    if verdict and verdict.status != "Unknown":
        yield "drifted", key, verdict.status == "False"
        for figure in status.measured.figures if status.measured else ():
            if figure.measured is not None and figure.in_force:
                labels = [*key, *(part or "" for part in figure.subject)]
                yield "measured_ratio", labels, figure.measured / figure.in_force


def _cost_samples(
    name: str, labels: Sequence[str], plan: ServiceStatus | TopologyStatus
) -> Iterator[Sample]:
    parts = {"compute": plan.compute_cost, "network": plan.network_cost, "relay": plan.relay_cost}
    for part, cost in parts.items():
        yield name, [*labels, part], cost or 0


def _place_samples(topology: Topology) -> Iterator[Sample]:
    pools = {(used.site, used.pool): used for used in topology.status.pools}
    links = {(used.source, used.target): used for used in topology.status.links}
    # A pool that is out of use still has its series.
    usable = {at: PoolState(True, state.capacity) for at, state in topology.pools.items()}
    network = to_network(topology.spec, usable)
    for pool in network.pools:
        here = pools.get(pool.id)
        load, blocks = (here.load, here.blocks) if here else ({}, 0)
        yield from _usage_samples(["pool", *pool.id, "", ""], pool, load, blocks)
    for link in network.links:
        on = links.get(link.id)
        load, blocks = ({BANDWIDTH: on.load}, on.blocks) if on else ({}, 0)
        yield from _usage_samples(["link", "", "", *link.id], link, load, blocks)


def _usage_samples(
    labels: list[str], owner: Pool | Link, load: Amounts, blocks: int | None
) -> Iterator[Sample]:
    supply = owner.supplies[0]
    if isinstance(supply, Blocks):
        yield "allocated_blocks", labels, blocks or 0
        yield "available_blocks", labels, max(0, supply.max - (blocks or 0))
    for resource, capacity in supply.capacity.items():
        unit = 1e6 if isinstance(owner, Link) else planning_unit(resource)
        yield "load", [*labels, resource], load.get(resource, 0) * unit
        yield "capacity", [*labels, resource], capacity * unit


def _service_samples(key: Key, status: ServiceStatus) -> Iterator[Sample]:
    if conditions.is_admitted(status) or conditions.is_waiting(status):
        yield "service_admitted", key, conditions.is_admitted(status)
    if status.applied_spec is None:
        return
    ready = conditions.find(status.conditions, "Ready")
    yield "service_ready", key, ready is not None and ready.status == "True"
    if protected := conditions.find(status.conditions, "Protected"):
        yield "service_protected", key, protected.status == "True"
    yield from _cost_samples("service_hourly_cost", key, status)
    for at in status.latencies:
        yield "planned_latency_seconds", [*key, at.source, at.target], at.latency_ms / 1000
        if at.limit_ms is not None:
            yield "latency_limit_seconds", [*key, at.source, at.target], at.limit_ms / 1000
    pods: Loads[tuple[str, str, str]] = {}
    for each in status.instances:
        if each.replicas is not None:
            margin = (each.max_replicas or 0) - (each.min_replicas or 0)
            counts = {"planned_replicas": each.replicas, "burst_margin_replicas": margin}
            add(pods, (names.written(each.function), each.site, each.pool or ""), counts)
    for place, sums in pods.items():
        yield from ((name, [*key, *place], value) for name, value in sums.items())
    for group in status.groups:
        yield "group_members", [*key, group.name, "served"], group.served
        yield "group_members", [*key, group.name, "unserved"], group.members - group.served
