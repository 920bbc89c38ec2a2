"""The conditions of both resources. Pure functions."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Literal

from idago_operator.api.faults import Fault, some_of, summary
from idago_operator.api.ids import ObjectId
from idago_operator.api.plan import ExtraBlocks, ServicePlan
from idago_operator.api.status import Condition, ServiceStatus, timestamp
from idago_operator.cluster.topologies import ServiceState, TopologyState
from idago_operator.planning.overloads import describe_blocks, describe_copies
from idago_operator.planning.planner import Decision, reason
from idago_operator.workloads.failover import FAILED, Choice
from idago_operator.workloads.readiness import Delay

_MESSAGE_LENGTH = 4000
_STATUS: dict[bool | None, Literal["True", "False", "Unknown"]] = {
    True: "True",
    False: "False",
    None: "Unknown",
}


def condition(kind: str, holds: bool | None, why: str, message: str = "") -> Condition:
    if len(message) > _MESSAGE_LENGTH:
        message = f"{message[:_MESSAGE_LENGTH]}..."
    return Condition(type=kind, status=_STATUS[holds], reason=why, message=message)


def find(conditions: Sequence[Condition], kind: str) -> Condition | None:
    return next((each for each in conditions if each.type == kind), None)


def merged(
    old: Sequence[Condition], new: Sequence[Condition], generation: int, now: datetime
) -> list[Condition]:
    """`new` over `old`. A transition time changes only with its status."""
    by_type = {each.type: each for each in old}
    for each in new:
        before = by_type.get(each.type)
        same = before is not None and before.status == each.status
        since = before.last_transition_time if before and same else timestamp(now)
        stamps = {"last_transition_time": since, "observed_generation": generation}
        by_type[each.type] = each.model_copy(update=stamps)
    return list(by_type.values())


def is_admitted(status: ServiceStatus) -> bool:
    planned = find(status.conditions, "Planned")
    return planned is not None and planned.reason == "Admitted"


def is_waiting(status: ServiceStatus) -> bool:
    planned = find(status.conditions, "Planned")
    return planned is None or planned.status != "True"


def is_displaced(service: ServiceState, decision: Decision) -> bool:
    ran = service.request.running is not None or service.status.displaced
    return ran and decision.runs == "nothing"


def planned(service: ServiceState, decision: Decision, state: TopologyState) -> Condition:
    if decision.runs == "wanted":
        return condition("Planned", True, "Admitted", "the current spec is planned")
    if decision.recommendation:
        return condition("Planned", True, "Recommended", "set mode: Apply to carry this plan out")
    why, message = _obstacle(service, decision, state)
    if decision.rejection and (avoided := service.request.avoided):
        pools = ", ".join(f"{a.site}/{a.pool} until {a.until}" for a in avoided)
        message += f". Its pods did not start, so it avoids {pools}"
    return condition("Planned", False, why, decision.with_consequence(message))


def _obstacle(service: ServiceState, decision: Decision, state: TopologyState) -> tuple[str, str]:
    if service.faults:
        return service.faults[-1].reason, summary(service.faults)
    if decision.rejection is None:
        message = f"spec.topology: ClusterTopology {state.name} is invalid; see its status"
        return "TopologyInvalid", message
    if is_displaced(service, decision):
        return "Displaced", f"a higher priority needs its room: {reason(decision.rejection)}"
    return "DoesNotFit" if decision.rejection.proven else "NoPlanFound", reason(decision.rejection)


def modelled(service: ServiceState) -> Condition:
    version = service.request.wanted or service.request.applied
    if version is None:
        return condition("Modelled", None, "NotPlanned")
    if caveats := version.caveats:
        return condition("Modelled", False, "Caveats", "; ".join(each.message for each in caveats))
    return condition("Modelled", True, "AllKnown", "the plan knows all that its pods ask for")


def members_served(plan: ServicePlan) -> Condition:
    if plan.unserved:
        sites = [
            f"{', '.join(each.members[:5])} at {each.site}: {each.reason}" for each in plan.unserved
        ]
        return condition("MembersServed", False, "Unserved", some_of(sites, 10))
    return condition("MembersServed", True, "AllServed", "the plan serves every member")


def protected(status: ServiceStatus, choices: Mapping[ObjectId, Choice]) -> Condition:
    assert status.protection
    if status.applied_spec is None:
        return condition("Protected", False, "NotPlanned", "nothing is deployed")
    if status.frozen or status.protection.obstacle:
        message = status.protection.obstacle or "no plan can be made; see Planned"
        return condition("Protected", False, "NoSafePlan", message)
    if bare := [at.name for at, choice in choices.items() if choice.working < 2]:
        failed = any(choice.why == FAILED for choice in choices.values())
        message = f"fewer than two ways deliver to {some_of(bare, 5)}"
        return condition("Protected", False, "FailedOver" if failed else "NoStandby", message)
    message = "it survives the loss of any one site"
    if points := status.protection.single_points:
        message += f", but for its single points of failure: {some_of(points, 10)}"
    return condition("Protected", True, "StandbysReady", message)


def uncontested(conflicts: Sequence[str]) -> Condition:
    if conflicts:
        return condition("Uncontested", False, "FieldConflict", "; ".join(conflicts))
    return condition("Uncontested", True, "NoConflict", "idago sets no field that their owners do")


def autoscaled(faults: Sequence[Delay]) -> Condition:
    if faults:
        message = some_of(list(dict.fromkeys(fault.message for fault in faults)), 3)
        return condition("Autoscaled", False, faults[0].reason, message)
    return condition("Autoscaled", True, "ScaledByKeda", "KEDA scales it within the planned range")


def streams_shared(plan: ServicePlan) -> Condition:
    if not plan.instances:
        return condition("StreamsShared", None, "NotPlanned")
    if plan.extra_copies:
        overflows = any(extra.overflows for extra in plan.extra_copies)
        why = "LinkOverflows" if overflows else "ExtraCopies"
        return condition("StreamsShared", False, why, describe_copies(plan.extra_copies))
    return condition("StreamsShared", True, "AsPlanned", "every link carries the planned copies")


def ready(status: ServiceStatus, delays: Sequence[Delay]) -> Condition:
    if status.applied_spec is None:
        why = "RecommendOnly" if status.instances else "NotPlanned"
        return condition("Ready", False, why, "nothing is deployed")
    if not delays:
        return condition("Ready", True, "PodsReady", "the planned pods are ready")
    # Beside a fault, mere progress is no news, and may be the fault's own write.
    worst = [delay for delay in delays if delay.reason != "Progressing"] or delays
    shown = list(dict.fromkeys([*worst[:3], *(delay for delay in delays if delay.essential)]))
    return condition("Ready", False, shown[0].reason, "; ".join(delay.message for delay in shown))


def topology_planned(faults: Sequence[Fault]) -> Condition:
    if faults:
        return condition("Planned", False, "InvalidSpec", summary(faults))
    return condition("Planned", True, "Planned", "its services are planned")


def solver_failed(error: Exception) -> Condition:
    message = f"{error}; the last plan stays in force, and the solve is tried again"
    return condition("Planned", False, "SolverFailed", message)


def nodes_matched(findings: Sequence[tuple[str, str]]) -> Condition:
    if not findings:
        message = "every pool has its own Nodes, or can get them"
        return condition("NodesMatched", True, "AllMatched", message)
    return condition("NodesMatched", False, findings[0][0], "; ".join(text for _, text in findings))


def pods_packed(extras: Sequence[ExtraBlocks]) -> Condition:
    if not extras:
        return condition("PodsPacked", True, "AsPlanned", "the pods fit the allocated blocks")
    why = "PoolOverflows" if any(extra.overflows for extra in extras) else "ExtraBlocks"
    return condition("PodsPacked", False, why, describe_blocks(extras))
