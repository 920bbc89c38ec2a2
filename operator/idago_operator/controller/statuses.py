"""The statuses that a decision and a rollout call for. Pure functions."""

from collections.abc import Sequence
from datetime import datetime

from idago import PoolId
from idago_operator.api import names
from idago_operator.api.plan import Latency, ServicePlan, Totals
from idago_operator.api.status import Condition, ServiceStatus, TopologyStatus
from idago_operator.api.units import to_planning_units
from idago_operator.cluster.topologies import ServiceState, TopologyState
from idago_operator.controller import conditions
from idago_operator.controller.conditions import is_admitted, is_waiting
from idago_operator.planning.following import followed
from idago_operator.planning.planner import Decision
from idago_operator.planning.request import Version
from idago_operator.workloads.readiness import Delay
from idago_operator.workloads.steps import Steps

_OPTIONAL = {"Uncontested", "MembersServed", "Protected", "Autoscaled"}
"""Conditions that a service has only while they apply."""


def planned_status(
    service: ServiceState, decision: Decision, state: TopologyState, now: datetime
) -> ServiceStatus:
    runs = decision.runs != "nothing"
    shown = (decision.plan if runs else decision.recommendation) or ServicePlan()
    news = [conditions.planned(service, decision, state), conditions.streams_shared(shown)]
    applied = decision.version.text if decision.version else service.status.applied_spec
    return ServiceStatus(
        **shown.plan_fields(),
        sites=_sites(shown),
        members=_members(shown),
        latency=_tightest(shown.latencies),
        observed_generation=service.generation,
        conditions=conditions.merged(service.status.conditions, news, service.generation, now),
        applied_spec=applied if runs else None,
        frozen=decision.runs == "frozen",
        displaced=conditions.is_displaced(service, decision),
        avoided=list(service.request.avoided),
        recommendation=decision.recommendation if runs else None,
        measured=service.status.measured,
    )


def with_readiness(
    service: ServiceState,
    status: ServiceStatus,
    delays: Sequence[Delay],
    steps: Steps,
    now: datetime,
) -> ServiceStatus:
    """While an edit waits for its solve, these go on describing the generation before."""
    if status.observed_generation is None:
        return status
    news = [conditions.ready(status, delays), conditions.modelled(service)]
    if service.request.references:
        news.append(conditions.uncontested(steps.conflicts[service.key]))
    if status.groups:
        news.append(conditions.members_served(status))
    if status.protection:
        news.append(conditions.protected(status, steps.choices[service.key]))
    if (faults := steps.scaling.get(service.key)) is not None:
        news.append(conditions.autoscaled(faults))
    ended = _OPTIONAL - {each.type for each in news}
    kept = [each for each in status.conditions if each.type not in ended]
    merged = conditions.merged(kept, news, status.observed_generation, now)
    return status.model_copy(update={"conditions": merged})


def with_failure(
    service: ServiceState, status: ServiceStatus, failure: Condition, now: datetime
) -> ServiceStatus:
    """For an edit whose solve has failed."""
    if status.observed_generation == service.generation:
        return status
    news = [conditions.condition("Planned", None, "SolverFailed", failure.message)]
    merged = conditions.merged(status.conditions, news, service.generation, now)
    return status.model_copy(update={"conditions": merged})


def planned_topology(
    state: TopologyState,
    totals: Totals,
    planned: Condition,
    services: Sequence[ServiceStatus],
    now: datetime,
) -> TopologyStatus:
    assert state.body
    generation = state.body["metadata"]["generation"]
    news = [planned] + [conditions.pods_packed(totals.extra_blocks)] * (planned.status == "True")
    return TopologyStatus(
        **totals.total_fields(),
        observed_generation=generation,
        conditions=conditions.merged(state.status.conditions, news, generation, now),
        inputs_digest=inputs_digest(state, services) if planned.status == "True" else None,
        measured=state.status.measured,
    )


