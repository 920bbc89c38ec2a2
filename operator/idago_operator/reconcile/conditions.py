"""The conditions of both resources. They report decisions and phases, and nothing acts on them."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from idago_operator.api.errors import some_of, summary
from idago_operator.api.ids import ObjectId
from idago_operator.api.spec import unchecked
from idago_operator.api.status.plan import ExtraBlocks, Protection, ServicePlan
from idago_operator.api.status.resources import Condition, ServiceStatus, Status, timestamp
from idago_operator.objects import steering
from idago_operator.planning.fallbacks import Level
from idago_operator.planning.planner import Decision, reason
from idago_operator.planning.totals import describe_blocks
from idago_operator.reconcile.progress import Progress
from idago_operator.render.failover import FAILED, Choice
from idago_operator.rollout.replacement import Phase, Wait
from idago_operator.state.service import Service
from idago_operator.state.snapshot import Snapshot

_MESSAGE_LENGTH = 4000
_FIRST = "ApplyFailed", "WaitingForShutdown"
"""The reasons for a wait that are shown before any others."""


def condition(kind: str, holds: bool | None, why: str, message: str = "") -> Condition:
    if len(message) > _MESSAGE_LENGTH:
        message = f"{message[:_MESSAGE_LENGTH]}..."
    status: Any = "Unknown" if holds is None else str(holds)
    return Condition(type=kind, status=status, reason=why, message=message)


def find(conditions: Sequence[Condition], kind: str) -> Condition | None:
    return next((each for each in conditions if each.type == kind), None)


def with_news(status: Status, news: Sequence[Condition], generation: int, now: datetime) -> Status:
    """Set some conditions. A transition time changes only with its condition's status."""
    by_type = {each.type: each for each in status.conditions}
    for each in news:
        old = by_type.get(each.type)
        since = old.last_transition_time if old and old.status == each.status else timestamp(now)
        stamps = {"last_transition_time": since, "observed_generation": generation}
        by_type[each.type] = each.model_copy(update=stamps)
    return status.model_copy(update={"conditions": list(by_type.values())})


def is_admitted(status: ServiceStatus) -> bool:
    return any(each.type == "Planned" and each.reason == "Admitted" for each in status.conditions)


def is_waiting(status: ServiceStatus) -> bool:
    return not any(each.type == "Planned" and each.status == "True" for each in status.conditions)


def planned(service: Service, decision: Decision, *, displaced: bool) -> Condition:
    rejection = decision.rejection
    if decision.level is Level.DESIRED:
        return condition("Planned", True, "Admitted", "the current spec is planned")
    if decision.recommendation:
        return condition("Planned", True, "Recommended", "set mode: Apply to carry this plan out")
    why: str
    if service.errors:
        why, message = service.errors[-1].reason, summary(service.errors)
    elif rejection is None:
        name = unchecked.topology_name(service.resource.spec)
        why = "TopologyInvalid"
        message = f"spec.topology: ClusterTopology {name} is invalid; see its status"
    elif displaced:
        why, message = "Displaced", f"a higher priority needs its room: {reason(rejection)}"
    else:
        why, message = "DoesNotFit" if rejection.proven else "NoPlanFound", reason(rejection)
    if rejection and service.back_offs:
        pools = ", ".join(f"{a.site}/{a.pool} until {a.until}" for a in service.back_offs)
        message += f". Its pods did not start, so it avoids {pools}"
    return condition("Planned", False, why, decision.with_consequence(message))


def solver_failed(cause: str, planned: bool | None) -> Condition:
    message = f"{cause}; the last plan stays in force, and the solve is tried again"
    return condition("Planned", planned, "SolverFailed", message)


def ready(status: ServiceStatus, progress: Progress) -> Condition:
    if status.applied_spec is None and not status.frozen:
        why = "RecommendOnly" if status.instances else "NotPlanned"
        return condition("Ready", False, why, "nothing is deployed")
    if not progress.waits:
        return condition("Ready", True, "PodsReady", "the planned pods are ready")
    # Beside an error, mere progress is no news, and may be the very write that failed.
    worst = [wait for wait in progress.waits if wait.reason != "Progressing"] or progress.waits
    worst = sorted(worst, key=lambda wait: (*_FIRST, wait.reason).index(wait.reason))
    shown = list(dict.fromkeys(wait.message for wait in worst))[:3]
    early = (r for r in progress.replacements if r.phase not in (Phase.STOPPING, Phase.RETIRING))
    if staying := sorted({old.id.name for r in early for old in r.old if not old.is_ending}):
        shown.append(f"the old instances stay until then: {', '.join(staying)}")
    return condition("Ready", False, worst[0].reason, "; ".join(shown))


def modelled(service: Service) -> Condition:
    if (revision := service.desired or service.applied) is None:
        return condition("Modelled", None, "NotPlanned")
    if caveats := revision.caveats:
        return condition("Modelled", False, "Caveats", "; ".join(each.message for each in caveats))
    return condition("Modelled", True, "AllKnown", "the plan knows all that its pods ask for")


def members_served(plan: ServicePlan) -> Condition:
    if sites := [f"{', '.join(u.members[:5])} at {u.site}: {u.reason}" for u in plan.unserved]:
        return condition("MembersServed", False, "Unserved", some_of(sites, 10))
    return condition("MembersServed", True, "AllServed", "the plan serves every member")


def protected(
    status: ServiceStatus, protection: Protection, choices: Mapping[ObjectId, Choice]
) -> Condition:
    if status.applied_spec is None and not status.frozen:
        return condition("Protected", False, "NotPlanned", "nothing is deployed")
    if status.frozen or protection.obstacle:
        message = protection.obstacle or "no plan can be made; see Planned"
        return condition("Protected", False, "NoSafePlan", message)
    if bare := [at.name for at, choice in choices.items() if choice.working < 2]:
        failed = any(choice.why == FAILED for choice in choices.values())
        message = f"fewer than two ways deliver to {some_of(bare, 5)}"
        return condition("Protected", False, "FailedOver" if failed else "NoStandby", message)
    message = "it survives the loss of any one site"
    if points := protection.single_points:
        message += f", but for its single points of failure: {some_of(points, 10)}"
    return condition("Protected", True, "StandbysReady", message)


def uncontested(service: Service, snapshot: Snapshot) -> Condition:
    named = filter(None, map(snapshot.foreign.get, dict.fromkeys(service.resource.references)))
    steered = (each for each in named if steering.record(each).get("service") == service.key.name)
    if conflicts := [text for each in steered for text in steering.conflicts(each)]:
        return condition("Uncontested", False, "FieldConflict", "; ".join(conflicts))
    return condition("Uncontested", True, "NoConflict", "idago sets no field that their owners do")


def autoscaled(waits: Sequence[Wait]) -> Condition:
    if waits:
        message = some_of(list(dict.fromkeys(wait.message for wait in waits)), 3)
        return condition("Autoscaled", False, waits[0].reason, message)
    return condition("Autoscaled", True, "ScaledByKeda", "KEDA scales it within the planned range")


def nodes_matched(findings: Sequence[tuple[str, str]]) -> Condition:
    if not findings:
        message = "every pool has its own Nodes, or can get them"
        return condition("NodesMatched", True, "AllMatched", message)
    return condition("NodesMatched", False, findings[0][0], "; ".join(text for _, text in findings))


def pods_packed(extras: Sequence[ExtraBlocks]) -> Condition:
    if not extras:
        return condition("PodsPacked", True, "AsPlanned", "the pods fit the allocated blocks")
    return condition("PodsPacked", False, "PoolOverflows", describe_blocks(extras))
