"""The statuses that a solve and a rollout call for."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

from idago_operator.api.base import Json
from idago_operator.api.errors import summary
from idago_operator.api.status.plan import Latency, ServicePlan
from idago_operator.api.status.resources import (
    MOST_REPLACEMENTS,
    Replacing,
    ServiceStatus,
    TopologyStatus,
    timestamp,
)
from idago_operator.planning.fallbacks import Level
from idago_operator.planning.planner import Decision, Outcome
from idago_operator.reconcile import conditions
from idago_operator.reconcile.digest import inputs_digest
from idago_operator.reconcile.progress import Progress
from idago_operator.rollout.replacement import Phase, Replacement, Wait
from idago_operator.state.service import Service, Topology
from idago_operator.state.snapshot import Snapshot

_OPTIONAL = {"Uncontested", "MembersServed", "Protected", "Autoscaled"}
"""Conditions that a service has only while they apply."""


class Solved(NamedTuple):
    topology: Topology
    """As it was when the solve began."""
    outcome: Outcome | str
    """Or why the solve failed."""
    is_final: bool = True
    """The solve has looked for savings too."""


def after_solve(solved: Solved, snapshot: Snapshot) -> dict[str, ServiceStatus | TopologyStatus]:
    """By UID. What passes have noted in a status while the solve ran is kept."""
    topology, outcome, now = solved.topology, solved.outcome, snapshot.now
    found: dict[str, Any] = {}
    for service in topology.services:
        live = snapshot.services.get(service.key, service.resource)
        status = live.status
        if service.resource.generation < (status.observed_generation or 0) <= live.generation:
            continue  # The service has left for another topology, whose solve has ended first.
        if isinstance(outcome, Outcome):
            status = _with_decision(status, service, outcome.decisions[service.key], now)
        elif service.is_edited:
            failure = conditions.solver_failed(outcome, None)
            status = conditions.with_news(status, [failure], service.resource.generation, now)
        found[service.resource.uid] = status
    if resource := topology.resource:
        totals = snapshot.topologies.get(topology.name, resource).status
        fields: Json = {"observed_generation": resource.generation, "inputs_digest": None}
        if not isinstance(outcome, Outcome):
            news = [conditions.solver_failed(outcome, False)]
        elif topology.errors:
            news = [conditions.condition("Planned", False, "InvalidSpec", summary(topology.errors))]
        else:
            planned = conditions.condition("Planned", True, "Planned", "its services are planned")
            news = [planned, conditions.pods_packed(outcome.totals.extra_blocks)]
            fields |= outcome.totals.total_fields()
            if solved.is_final:
                fields["inputs_digest"] = inputs_digest(topology, list(found.values()))
        totals = totals.model_copy(update=fields)
        found[resource.uid] = conditions.with_news(totals, news, resource.generation, now)
    return found


def left_alone(topology: Topology, snapshot: Snapshot) -> Topology:
    """With no valid topology, every service that runs is frozen."""
    decisions = {
        service.key: Decision(Level.FROZEN if service.plan else Level.STOPPED, plan=service.plan)
        for service in topology.services
    }
    new: Any = after_solve(Solved(topology, Outcome(topology.status, decisions, 0.0)), snapshot)
    if resource := topology.resource:
        resource = replace(resource, unrecorded=new[resource.uid])
    services = [service.with_status(new[service.resource.uid]) for service in topology.services]
    return replace(topology, resource=resource, services=services)


def _with_decision(
    status: ServiceStatus, service: Service, decision: Decision, now: datetime
) -> ServiceStatus:
    runs, generation = decision.level is not Level.STOPPED, service.resource.generation
    shown = (decision.plan if runs else decision.recommendation) or ServicePlan()
    applied = decision.revision.text if decision.revision else service.status.applied_spec
    displaced = not runs and (service.plan is not None or service.status.displaced)
    served, members = sum(g.served for g in shown.groups), sum(g.members for g in shown.groups)
    sites = sorted({instance.site for instance in shown.instances if instance.pool})
    fields = shown.plan_fields() | {
        "sites": ",".join(sites[:4] + [f"+{len(sites) - 4}"] * (len(sites) > 4)) or None,
        "members": f"{served}/{members}" if shown.groups else None,
        "latency": _tightest(shown.latencies),
        "observed_generation": generation,
        "applied_spec": applied if runs else None,
        "frozen": decision.level is Level.FROZEN,
        "displaced": displaced,
        "recommendation": decision.recommendation if runs else None,
    }
    if decision.move:
        fields["last_move"] = decision.move.model_copy(update={"at": timestamp(now)})
    planned = conditions.planned(service, decision, displaced=displaced)
    return conditions.with_news(status.model_copy(update=fields), [planned], generation, now)


def _tightest(latencies: Sequence[Latency]) -> str | None:
    if limited := [at for at in latencies if at.limit_ms]:
        worst = max(limited, key=lambda at: at.latency_ms / (at.limit_ms or 1))
        return f"{worst.latency_ms:g}/{worst.limit_ms:g}ms"
    return f"{max(at.latency_ms for at in latencies):g}ms" if latencies else None


def with_progress(service: Service, progress: Progress, snapshot: Snapshot) -> ServiceStatus:
    """While an edit waits for its solve, the conditions go on describing the generation before."""
    status, since = service.status, None
    if status.observed_generation is None:
        return status
    news = [conditions.ready(status, progress), conditions.modelled(service)]
    if service.resource.references:
        news.append(conditions.uncontested(service, snapshot))
    if status.groups:
        news.append(conditions.members_served(status))
    if status.protection:
        news.append(conditions.protected(status, status.protection, progress.choices))
        if news[-1].status != "True":
            since = status.unprotected_since or timestamp(snapshot.now)
    if progress.scaling is not None:
        news.append(conditions.autoscaled(progress.scaling))
    ended = _OPTIONAL - {each.type for each in news}
    fields = {
        "conditions": [each for each in status.conditions if each.type not in ended],
        "avoided": list(progress.back_offs),
        "replacements": list(islice(_replacing(progress.replacements), MOST_REPLACEMENTS)),
        "unprotected_since": since,
    }
    changed = status.model_copy(update=fields)
    return conditions.with_news(changed, news, status.observed_generation, snapshot.now)


def _replacing(replacements: Iterable[Replacement]) -> Iterator[Replacing]:
    """List the replacements that have old pods or have failed, and no plain start."""
    for each in replacements:
        is_notable = each.phase in (Phase.STOPPING, Phase.REVERTING)
        if each.steps and (is_notable or each.old or (each.live and each.live.is_rolling)):
            waits = (step.message[:1000] for step in each.steps if isinstance(step, Wait))
            yield Replacing(
                function=str(each.key),
                phase=each.phase.value,
                strategy=each.strategy.value,
                new=each.new and each.new.id.name,
                old=[old.id.name for old in each.old[:MOST_REPLACEMENTS]],
                waits_for=next(waits, None),
            )


def with_nodes(topology: Topology, now: datetime) -> TopologyStatus:
    """The part of a topology's status that needs no solve."""
    status, services = topology.status, [service.status for service in topology.services]
    fields: Json = {
        "admitted": sum(map(conditions.is_admitted, services)),
        "waiting": sum(map(conditions.is_waiting, services)),
    }
    if not topology.is_valid:
        return status.model_copy(update=fields)
    fields["nodes"] = [pool.record for pool in topology.pools.values() if pool.record]
    status, news = status.model_copy(update=fields), [conditions.nodes_matched(topology.findings)]
    return conditions.with_news(status, news, status.observed_generation or 0, now)
