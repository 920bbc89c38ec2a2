"""The statuses that a decision and a rollout call for. Pure functions."""

from collections.abc import Sequence
from datetime import datetime

from idago_operator.api import names
from idago_operator.api.plan import Latency, ServicePlan, Totals
from idago_operator.api.status import Condition, ServiceStatus, TopologyStatus
from idago_operator.controller import conditions
from idago_operator.controller.conditions import is_admitted, is_waiting
from idago_operator.controller.survey import Member, Survey
from idago_operator.planning.planner import Decision
from idago_operator.workloads.readiness import Delay


def planned_status(
    member: Member, decision: Decision, home: Survey, now: datetime
) -> ServiceStatus:
    runs = decision.runs != "nothing"
    shown = (decision.plan if runs else decision.recommendation) or ServicePlan()
    news = [conditions.planned(member, decision, home), conditions.streams_shared(shown)]
    applied = decision.version.text if decision.version else member.status.applied_spec
    return ServiceStatus(
        **shown.plan_fields(),
        sites=_sites(shown),
        latency=_tightest(shown.latencies),
        observed_generation=member.generation,
        conditions=conditions.merged(member.status.conditions, news, member.generation, now),
        applied_spec=applied if runs else None,
        frozen=decision.runs == "frozen",
        displaced=conditions.is_displaced(member, decision),
        avoided=list(member.request.avoided),
        recommendation=decision.recommendation if runs else None,
    )


def with_readiness(
    member: Member,
    status: ServiceStatus,
    delays: Sequence[Delay],
    verdict: Condition,
    now: datetime,
) -> ServiceStatus:
    """`verdict` is the topology's Planned condition."""
    if status.observed_generation == member.generation:
        news = conditions.ready(status, delays)
    else:
        # The solve for this edit failed, so Ready goes on describing the generation before.
        news = conditions.condition("Planned", None, "SolverFailed", verdict.message)
    merged = conditions.merged(status.conditions, [news], member.generation, now)
    return status.model_copy(update={"conditions": merged})


def topology_status(
    home: Survey,
    totals: Totals,
    planned: Condition,
    services: Sequence[ServiceStatus],
    now: datetime,
    *,
    recorded: bool,
) -> TopologyStatus:
    """Only if every service's status is `recorded` can the next pass do without a solve."""
    assert home.body
    generation = home.body["metadata"]["generation"]
    news = [planned]
    if home.topology:
        news.append(conditions.nodes_matched(home.census.findings))
    if planned.status == "True":
        news.append(conditions.pods_packed(totals.extra_blocks))
    settled = recorded and planned.status == "True"
    return TopologyStatus(
        **totals.total_fields(),
        observed_generation=generation,
        conditions=conditions.merged(home.status.conditions, news, generation, now),
        admitted=sum(map(is_admitted, services)),
        waiting=sum(map(is_waiting, services)),
        nodes=home.census.records if home.topology else home.status.nodes,
        inputs_digest=_inputs_digest(home, services) if settled else None,
    )


def is_current(home: Survey) -> bool:
    """Whether the stored plan was made from these very inputs."""
    seen = all(m.status.observed_generation == m.generation for m in home.members)
    digest = _inputs_digest(home, [member.status for member in home.members])
    return seen and home.status.inputs_digest == digest


def _sites(plan: ServicePlan) -> str | None:
    sites = sorted({instance.site for instance in plan.instances if instance.pool})
    return ",".join(sites[:4] + [f"+{len(sites) - 4}"] * (len(sites) > 4)) or None


def _tightest(latencies: Sequence[Latency]) -> str | None:
    if limited := [at for at in latencies if at.limit_ms]:
        worst = max(limited, key=lambda at: at.latency_ms / (at.limit_ms or 1))
        return f"{worst.latency_ms:g}/{worst.limit_ms:g}ms"
    return f"{max(at.latency_ms for at in latencies):g}ms" if latencies else None


def _inputs_digest(home: Survey, statuses: Sequence[ServiceStatus]) -> str:
    """Changes whenever a new solve could decide otherwise."""
    services = [
        (
            member.uid,
            member.generation,
            [str(fault) for fault in member.faults],
            [[a.function, a.site, a.pool, a.pod_digest] for a in member.request.avoided],
            member.request.wanted and member.request.wanted.pod_specs,
        )
        for member in home.members
    ]
    pools = [(at, s.usable, s.capacity, s.sizes) for at, s in home.census.states.items()]
    # Room that old instances give up matters only to a service that waits for it.
    awaited = home.draining.values() if any(map(is_waiting, statuses)) else ()
    draining = [sorted(loads.items()) for loads in awaited]
    # A release that records more of a plan must solve once to fill that in.
    recorded = [*Totals.model_fields, *ServicePlan.model_fields]
    return names.digest([home.body and home.body["spec"], services, pools, draining, recorded])
