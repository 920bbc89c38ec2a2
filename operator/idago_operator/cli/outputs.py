"""A plan as a file, and as the objects that the operator would apply."""

from collections.abc import Sequence
from dataclasses import replace

from idago import PoolId, proof_of
from idago_operator.api.base import Json
from idago_operator.api.faults import summary
from idago_operator.api.plan import PackedPool, Plan, PlannedService, ServicePlan
from idago_operator.cli.inputs import Inputs
from idago_operator.cluster.topologies import ServiceState
from idago_operator.planning.admission import Admission
from idago_operator.planning.planner import Decision, Outcome, reason
from idago_operator.planning.records import finite
from idago_operator.planning.totals import packings
from idago_operator.workloads import steering
from idago_operator.workloads.guidance import guided_pools
from idago_operator.workloads.karmada.propagation import Propagation
from idago_operator.workloads.target import Target
from idago_operator.workloads.wanted import Running


def to_plan(
    inputs: Inputs, outcome: Outcome, admission: Admission, protection: float | None = None
) -> Plan:
    result, packed = admission.result, packings(admission)
    pools = [
        PackedPool(**dict(p), packing=packed.get(PoolId(p.site, p.pool), []))
        for p in outcome.totals.pools
    ]
    services, recommendations = [], []
    for service in inputs.state.services:
        decision = outcome.decisions[service.key]
        if service.request.recommends:
            recommendations.append(_entry(service, decision, decision.recommendation))
        else:
            plan = decision.plan if decision.runs == "wanted" else None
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


def _entry(service: ServiceState, decision: Decision, plan: ServicePlan | None) -> PlannedService:
    why = reason(decision.rejection) if decision.rejection else summary(service.faults)
    return PlannedService(
        **(plan or ServicePlan()).plan_fields(),
        namespace=service.key.namespace,
        name=service.key.name,
        admitted=plan is not None,
        reason=None if plan else decision.with_consequence(why),
        proven=None if plan or not decision.rejection else decision.rejection.proven,
    )


def to_targets(inputs: Inputs, outcome: Outcome) -> Sequence[Target]:
    snapshot, topology = inputs.snapshot, inputs.plan_input.topology
    running = [
        Running(service.key, service.uid, decision.version, decision.plan)
        for service in inputs.state.services
        if (decision := outcome.decisions[service.key]).plan
    ]
    guided = guided_pools(topology, inputs.plan_input.pools, [each.plan for each in running])
    if topology.clusters and not snapshot.is_live:
        snapshot = replace(snapshot, delivery=Propagation())
    return snapshot.targets(running, topology, guided)


def to_manifests(inputs: Inputs, outcome: Outcome) -> list[Json]:
    """Owner references need the ServiceDAG's UID, so only a plan against a cluster has them."""
    snapshot, topology = inputs.snapshot, inputs.plan_input.topology
    manifests = []
    for target in to_targets(inputs, outcome):
        if target.course is None:
            manifests.append(target.stamped(target.body))
        elif patch := steering.steer(snapshot.workloads[target.id], target.course, topology):
            kind, namespace, name = target.id
            named = {"name": name, "namespace": namespace} | patch["metadata"]
            manifests.append({"apiVersion": "apps/v1", "kind": kind} | patch | {"metadata": named})
    return manifests
