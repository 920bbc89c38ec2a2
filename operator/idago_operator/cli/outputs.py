"""A plan as a file, and as the objects that the operator would apply."""

from idago import Result
from idago_operator.api.base import Json
from idago_operator.api.faults import summary
from idago_operator.api.plan import Plan, PlannedService, ServicePlan
from idago_operator.cli.inputs import Inputs
from idago_operator.controller.survey import Member
from idago_operator.planning.planner import Decision, Outcome, reason
from idago_operator.planning.records import finite
from idago_operator.workloads import steering
from idago_operator.workloads.target import Target
from idago_operator.workloads.wanted import Running, targets


def to_plan(inputs: Inputs, outcome: Outcome, result: Result) -> Plan:
    services, recommendations = [], []
    for member in inputs.home.members:
        decision = outcome.decisions[member.key]
        if member.request.recommends:
            recommendations.append(_entry(member, decision, decision.recommendation))
        else:
            plan = decision.plan if decision.runs == "wanted" else None
            services.append(_entry(member, decision, plan))
    return Plan(
        **outcome.totals.total_fields(),
        seconds=round(outcome.seconds, 3),
        stop=result.stop,
        capacity_factor=finite(result.evaluation.capacity_factor),
        latency_factor=finite(result.evaluation.latency_factor),
        services=services,
        recommendations=recommendations,
    )


def _entry(member: Member, decision: Decision, plan: ServicePlan | None) -> PlannedService:
    why = reason(decision.rejection) if decision.rejection else summary(member.faults)
    return PlannedService(
        **(plan or ServicePlan()).plan_fields(),
        namespace=member.key.namespace,
        name=member.key.name,
        admitted=plan is not None,
        reason=None if plan else decision.with_consequence(why),
        proven=None if plan or not decision.rejection else decision.rejection.proven,
    )


def to_targets(inputs: Inputs, outcome: Outcome) -> list[Target]:
    snapshot, topology = inputs.snapshot, inputs.situation.topology
    running = [
        Running(member.key, member.uid, decision.version, decision.plan)
        for member in inputs.home.members
        if (decision := outcome.decisions[member.key]).plan
    ]
    return targets(running, topology, snapshot.workloads, snapshot.scaled_by_others)


def to_manifests(inputs: Inputs, outcome: Outcome) -> list[Json]:
    """Owner references need the ServiceDAG's UID, so only a plan against a cluster has them."""
    snapshot, topology = inputs.snapshot, inputs.situation.topology
    manifests = []
    for target in to_targets(inputs, outcome):
        if target.course is None:
            manifests.append(target.stamped(target.body))
        elif patch := steering.steer(snapshot.workloads[target.id], target.course, topology):
            kind, namespace, name = target.id
            named = {"name": name, "namespace": namespace} | patch["metadata"]
            manifests.append({"apiVersion": "apps/v1", "kind": kind} | patch | {"metadata": named})
    return manifests
