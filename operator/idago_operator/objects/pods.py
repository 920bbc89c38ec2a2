"""The little that idago keeps of a Pod. A cluster may have tens of thousands."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from idago import PodSize, size_of
from idago_operator.api import pods
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.objects.base import Object


class Pod(NamedTuple):
    namespace: str
    name: str
    labels: Mapping[str, str]
    node: str | None
    size: PodSize
    exclusive: Sequence[str]
    """Its host ports."""
    device_claims: Sequence[Json]
    is_daemon: bool
    ending: bool
    ready: bool
    ready_since: str
    """When `ready` last changed."""
    unschedulable: Json | None
    """Its PodScheduled condition, if no Node will take it."""
    is_gated: bool
    address: str | None = None
    workload: ObjectId | None = None
    """The workload that controls the pod, if there is one."""

    @classmethod
    def of(cls, body: Json) -> "Pod":
        pod = Object(body)
        metadata, spec, ending = pod.metadata, pod.spec, pod.is_ending
        scheduled, readiness = pod.condition("PodScheduled"), pod.condition("Ready")
        owners = {owner["kind"] for owner in pod.owners}
        is_stuck = scheduled.get("reason") == "Unschedulable" and not ending
        return cls(
            namespace=metadata["namespace"],
            name=metadata["name"],
            labels=pod.labels,
            node=spec.get("nodeName"),
            size=size_of(pods.requests(spec)),
            exclusive=pods.exclusive_ports(spec),
            device_claims=spec.get("resourceClaims", ()),
            is_daemon=not owners.isdisjoint({"DaemonSet", "Node"}),
            ending=ending,
            ready=readiness.get("status") == "True" and not ending,
            ready_since=(readiness or scheduled).get("lastTransitionTime") or "",
            unschedulable=scheduled if is_stuck else None,
            is_gated=bool(spec.get("schedulingGates")),
            address=pod.raw_status.get("podIP"),
            workload=_workload(pod),
        )


def _workload(pod: Object) -> ObjectId | None:
    """A Deployment names each ReplicaSet after itself and the template's hash."""
    owners = (each for each in pod.owners if each.get("controller"))
    if (owner := next(owners, None)) is None:
        return None
    kind, name, version = owner["kind"], owner["name"], pod.labels.get("pod-template-hash")
    if kind == "ReplicaSet" and name.endswith(f"-{version}"):
        kind, name = "Deployment", name.removesuffix(f"-{version}")
    return ObjectId(kind, pod.id.namespace, name)
