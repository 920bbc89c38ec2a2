"""What tells one resource, object or instance from another."""

from collections.abc import Mapping
from typing import NamedTuple

from idago import PoolId
from idago_operator.api import names
from idago_operator.api.base import Json


class Key(NamedTuple):
    """A ServiceDAG's namespace and name."""

    namespace: str
    name: str

    @classmethod
    def of(cls, body: Json) -> "Key":
        return cls(body["metadata"].get("namespace", ""), body["metadata"]["name"])

    def __str__(self) -> str:
        return f"{self.namespace}/{self.name}"


class ObjectId(NamedTuple):
    kind: str
    namespace: str
    name: str

    @classmethod
    def of(cls, body: Json) -> "ObjectId":
        return cls(body["kind"], *Key.of(body))

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


class InstanceKey(NamedTuple):
    """What one workload runs, and where. Its objects and pods carry these as labels."""

    service: str
    """The ServiceDAG, or `feed.NAME` for a relay that several share."""
    function: str
    """As the spec names it, or for a relay `relay.FUNCTION` or `relay`."""
    member: str | None
    shared_pod: int | None
    """With membersPerPod, the number of the pod in its pool."""
    site: str
    pool: str

    @classmethod
    def from_labels(cls, labels: Mapping[str, str]) -> "InstanceKey":
        service, function, member, pod, site, pool = (labels.get(name, "") for name in _LABELS)
        shared_pod = int(pod) if pod.isdecimal() else None
        return cls(service, function, member or None, shared_pod, site, pool)

    @property
    def labels(self) -> dict[str, str]:
        """The labels of the instance's objects.

        The ServiceDAG's labels are not copied, since Argo CD and Flux prune objects that bear
        theirs.
        """
        given = {name: str(x) for name, x in zip(_LABELS, self, strict=True) if x is not None}
        return {names.MANAGED_BY: names.MANAGER} | given

    @property
    def role(self) -> "InstanceKey":
        """The key with no place. A new instance replaces the old ones that have its role."""
        return self._replace(site="", pool="")

    @property
    def place(self) -> PoolId:
        return PoolId(self.site, self.pool)

    def __str__(self) -> str:
        return names.unit(self.function, self.member, self.shared_pod)


_LABELS = names.SERVICE, names.FUNCTION, names.MEMBER, names.SHARED_POD, names.SITE, names.POOL
