"""The little that idago keeps of a Node."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from idago_operator.api.base import Json
from idago_operator.api.spec.topology import Toleration
from idago_operator.api.units import stored_quantity, to_planning_units
from idago_operator.objects.base import Object


class Node(NamedTuple):
    name: str
    created: str
    labels: Mapping[str, str]
    taints: Sequence[Json]
    """Those that keep pods away."""
    available: bool
    """Ready, and not cordoned."""
    allocatable: dict[str, float]
    """In planning units."""
    pod_limit: float
    ready: bool
    devices: Mapping[str, float] = {}
    """The part of `allocatable` that comes through dynamic resource allocation."""

    @classmethod
    def of(cls, body: Json) -> "Node":
        spec, listed = body.get("spec", {}), body.get("status", {}).get("allocatable", {})
        amounts = {r: stored_quantity(text) for r, text in sorted(listed.items()) if r != "pods"}
        ready = Object(body).condition("Ready").get("status") == "True"
        return cls(
            name=body["metadata"]["name"],
            created=body["metadata"]["creationTimestamp"],
            labels=Object(body).labels,
            taints=[t for t in spec.get("taints", []) if t["effect"] != "PreferNoSchedule"],
            available=ready and not spec.get("unschedulable"),
            allocatable=to_planning_units({r: amount for r, amount in amounts.items() if amount}),
            pod_limit=stored_quantity(listed["pods"]) if "pods" in listed else math.inf,
            ready=ready,
        )

    def offering(self, devices: Mapping[str, float]) -> "Node":
        more = {name: float(n) for name, n in devices.items() if name not in self.allocatable}
        return self._replace(allocatable=self.allocatable | more, devices=more) if more else self

    def takes(self, tolerations: Sequence[Toleration]) -> bool:
        """Whether a pod with these tolerations could start here now."""
        tolerated = (any(_tolerates(each, taint) for each in tolerations) for taint in self.taints)
        return self.available and all(tolerated)

    def keeps(self, tolerations: Sequence[Toleration]) -> bool:
        """Whether a pod with these tolerations that is here runs on, as it does after a cordon."""
        evicting = [taint for taint in self.taints if taint["effect"] == "NoExecute"]
        return self._replace(available=self.ready, taints=evicting).takes(tolerations)


def _tolerates(toleration: Toleration, taint: Json) -> bool:
    if toleration.effect not in (None, taint["effect"]):
        return False
    if toleration.operator == "Exists":
        return not toleration.key or toleration.key == taint["key"]
    return (toleration.key, toleration.value or "") == (taint["key"], taint.get("value", ""))
