"""The PropagationPolicies: one for each service and cluster, and one for its budget."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.workloads import budgets, live, objects
from idago_operator.workloads.target import Target

KIND = "PropagationPolicy"
_CARRIED = {
    "Deployment": "apps/v1",
    "Service": "v1",
    "ConfigMap": "v1",
    "EndpointSlice": "discovery.k8s.io/v1",
    "HorizontalPodAutoscaler": "autoscaling/v2",
    "ScaledObject": "keda.sh/v1alpha1",
}
_PRIORITY = 1_000_000
"""Above users' own, which may select every Deployment in a namespace."""


def policy_of(body: Json) -> ObjectId | None:
    is_placed = body["kind"] in _CARRIED and live.cluster_of(body)
    if not (is_placed or body["kind"] == budgets.KIND):
        return None
    name = names.object_name(
        live.labels(body)[names.SERVICE], live.cluster_of(body) or None, "policy"
    )
    return ObjectId(KIND, body["metadata"]["namespace"], name)


def policies(targets: Sequence[Target], found: Mapping[ObjectId, Json]) -> list[Target]:
    groups: dict[ObjectId, list[Target]] = defaultdict(list)
    spans: dict[object, set[str]] = defaultdict(set)
    for target in targets:
        if at := policy_of(target.body):
            groups[at].append(target)
        if target.is_workload:
            spans[target.owners[0]].add(live.cluster_of(target.body))
    made = []
    for at, group in groups.items():
        first = group[0]
        clusters = (
            [live.cluster_of(first.body)] if live.cluster_of(first.body) else spans[first.owners[0]]
        )
        policy = shared_by(group, _policy(at, first.body, clusters))
        made.append(
            _outliving(policy, [found[t.id] for t in group if t.is_workload and t.id in found])
        )
    return made


def _outliving(policy: Target, deployments: Sequence[Json]) -> Target:
    """If it were collected first, a policy of the user's could send them to every cluster."""
    if not (owners := policy.body["metadata"].get("ownerReferences")):
        return policy
    head = {"apiVersion": "apps/v1", "kind": "Deployment"}
    more = [head | {f: each["metadata"][f] for f in ("name", "uid")} for each in deployments]
    return replace(policy, body=objects.with_metadata(policy.body, ownerReferences=owners + more))


def shared_by(users: Sequence[Target], body: Json) -> Target:
    """It belongs to every service that any of them does."""
    listed = (each for user in users for each in user.body["metadata"].get("ownerReferences", []))
    if references := objects.owner_references({each["name"]: each["uid"] for each in listed}):
        body = objects.with_metadata(body, ownerReferences=references)
    return Target(ObjectId.of(body), sorted({key for user in users for key in user.owners}), body)


def _policy(at: ObjectId, carried: Json, clusters: Iterable[str]) -> Json:
    wanted = names.MANAGED_BY, names.SERVICE, names.CLUSTER
    labels = {name: value for name, value in live.labels(carried).items() if name in wanted}
    kinds = _CARRIED if live.cluster_of(carried) else {carried["kind"]: carried["apiVersion"]}
    spec = {
        "resourceSelectors": [
            {"apiVersion": version, "kind": kind, "labelSelector": {"matchLabels": labels}}
            for kind, version in kinds.items()
        ],
        "priority": _PRIORITY,
        "propagateDeps": True,
        "placement": {
            "clusterAffinity": {"clusterNames": sorted(clusters)},
            # The plan weighs taints. Karmada must not evict what it could put nowhere else.
            "clusterTolerations": [{"operator": "Exists"}],
        },
    }
    metadata = {"name": at.name, "namespace": at.namespace, "labels": labels}
    head = {"apiVersion": "policy.karmada.io/v1alpha1", "kind": KIND}
    return head | {"metadata": metadata, "spec": spec}
