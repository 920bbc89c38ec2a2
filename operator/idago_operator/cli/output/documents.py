"""A plan as a file, and as the objects that the operator would apply."""

from collections.abc import Iterable
from dataclasses import replace

from idago import PoolId, proof_of
from idago_operator.api.base import Json
from idago_operator.api.errors import summary
from idago_operator.api.status.plan import PackedPool, Plan, PlannedService, ServicePlan
from idago_operator.api.status.resources import ServiceStatus
from idago_operator.cli.inputs import Inputs
from idago_operator.objects import steering
from idago_operator.planning.admission import Admission
from idago_operator.planning.fallbacks import Level
from idago_operator.planning.planner import Decision, Outcome, reason
from idago_operator.planning.records import finite
from idago_operator.planning.totals import packings
from idago_operator.platforms import rollout_of
from idago_operator.render.targets import Target, WorkloadTarget
from idago_operator.state.service import Service


def to_plan(
    inputs: Inputs, outcome: Outcome, admission: Admission, protection: float | None = None
) -> Plan:
    result, packed = admission.result, packings(admission)
    pools = [
        PackedPool(**dict(p), packing=packed.get(PoolId(p.site, p.pool), []))
        for p in outcome.totals.pools
    ]
    services, recommendations = [], []
    for service in inputs.topology.services:
        decision = outcome.decisions[service.key]
        if service.recommends:
            recommendations.append(_entry(service, decision, decision.recommendation))
        else:
            plan = decision.plan if decision.level is Level.DESIRED else None
            services.append(_entry(service, decision, plan))
    return Plan(
        **outcome.totals.total_fields() | {"pools": pools},
        seconds=round(outcome.seconds, 3),
        stop=result.stop,
        bound_digest=proof_of(admission.room, admission.services, outcome.totals.lower_bound)[1],
        protection_cost=None if protection is None else round(protection, 9),
        capacity_factor=finite(result.evaluation.capacity_factor),
        latency_factor=finite(result.evaluation.latency_factor),
        services=services,
        recommendations=recommendations,
    )


def _entry(service: Service, decision: Decision, plan: ServicePlan | None) -> PlannedService:
    why = reason(decision.rejection) if decision.rejection else summary(service.errors)
    return PlannedService(
        **(plan or ServicePlan()).plan_fields(),
        namespace=service.key.namespace,
        name=service.key.name,
        admitted=plan is not None,
        reason=None if plan else decision.with_consequence(why),
        proven=None if plan or not decision.rejection else decision.rejection.proven,
    )


def to_targets(inputs: Inputs, outcome: Outcome) -> Iterable[Target]:
    services = [
        replace(s, applied=decision.revision, plan=decision.plan).with_status(ServiceStatus())
        for s in inputs.topology.services
        if (decision := outcome.decisions[s.key]).plan
    ]
    return rollout_of(replace(inputs.topology, services=services), inputs.snapshot).targets.values()


def to_manifests(inputs: Inputs, outcome: Outcome) -> list[Json]:
    """Owner references need the ServiceDAG's UID, so only a plan against a cluster has them."""
    snapshot, topology = inputs.snapshot, inputs.topology.spec
    manifests = []
    for target in to_targets(inputs, outcome):
        if not (isinstance(target, WorkloadTarget) and target.steering):
            manifests.append(target.stamped(target.body))
        elif patch := steering.steer(snapshot.foreign[target.id], target.steering, topology):
            kind, namespace, name = target.id
            named = {"name": name, "namespace": namespace} | patch["metadata"]
            manifests.append({"apiVersion": "apps/v1", "kind": kind} | patch | {"metadata": named})
    return manifests
