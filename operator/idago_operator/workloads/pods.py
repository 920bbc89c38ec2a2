"""All that matters of a Pod."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from idago import PodSize, size_of
from idago_operator.api import pods
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.planning.shapes import exclusive_ports
from idago_operator.workloads import live


class Pod(NamedTuple):
    namespace: str
    name: str
    labels: Mapping[str, str]
    node: str | None
    size: PodSize
    exclusive: Sequence[str]
    device_claims: Sequence[Json]
    is_daemon: bool
    ending: bool
    ready: bool
    ready_since: str
    """Or since when it has not been."""
    unschedulable: Json | None
    """Its PodScheduled condition, if no Node will take it."""
    is_gated: bool
    address: str | None = None
    workload: ObjectId | None = None
    """What has made it, if anything has."""

    @classmethod
    def of(cls, body: Json) -> "Pod":
        metadata, spec, ending = body["metadata"], body["spec"], live.is_ending(body)
        scheduled, readiness = (live.condition(body, kind) for kind in ("PodScheduled", "Ready"))
        owners = {owner["kind"] for owner in metadata.get("ownerReferences", [])}
        return cls(
            namespace=metadata["namespace"],
            name=metadata["name"],
            labels=live.labels(body),
            node=spec.get("nodeName"),
            size=size_of(pods.requests(spec)),
            exclusive=exclusive_ports(spec),
            device_claims=spec.get("resourceClaims", ()),
            is_daemon=not owners.isdisjoint({"DaemonSet", "Node"}),
            ending=ending,
            ready=readiness.get("status") == "True" and not ending,
            ready_since=(readiness or scheduled).get("lastTransitionTime") or "",
            unschedulable=scheduled
            if scheduled.get("reason") == "Unschedulable" and not ending
            else None,
            is_gated=bool(spec.get("schedulingGates")),
            address=body.get("status", {}).get("podIP"),
            workload=_workload(body),
        )


def _workload(pod: Json) -> ObjectId | None:
    """A Deployment names each ReplicaSet after itself and the template's hash."""
    owners = (each for each in pod["metadata"].get("ownerReferences", []) if each.get("controller"))
    if (owner := next(owners, None)) is None:
        return None
    kind, name, version = owner["kind"], owner["name"], live.labels(pod).get("pod-template-hash")
    if kind == "ReplicaSet" and name.endswith(f"-{version}"):
        kind, name = "Deployment", name.removesuffix(f"-{version}")
    return ObjectId(kind, pod["metadata"]["namespace"], name)
