"""The kinds of object that idago reads or writes, and what it keeps of each."""

from collections.abc import Callable
from typing import Any, NamedTuple

from idago_operator.api import names
from idago_operator.api.base import API_VERSION, Json
from idago_operator.api.schemas import RESOURCES
from idago_operator.cluster.nodes import Node
from idago_operator.workloads import live
from idago_operator.workloads.objects import with_metadata
from idago_operator.workloads.ownership import own_entries
from idago_operator.workloads.pods import Pod

OURS = f"{names.MANAGED_BY}={names.MANAGER}"


def _slim(body: Json) -> Json:
    """Other managers' fields are a third of an object. They matter only on a workload to steer."""
    is_ours = live.has_our_label(body)
    entries = body["metadata"].get("managedFields", [])
    applied = [
        each for each in entries if each["operation"] == "Apply" or each["manager"] == names.MANAGER
    ]
    return with_metadata(body, managedFields=own_entries(body) if is_ours else applied)


def _workload(body: Json) -> Json:
    return live.with_pod_load(_slim(body))


class Membership(NamedTuple):
    """All that matters of a Karmada Cluster."""

    uid: str
    is_ready: bool
    taints: list[Json]


def _membership(body: Json) -> Membership:
    is_ready = live.condition(body, "Ready").get("status") == "True"
    return Membership(body["metadata"]["uid"], is_ready, body["spec"].get("taints", []))


def _plain(body: Json) -> Json:
    return with_metadata(body, managedFields=[])


class Kind(NamedTuple):
    version: str
    plural: str
    keep: Callable[[Json], Any] = _plain
    selectors: tuple[tuple[str, str], ...] = ()
    optional: bool = False
    """A cluster may lack it, or a user of the command line the right to list it."""


_ONLY_OURS = (("labelSelector", OURS),)
_UNFINISHED = (("fieldSelector", "status.phase!=Succeeded,status.phase!=Failed"),)
_DEVICES = "resource.k8s.io/v1"

KINDS = {
    "Deployment": Kind("apps/v1", "deployments", _workload),
    "StatefulSet": Kind("apps/v1", "statefulsets", _workload),
    "HorizontalPodAutoscaler": Kind("autoscaling/v2", "horizontalpodautoscalers", _slim),
    "ScaledObject": Kind("keda.sh/v1alpha1", "scaledobjects", _slim, optional=True),
    "EndpointSlice": Kind("discovery.k8s.io/v1", "endpointslices", _slim, _ONLY_OURS),
    "Service": Kind("v1", "services", _slim, _ONLY_OURS),
    "ConfigMap": Kind("v1", "configmaps", _slim, _ONLY_OURS),
    "PodDisruptionBudget": Kind("policy/v1", "poddisruptionbudgets", _slim),
    "Node": Kind("v1", "nodes", Node.of),
    "Pod": Kind("v1", "pods", Pod.of, _UNFINISHED),
    "PersistentVolumeClaim": Kind("v1", "persistentvolumeclaims"),
    "PersistentVolume": Kind("v1", "persistentvolumes", optional=True),
    "StorageClass": Kind("storage.k8s.io/v1", "storageclasses", optional=True),
    "ResourceSlice": Kind(_DEVICES, "resourceslices", optional=True),
    "DeviceClass": Kind(_DEVICES, "deviceclasses", optional=True),
    "ResourceClaim": Kind(_DEVICES, "resourceclaims", optional=True),
    "ResourceClaimTemplate": Kind(_DEVICES, "resourceclaimtemplates", optional=True),
    "Cluster": Kind("cluster.karmada.io/v1alpha1", "clusters", _membership),
    "PropagationPolicy": Kind(
        "policy.karmada.io/v1alpha1", "propagationpolicies", _slim, _ONLY_OURS
    ),
    "MultiClusterService": Kind(
        "networking.karmada.io/v1alpha1", "multiclusterservices", _slim, _ONLY_OURS
    ),
    "Work": Kind("work.karmada.io/v1alpha1", "works"),
    "Lease": Kind("coordination.k8s.io/v1", "leases"),
    "Event": Kind("v1", "events"),
} | {resource.kind: Kind(API_VERSION, resource.plural) for resource in RESOURCES}


def path_of(kind: str, namespace: str = "", name: str = "") -> str:
    version, plural = KINDS[kind][:2]
    steps = ["apis" if "/" in version else "api", version, namespace and f"namespaces/{namespace}"]
    return "/" + "/".join(filter(None, [*steps, plural, name]))
