"""What is known of a member cluster, and of the hub's objects as they run there."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.workloads import live
from idago_operator.workloads.objects import SERVICE_NAME, with_spec

RETAIN = "resourcetemplate.karmada.io/retain-replicas"
"""Without this label, Karmada undoes what a member's autoscaler does."""


@dataclass(frozen=True)
class Member:
    is_ready: bool = False
    """Karmada says so."""
    trouble: str | None = None
    """Why it cannot be reached. All that is known of it is then from before."""
    was_read: bool = False
    taints: Sequence[Json] = ()
    copies: Mapping[ObjectId, Json] = field(default_factory=dict)
    """Of idago's objects, and the slices of its Services."""
    hosts: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The addresses of the load balancers that give a name."""

    def addresses_of(self, balancer: ObjectId) -> list[str]:
        return [
            address
            for each in live.ingress(self.copies.get(balancer, {}))
            for address in ([each["ip"]] if "ip" in each else self.hosts.get(each["hostname"], ()))
        ]

    def copy_of(self, body: Json) -> Json | None:
        """Only once it is of the version that the hub has."""
        copy = self.copies.get(ObjectId.of(body))
        same = copy and live.annotation(copy, names.DIGEST) == live.annotation(body, names.DIGEST)
        return copy if same else None

    def slices(self, service: ObjectId) -> Sequence[Json]:
        return self._slices.get(service, ())

    @cached_property
    def _slices(self) -> Mapping[ObjectId, Sequence[Json]]:
        found: dict[ObjectId, list[Json]] = defaultdict(list)
        for at, body in self.copies.items():
            if at.kind == "EndpointSlice":
                name = live.labels(body).get(SERVICE_NAME, "")
                found[ObjectId("Service", at.namespace, name)].append(body)
        return found


def as_running(body: Json, member: Member | None) -> Json:
    """An object on the hub, with its copy's status.

    The hub's own has no conditions, and shows a dead member's pods as ready.
    """
    copy = member.copies.get(ObjectId.of(body), {}) if member else {}
    status = dict(copy.get("status", {}))
    if body["kind"] != "Deployment":
        return body | {"status": status}
    if copy and RETAIN in live.labels(body) and live.replicas(body):
        body = with_spec(body, replicas=live.replicas(copy))
    if member and member.trouble:
        status["readyReplicas"] = 0
    observed = body["metadata"]["generation"] if _has_taken_effect(body, member) else 0
    return body | {"status": status | {"observedGeneration": observed}}


def _has_taken_effect(deployment: Json, member: Member | None) -> bool:
    if member is None or member.trouble:
        return member is None  # A cluster that has left the hub runs nothing for it.
    if copy := member.copy_of(deployment):
        return live.is_observed(copy) and live.replicas(copy) == live.replicas(deployment)
    # Karmada takes one with no replicas out of its cluster. Until it has, a copy may be on its way.
    is_gone = ObjectId.of(deployment) not in member.copies and not live.replicas(deployment)
    return is_gone and (live.is_observed(deployment) or not claimant(deployment))


def claimant(body: Json) -> str | None:
    """The name of the policy that carries it."""
    kinds = "propagationpolicy", "clusterpropagationpolicy"
    return next(filter(None, (live.annotation(body, f"{k}.karmada.io/name") for k in kinds)), None)