def with_nodes(
    state: TopologyState, status: TopologyStatus, services: Sequence[ServiceStatus], now: datetime
) -> TopologyStatus:
    """What needs no solve."""
    news = [conditions.nodes_matched(state.pools.findings)] if state.topology else []
    changes = {
        "conditions": conditions.merged(
            status.conditions, news, status.observed_generation or 0, now
        ),
        "admitted": sum(map(is_admitted, services)),
        "waiting": sum(map(is_waiting, services)),
        "nodes": state.pools.records if state.topology else state.status.nodes,
    }
    return status.model_copy(update=changes)


def is_current(state: TopologyState) -> bool:
    """Whether the stored plan was made from these very inputs."""
    seen = all(s.status.observed_generation == s.generation for s in state.services)
    seen &= state.status.observed_generation == (state.body or {})["metadata"]["generation"]
    return seen and state.status.inputs_digest == inputs_digest(
        state, [s.status for s in state.services]
    )


def _members(plan: ServicePlan) -> str | None:
    served, members = sum(g.served for g in plan.groups), sum(g.members for g in plan.groups)
    return f"{served}/{members}" if plan.groups else None


def _sites(plan: ServicePlan) -> str | None:
    sites = sorted({instance.site for instance in plan.instances if instance.pool})
    return ",".join(sites[:4] + [f"+{len(sites) - 4}"] * (len(sites) > 4)) or None


def _tightest(latencies: Sequence[Latency]) -> str | None:
    if limited := [at for at in latencies if at.limit_ms]:
        worst = max(limited, key=lambda at: at.latency_ms / (at.limit_ms or 1))
        return f"{worst.latency_ms:g}/{worst.limit_ms:g}ms"
    return f"{max(at.latency_ms for at in latencies):g}ms" if latencies else None


def inputs_digest(state: TopologyState, statuses: Sequence[ServiceStatus]) -> str:
    """Changes whenever a new solve could decide otherwise."""
    versions = [s.request.wanted for s in state.services if s.request.wanted]
    services = [
        (
            service.uid,
            service.generation,
            *(value for _, value in followed(service.status.measured, service.declared)),
            [str(fault) for fault in service.faults],
            [[a.function, a.site, a.pool, a.pod_digest] for a in service.request.avoided],
            (v := service.request.wanted) and [_planned_for(v, name) for name in v.shapes],
            v and [(shape.requests, shape.node_needs) for shape in v.relay_shapes.values()],
        )
        for service in state.services
    ]
    # Room that others give up matters only to a service that waits for it.
    is_awaited = any(
        is_waiting(s) or s.unserved or (s.protection and s.protection.obstacle) for s in statuses
    )
    is_choosy = any(shape.places or shape.volumes for v in versions for shape in v.shapes.values())
    pools = [
        (
            at,
            (s.usable, s.is_closed),
            _room(state, at),
            s.sizes,
            s.block_room,
            is_choosy and s.labels,
            is_awaited and [n.room for n in s.nodes if n.is_open],
        )
        for at, s in state.pools.states.items()
    ]
    draining = [sorted(loads.items()) for loads in state.draining.values() if is_awaited]
    # A release that records more of a plan must solve once to fill that in.
    recorded = [*Totals.model_fields, *ServicePlan.model_fields]
    # The operator may have been killed between recording a service's plan and the topology's.
    plans = [(status.cost, status.sites) for status in statuses]
    spec = state.body and state.body["spec"]
    return names.digest([spec, services, pools, draining, recorded, plans])


def _planned_for(version: Version, function: str) -> object:
    shape = version.shapes[function]
    follows = shape.is_autoscaled or not version.written.function[function].demand
    steered = version.written.function[function].workload_ref and version.pod_specs[function]
    return (
        shape.requests,
        shape.node_needs,
        shape.volumes,
        shape.one_writer,
        follows and shape.replicas,
        steered,
    )


def _room(state: TopologyState, at: PoolId) -> object:
    """What its Nodes have beyond a pool's declared capacity changes nothing."""
    assert state.topology
    declared, measured = state.topology.pool[at].capacity, state.pools.states[at].capacity or {}
    if declared is None:
        return measured
    return [
        min(x, measured.get(name, 0)) for name, x in to_planning_units(declared).items()
    ], state.pools.states[at].devices
