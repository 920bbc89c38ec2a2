"""One object as a plan wants it, with what it depends on."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from idago_operator.api import names
from idago_operator.api.base import Json, with_metadata, with_spec
from idago_operator.api.ids import InstanceKey, Key, ObjectId
from idago_operator.api.spec.service import Function
from idago_operator.api.status.plan import Instance, Relay
from idago_operator.objects.base import Object
from idago_operator.objects.managed_fields import still_owns
from idago_operator.objects.steering import Steering
from idago_operator.objects.workloads import Workload
from idago_operator.render.failover import Choice
from idago_operator.revision.shapes import Shape


class Upstream(NamedTuple):
    """A workload that an input may lead to, and the ports of the input's Service if it does."""

    workload: ObjectId
    ports: Sequence[Json]


class Obstacle(NamedTuple):
    message: str
    reason: str = "Progressing"


@dataclass(frozen=True)
class Target:
    id: ObjectId
    owners: Sequence[Key]
    body: Json
    after: Collection[ObjectId] = ()
    """What must be ready before the object is written at all."""
    supply: Collection[ObjectId] = ()
    """What must be ready before an object that exists is changed: for an input, its upstream."""
    obstacle: Obstacle | None = None
    """Why the object does not work yet, even once it is written."""
    reader: ObjectId | None = None
    """For an input's Service: the workload that reads it."""
    upstreams: Sequence[Upstream] = ()
    """For an input's Service that leads to pods: the workload in use, and then any standby."""
    choice: Choice | None = None
    """For the Service of an input with a standby."""

    @property
    def cluster(self) -> str:
        """Its member cluster, if any. A steered workload has neither a body nor a member."""
        return Object(self.body).cluster if self.body else ""

    def stamped(self, body: Json) -> Json:
        """Add the body's own hash, by which a later pass tells that the plan has not changed."""
        stamp = {names.DIGEST: names.digest(self._fixed(body))}
        return with_metadata(body, annotations=body["metadata"].get("annotations", {}) | stamp)

    def is_applied(self, body: Json, live: Object) -> bool:
        body = self.stamped(body)
        same = live.annotation(names.DIGEST) == body["metadata"]["annotations"][names.DIGEST]
        return same and still_owns(self._fixed(body), live)

    def _fixed(self, body: Json) -> Json:
        """The part of the body that idago insists on."""
        return body


@dataclass(frozen=True, kw_only=True)
class WorkloadTarget(Target):
    """A Deployment of idago's, or with `steering` and an empty body, someone else's workload."""

    key: InstanceKey
    record: Instance | Relay
    """Its entry in the plan. For a shared pod, that of the first member."""
    shape: Shape
    function: Function | None = None
    """None for a relay."""
    steering: Steering | None = None
    autoscaled: bool = False
    may_idle: bool = False
    """Someone else may take it to no pods."""

    def scaled_like(self, live: Workload | None) -> Json:
        """The body with the count that an autoscaler has set. Dropping the field would reset it."""
        if live is None or not self.autoscaled:
            return self.body
        return with_spec(self.body, replicas=live.replicas or int(not self.may_idle))

    def _fixed(self, body: Json) -> Json:
        if not self.autoscaled:
            return body
        return body | {"spec": {name: v for name, v in body["spec"].items() if name != "replicas"}}
