"""The PropagationPolicies: one for each service and cluster, and one for its budget."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from idago_operator.api import names
from idago_operator.api.base import Json, with_metadata
from idago_operator.api.ids import ObjectId
from idago_operator.objects.base import Object
from idago_operator.render import budgets, manifests
from idago_operator.render.targets import Target, WorkloadTarget

KIND = "PropagationPolicy"
RETAIN = "resourcetemplate.karmada.io/retain-replicas"
"""Without this label, Karmada undoes what a member's autoscaler does."""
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


def policy_of(carried: Object) -> ObjectId | None:
    at = carried.id
    if not ((at.kind in _CARRIED and carried.cluster) or at.kind == budgets.KIND):
        return None
    name = names.object_name(carried.instance.service, carried.cluster or None, "policy")
    return ObjectId(KIND, at.namespace, name)


def claimant(carried: Object) -> str | None:
    """The name of the policy that has claimed an object."""
    kinds = "propagationpolicy", "clusterpropagationpolicy"
    return next(filter(None, (carried.annotation(f"{k}.karmada.io/name") for k in kinds)), None)


def policies(targets: Sequence[Target], found: Mapping[ObjectId, Object]) -> list[Target]:
    groups: dict[ObjectId, list[Target]] = defaultdict(list)
    spans: dict[object, set[str]] = defaultdict(set)
    for target in targets:
        if at := policy_of(Object(target.body)):
            groups[at].append(target)
        if isinstance(target, WorkloadTarget):
            spans[target.owners[0]].add(target.cluster)
    made = []
    for at, group in groups.items():
        first = group[0]
        clusters = [first.cluster] if first.cluster else spans[first.owners[0]]
        policy = shared_by(group, _policy(at, Object(first.body), clusters))
        deployments = [found[t.id] for t in group if t.id.kind == "Deployment" and t.id in found]
        made.append(_outliving(policy, deployments))
    return made


def _outliving(policy: Target, deployments: Sequence[Object]) -> Target:
    """The Deployments own their policy too. If it went first, a user's could send them anywhere."""
    if not (owners := policy.body["metadata"].get("ownerReferences")):
        return policy
    head = {"apiVersion": "apps/v1", "kind": "Deployment"}
    more = [head | {f: each.metadata[f] for f in ("name", "uid")} for each in deployments]
    return replace(policy, body=with_metadata(policy.body, ownerReferences=owners + more))


def shared_by(users: Sequence[Target], body: Json) -> Target:
    """A target that belongs to every service that owns any of its `users`."""
    listed = (each for user in users for each in user.body["metadata"].get("ownerReferences", []))
    if references := manifests.owner_references({each["name"]: each["uid"] for each in listed}):
        body = with_metadata(body, ownerReferences=references)
    return Target(ObjectId.of(body), sorted({key for user in users for key in user.owners}), body)


def _policy(at: ObjectId, carried: Object, clusters: Iterable[str]) -> Json:
    wanted = names.MANAGED_BY, names.SERVICE, names.CLUSTER
    labels = {name: value for name, value in carried.labels.items() if name in wanted}
    kinds = _CARRIED if carried.cluster else {carried.id.kind: carried.body["apiVersion"]}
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
