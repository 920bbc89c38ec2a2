"""What planning is told about each ServiceDAG and about the cluster."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeVar

from idago import Amounts, PodSize, PoolId, left_of
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.faults import Fault
from idago_operator.api.groups import Members, without_sites, write_out
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.plan import Instance, ServicePlan
from idago_operator.api.service import ServiceSpec
from idago_operator.api.status import Avoided
from idago_operator.api.topology import TopologySpec
from idago_operator.planning.caveats import caveats
from idago_operator.planning.shapes import Shape

T = TypeVar("T")


class ByFunction(dict[str, T]):
    """By a function's written name. A member's function finds that one's."""

    def __missing__(self, name: str) -> T:
        if names.written(name) == name:
            raise KeyError(name)
        return self[names.written(name)]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(names.written(str(name)))

    def find(self, name: str) -> T | None:
        return self.get(names.written(name))


@dataclass(frozen=True)
class Version:
    """One valid spec of a ServiceDAG."""

    text: str
    """As JSON, for the status."""
    written: ServiceSpec = field(compare=False)
    members: Members
    pod_specs: ByFunction[Json]
    """From its template, or from the workload that it steers."""
    shapes: ByFunction[Shape]
    relay_shapes: Mapping[tuple[str, str], Shape]
    """By the ends of the stream that has the relay."""

    unserved: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The sites whose members are left out, each with the reason."""
    unprotected: str | None = field(default=None, compare=False)
    """Why it is planned without the standbys that it asks for."""
    must_leave: bool = field(default=False, compare=False)
    """It cannot stay, so its pods may stop for a pool that is not known to hold them."""

    @cached_property
    def spec(self) -> ServiceSpec:
        """With its groups written out."""
        if not self.members:
            return self.written
        return _written_out(
            _Spec(self.text, self.written), without_sites(self.members, self.unserved)
        )

    @property
    def caveats(self) -> list[Fault]:
        return list(caveats(self.written, self.shapes, self.relay_shapes))

    def runs_once(self, function: str) -> bool:
        """Its old pods must be gone before new ones start elsewhere."""
        shape = self.shapes.find(function)
        return self.written.function[names.written(function)].singleton or bool(
            shape and shape.one_writer
        )

    def stops_first(self, function: str) -> bool:
        """A move ends some of its pods before new ones are ready."""
        shape = self.shapes.find(function)
        return self.runs_once(function) or bool(shape and shape.stops_first)

    def must_keep_its_count(self, function: str) -> bool:
        """It runs once and has no demand. A demand or a burst would add pods unasked."""
        return self.runs_once(function) and not self.written.function[function].demand

    def workload_of(self, key: Key, instance: Instance) -> ObjectId | None:
        """What runs an instance's pods, if it has any."""
        if instance.function not in self.pod_specs:
            return None
        if ref := self.written.function[names.written(instance.function)].workload_ref:
            return ref.id(key.namespace)
        name = names.instance_name(key.name, instance.unit, instance.site, instance.pool)
        return ObjectId("Deployment", key.namespace, name)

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
def _written_out(written: _Spec, members: Members) -> ServiceSpec:
    return write_out(written.spec, members)


@dataclass(frozen=True)
class Request:
    key: Key
    created: str
    priority: int
    wanted: Version | None
    """The current spec, if it is valid."""
    applied: Version | None = None
    """The spec that runs, if it is still valid."""
    running: ServicePlan | None = None
    avoided: Sequence[Avoided] = ()
    references: Collection[ObjectId] = ()
    """The workloads that any of its specs name."""
    was_frozen: bool = False
    freezes: bool = True
    """If it runs and no longer fits, it keeps its load. Off, it is simply left out."""

    @property
    def recommends(self) -> bool:
        return self.wanted is not None and self.wanted.spec.mode == "Recommend"


class NodeState(NamedTuple):
    name: str
    room: Amounts
    """What pods that idago does not place leave of it."""
    ours: Mapping[tuple[ObjectId, PodSize], int]
    """The pods that it does place, by workload and size."""
    is_open: bool = True
    """It takes new pods. One that does not still runs those that it has."""

    @property
    def free(self) -> Amounts:
        return self.without(self.ours)

    def without(self, pods: Iterable[tuple[ObjectId, PodSize]]) -> Amounts:
        """Its room, less these of idago's pods."""
        sizes: Counter[PodSize] = Counter()
        for each in pods:
            sizes[each[1]] += self.ours[each]
        return {resource: max(0.0, x) for resource, x in left_of(self.room, sizes).items()}


@dataclass(frozen=True)
class PoolState:
    """What the Nodes say of a pool."""

    usable: bool = True
    capacity: Amounts | None = None
    sizes: Sequence[Amounts] = ()
    nodes: Sequence[NodeState] = ()
    """None are listed while some are gone, within the grace period."""
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By Node."""
    devices: Amounts = field(default_factory=dict)
    """What its Nodes offer through dynamic resource allocation."""
    block_room: Amounts = field(default_factory=dict)
    """What DaemonSets and the limit on pods leave of a block."""

    @property
    def is_closed(self) -> bool:
        """No Node takes new pods, as after a cordon, but some of idago's still run."""
        return not self.usable and any(node.ours for node in self.nodes)


@dataclass(frozen=True)
class PlanInput:
    """All that a plan is made from."""

    topology: TopologySpec
    requests: Sequence[Request]
    pools: Mapping[PoolId, PoolState] = field(default_factory=dict)
    draining: Mapping[Key, Mapping[PoolId, Amounts]] = field(default_factory=dict)
    """What each service's old instances still hold, until their successors are Ready."""
    proof: tuple[float, str] | None = None
    """An earlier plan's bound, with its digest."""

    def in_order(self) -> list[Request]:
        """Within a priority: what runs comes first, since ages count whole seconds and can tie."""
        return sorted(
            self.requests, key=lambda r: (r.running is None, r.created, r.key.name, r.key.namespace)
        )
