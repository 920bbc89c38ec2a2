"""The kinds of object that idago reads or writes, and what it keeps of each."""

from collections.abc import Callable
from typing import Any, NamedTuple

from idago_operator.api import names
from idago_operator.api.base import API_VERSION, Json, with_metadata
from idago_operator.objects.base import Object
from idago_operator.objects.nodes import Node
from idago_operator.objects.pods import Pod
from idago_operator.objects.resources import ServiceResource, TopologyResource
from idago_operator.objects.workloads import Autoscaler, Workload

OURS = f"{names.MANAGED_BY}={names.MANAGER}"


def _slim(view: type[Object]) -> Callable[[Json], Object]:
    """Other managers' fields are a third of an object, and matter only on a workload to steer."""

    def keep(body: Json) -> Object:
        is_ours, entries = Object(body).has_our_label, body["metadata"].get("managedFields", [])
        kept = [
            each
            for each in entries
            if each["manager"] == names.MANAGER or (each["operation"] == "Apply" and not is_ours)
        ]
        return view(with_metadata(body, managedFields=kept))

    return keep


class Membership(NamedTuple):
    """All that matters of a Karmada Cluster."""

    uid: str
    is_ready: bool
    taints: list[Json]


def _membership(body: Json) -> Membership:
    is_ready = Object(body).condition("Ready").get("status") == "True"
    return Membership(body["metadata"]["uid"], is_ready, body["spec"].get("taints", []))


class Kind(NamedTuple):
    version: str
    plural: str
    keep: Callable[[Json], Any] = _slim(Object)
    """What the cache keeps of an object."""
    selectors: tuple[tuple[str, str], ...] = ()
    optional: bool = False
    """A cluster may lack it, or a user of the command line the right to list it."""


def _only_ours(version: str, plural: str) -> Kind:
    return Kind(version, plural, selectors=(("labelSelector", OURS),))


_UNFINISHED = (("fieldSelector", "status.phase!=Succeeded,status.phase!=Failed"),)
_DEVICES = "resource.k8s.io/v1"

KINDS = {
    "Deployment": Kind("apps/v1", "deployments", _slim(Workload)),
    "StatefulSet": Kind("apps/v1", "statefulsets", _slim(Workload)),
    "HorizontalPodAutoscaler": Kind(
        "autoscaling/v2", "horizontalpodautoscalers", _slim(Autoscaler)
    ),
    "ScaledObject": Kind("keda.sh/v1alpha1", "scaledobjects", _slim(Autoscaler), optional=True),
    "EndpointSlice": _only_ours("discovery.k8s.io/v1", "endpointslices"),
    "Service": _only_ours("v1", "services"),
    "ConfigMap": _only_ours("v1", "configmaps"),
    "PodDisruptionBudget": Kind("policy/v1", "poddisruptionbudgets"),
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
    "PropagationPolicy": _only_ours("policy.karmada.io/v1alpha1", "propagationpolicies"),
    "MultiClusterService": _only_ours("networking.karmada.io/v1alpha1", "multiclusterservices"),
    "Work": Kind("work.karmada.io/v1alpha1", "works"),
    "Lease": Kind("coordination.k8s.io/v1", "leases"),
    "Event": Kind("v1", "events"),
    "ServiceDAG": Kind(API_VERSION, "servicedags", _slim(ServiceResource)),
    "ClusterTopology": Kind(API_VERSION, "clustertopologies", _slim(TopologyResource)),
}


def path_of(kind: str, namespace: str = "", name: str = "") -> str:
    version, plural = KINDS[kind][:2]
    steps = ["apis" if "/" in version else "api", version, namespace and f"namespaces/{namespace}"]
    return "/" + "/".join(filter(None, [*steps, plural, name]))
