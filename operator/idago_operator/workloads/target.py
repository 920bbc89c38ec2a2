"""One object as a plan wants it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.plan import Instance
from idago_operator.api.service import WORKLOAD_KINDS, Function
from idago_operator.planning.shapes import Shape
from idago_operator.workloads import live, objects
from idago_operator.workloads.failover import Choice
from idago_operator.workloads.ownership import still_owns
from idago_operator.workloads.steering import Course

Obstacle = tuple[str, str]
"""A reason and a message."""


class Source(NamedTuple):
    """A workload that an input may lead to, and the ports of the input's Service if it does."""

    workload: ObjectId
    ports: Sequence[Json]


@dataclass(frozen=True)
class Target:
    """An object to write, or a workload of someone else's to steer."""

    id: ObjectId
    owners: Sequence[Key]
    body: Json = field(default_factory=dict)
    course: Course | None = None
    instance: Instance | None = None
    """For a function's workload."""
    autoscaled: bool = False
    singleton: bool = False
    function: Function | None = None
    shape: Shape | None = None
    may_idle: bool = False
    """Its autoscaler may take it to no pods."""
    upstream: Collection[ObjectId] = ()
    """For an input's Service: the workloads that must be ready before it is repointed."""
    choice: Choice | None = None
    """For the Service of an input with a standby."""
    sources: Sequence[Source] = ()
    """For an input's Service that leads to pods: the one in use, and then any standby."""
    reader: ObjectId | None = None
    """For an input's Service."""
    after: Collection[ObjectId] = ()
    """What must be ready before it is so much as created."""
    obstacle: Obstacle | None = None
    """Why it does not work yet, even once it is written."""

    @property
    def is_workload(self) -> bool:
        return self.id.kind in WORKLOAD_KINDS

    def scaled_like(self, found: Json | None) -> Json:
        """An autoscaler's count is written back as it is. Dropping the field would reset it."""
        if found is None or not self.autoscaled:
            return self.body
        return objects.with_spec(self.body, replicas=live.replicas(found) or int(not self.may_idle))

    def stamped(self, body: Json) -> Json:
        """The object with its own hash, so that a later pass can tell that nothing has changed."""
        stamp = {names.DIGEST: names.digest(self._fixed(body))}
        annotations = body["metadata"].get("annotations", {}) | stamp
        return objects.with_metadata(body, annotations=annotations)

    def is_applied(self, body: Json, found: Json) -> bool:
        body = self.stamped(body)
        same = live.annotation(found, names.DIGEST) == live.annotation(body, names.DIGEST)
        return same and still_owns(self._fixed(body), found)

    def _fixed(self, body: Json) -> Json:
        """What idago insists on: all but the replicas that an autoscaler sets."""
        if not self.autoscaled:
            return body
        return body | {"spec": {name: v for name, v in body["spec"].items() if name != "replicas"}}
