"""A Revision: one valid spec of a ServiceDAG, with the shapes of its pods."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TypeVar

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.errors import FieldError
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.spec.groups import Groups, without_sites, write_out
from idago_operator.api.spec.service import ServiceSpec
from idago_operator.api.status.plan import Instance
from idago_operator.revision.caveats import caveats
from idago_operator.revision.shapes import Shape

T = TypeVar("T")


class ByFunction(dict[str, T]):
    """Keyed by functions as the spec names them. `detect/door` finds the value of `detect`."""

    def __missing__(self, name: str) -> T:
        if names.written(name) == name:
            raise KeyError(name)
        return self[names.written(name)]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(names.written(str(name)))

    def find(self, name: str) -> T | None:
        return self.get(names.written(name))


@dataclass(frozen=True)
class Revision:
    text: str
    """The spec as JSON, for the status."""
    written: ServiceSpec = field(compare=False)
    """The spec as its author wrote it, with groups."""
    members: Groups
    pod_specs: ByFunction[Json]
    """From each function's template, or from the workload that it steers."""
    shapes: ByFunction[Shape]
    relay_shapes: Mapping[tuple[str, str], Shape]
    """By the ends of the stream that has the relay."""

    unserved: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The sites whose members are left out, each with the reason."""
    unprotected: str | None = field(default=None, compare=False)
    """Why it is planned without the standbys that it asks for."""
    must_leave: bool = field(default=False, compare=False)
    """The service cannot stay, so its pods may stop for a pool that is not known to hold them."""

    @cached_property
    def spec(self) -> ServiceSpec:
        """The spec with its groups written out: one function for each member that is served."""
        if not self.members:
            return self.written
        served = without_sites(self.members, self.unserved)
        return _written_out(_Spec(self.text, self.written), served)

    @property
    def caveats(self) -> list[FieldError]:
        return list(caveats(self.written, self.shapes, self.relay_shapes))

    def runs_once(self, function: str) -> bool:
        """Whether the function may have only one instance, even for a moment."""
        shape = self.shapes.find(function)
        is_singleton = self.written.function[names.written(function)].singleton
        return is_singleton or bool(shape and shape.one_writer)

    def must_keep_its_count(self, function: str) -> bool:
        """Whether writing a measured demand or burst would add pods to what must run once."""
        return self.runs_once(function) and not self.written.function[function].demand

    def workload_of(self, key: Key, instance: Instance) -> ObjectId | None:
        """What runs an instance's pods, if it has any."""
        if instance.function not in self.pod_specs:
            return None
        if ref := self.written.function[names.written(instance.function)].workload_ref:
            return ref.id(key.namespace)
        return ObjectId("Deployment", key.namespace, instance.workload_name(key.name))

    def pod_digest(self, function: str) -> str:
        return names.digest(self.pod_specs.find(function))

    def relay_digest(self, source: str, target: str) -> str:
        stream = self.written.stream.get((names.written(source), names.written(target)))
        relay = stream and self.written.relay_for(stream)
        return names.digest(relay and relay.template)


@dataclass(frozen=True)
class _Spec:
    text: str
    spec: ServiceSpec = field(compare=False)


@lru_cache(256)
def _written_out(written: _Spec, members: Groups) -> ServiceSpec:
    return write_out(written.spec, members)
