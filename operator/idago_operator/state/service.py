"""The two resources, checked, and with all that is observed of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from idago import Amounts, Network, PoolId
from idago_operator.api.errors import FieldError
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.spec.topology import Replanning, TopologySpec
from idago_operator.api.status.plan import ServicePlan
from idago_operator.api.status.resources import BackOff, ServiceStatus, TopologyStatus
from idago_operator.objects.resources import ServiceResource, TopologyResource
from idago_operator.revision.revision import Revision
from idago_operator.state.network import to_network
from idago_operator.state.pools import PoolState

NO_SITES = TopologySpec.model_construct(sites=[], replanning=Replanning())


@dataclass(frozen=True)
class Service:
    """One ServiceDAG."""

    resource: ServiceResource
    priority: int
    desired: Revision | None
    """Its current spec, if that is valid. Followed measurements are written into it."""
    declared: Revision | None = None
    """The current spec with the figures that its author gave."""
    errors: Sequence[FieldError] = ()
    """What is wrong with the current spec."""
    applied: Revision | None = None
    """The spec that runs, if that is still valid."""
    plan: ServicePlan | None = None
    """The plan that is being carried out."""
    objects: Sequence[ObjectId] = ()
    """The objects that the service owns."""
    draining: Mapping[PoolId, Amounts] = field(default_factory=dict)
    """What its old instances still hold, until they are retired."""

    @property
    def key(self) -> Key:
        return self.resource.key

    @property
    def status(self) -> ServiceStatus:
        return self.resource.status

    @property
    def back_offs(self) -> Sequence[BackOff]:
        return self.status.avoided

    @property
    def recommends(self) -> bool:
        return self.desired is not None and self.desired.written.mode == "Recommend"

    @property
    def is_edited(self) -> bool:
        """No solve has seen its current spec yet."""
        return self.status.observed_generation != self.resource.generation

    def with_status(self, status: ServiceStatus) -> "Service":
        return replace(self, resource=replace(self.resource, unrecorded=status))


@dataclass(frozen=True)
class Topology:
    """One ClusterTopology, which may be missing or invalid, and the services that are on it."""

    name: str
    resource: TopologyResource | None = None
    spec: TopologySpec = NO_SITES
    errors: Sequence[FieldError] = ()
    services: Sequence[Service] = ()
    pools: Mapping[PoolId, PoolState] = field(default_factory=dict)
    """What the Nodes say of each pool. Empty when planning from files."""
    findings: Sequence[tuple[str, str]] = ()
    """A reason and a message for each thing that is amiss with the Nodes."""
    proof: tuple[float, str] | None = None
    """An earlier plan's lower bound, with the digest of what it was proven for."""

    @property
    def is_valid(self) -> bool:
        return bool(self.spec.sites)

    @property
    def status(self) -> TopologyStatus:
        return self.resource.status if self.resource else TopologyStatus()

    def pool(self, at: PoolId) -> PoolState:
        return self.pools.get(at) or PoolState()

    @cached_property
    def network(self) -> Network:
        """The usable pools and the links, in the solver's terms."""
        return to_network(self.spec, self.pools)

    def in_order(self) -> list[Service]:
        """The order of admission within a priority.

        Services that run come first, since ages count whole seconds and can tie.
        """
        return sorted(
            self.services, key=lambda s: (s.plan is None, s.resource.created, s.key[::-1])
        )
