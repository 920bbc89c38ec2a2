"""What is known of one member cluster of a Karmada hub."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.errors import FieldError, unknown
from idago_operator.api.ids import ObjectId
from idago_operator.api.spec.topology import Site, TopologySpec
from idago_operator.objects.base import Object, ingress_of


@dataclass(frozen=True)
class MemberCluster:
    is_ready: bool = False
    """As Karmada sees it."""
    trouble: str | None = None
    """Why it cannot be reached. All that is known of it is then from before."""
    was_read: bool = False
    taints: Sequence[Json] = ()
    copies: Mapping[ObjectId, Object] = field(default_factory=dict)
    """Its copies of idago's objects, and the EndpointSlices of idago's Services."""
    hosts: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The addresses of the load balancers that give a host name."""

    def addresses_of(self, balancer: ObjectId) -> list[str]:
        return [
            address
            for each in (ingress_of(self.copies[balancer]) if balancer in self.copies else ())
            for address in ([each["ip"]] if "ip" in each else self.hosts.get(each["hostname"], ()))
        ]

    def copy_of(self, original: Object) -> Object | None:
        """Return the copy of an object on the hub, once that is up to date."""
        copy = self.copies.get(original.id)
        same = copy and copy.annotation(names.DIGEST) == original.annotation(names.DIGEST)
        return copy if same else None

    def endpoints(self, service: ObjectId, *, bridged: bool = True) -> list[Json]:
        """A Service's ready endpoints. `bridged` counts those in idago's own slices too."""
        return [
            end
            for each in self._slices.get(service, ())
            if bridged or not each.annotation(names.DIGEST)
            for end in each.body.get("endpoints") or ()
            if end.get("conditions", {}).get("ready", True)
        ]

    @cached_property
    def _slices(self) -> Mapping[ObjectId, Sequence[Object]]:
        found: dict[ObjectId, list[Object]] = defaultdict(list)
        for at, copy in self.copies.items():
            if at.kind == "EndpointSlice":
                name = copy.labels.get(names.SERVICE_NAME, "")
                found[ObjectId("Service", at.namespace, name)].append(copy)
        return found


Members = Mapping[str, MemberCluster] | None
"""By name, or None if the cluster is no hub."""


def cluster_errors(topology: TopologySpec, members: Members) -> Iterator[FieldError]:
    """Why nothing can be planned on the topology in this cluster or hub."""
    named = [(index, site.cluster) for index, site in enumerate(topology.sites) if site.cluster]
    if members is None:
        message = "this cluster is no Karmada hub; run idago against the hub, or remove the field"
        yield from (FieldError(("spec", "sites", at, "cluster"), message) for at, _ in named[:1])
        return
    if not named:
        message = "this is a Karmada hub, which runs no pods; give each site its cluster"
        yield FieldError(("spec", "sites"), message)
    for index, name in named:
        # To plan around a member that runs well would move all that is on it.
        if (member := members.get(name)) and member.is_ready and not member.was_read:
            message = f"cluster {name} is Ready, but {member.trouble}"
            yield FieldError(("spec", "sites", index, "cluster"), message)


def outage(site: Site, members: Members) -> str | None:
    """Why nothing new can start at the site, whatever its Nodes."""
    if members is None:
        return None
    if (member := members.get(site.cluster or "")) is None:
        return unknown("cluster", site.cluster or "", members)
    if not member.is_ready:
        return f"cluster {site.cluster} {member.trouble}"
    return f"cluster {site.cluster} is tainted" if member.taints else None
