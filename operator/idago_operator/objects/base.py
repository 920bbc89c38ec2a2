"""What idago reads of any Kubernetes object."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from idago_operator.api import names
from idago_operator.api.base import API_VERSION, Json
from idago_operator.api.ids import InstanceKey, ObjectId


@dataclass(frozen=True)
class Object:
    """A typed view of an object's JSON. The cache keeps it until the object changes."""

    body: Json

    @cached_property
    def id(self) -> ObjectId:
        return ObjectId.of(self.body)

    @property
    def metadata(self) -> Json:
        return self.body["metadata"]  # type: ignore[no-any-return]

    @property
    def spec(self) -> Json:
        return self.body.get("spec", {})  # type: ignore[no-any-return]

    @property
    def raw_status(self) -> Json:
        return self.body.get("status", {})  # type: ignore[no-any-return]

    @property
    def labels(self) -> Mapping[str, str]:
        return self.metadata.get("labels", {})  # type: ignore[no-any-return]

    def annotation(self, name: str) -> str | None:
        return self.metadata.get("annotations", {}).get(name)  # type: ignore[no-any-return]

    def condition(self, kind: str) -> Json:
        return next((c for c in self.raw_status.get("conditions", []) if c["type"] == kind), {})

    @property
    def is_ending(self) -> bool:
        return "deletionTimestamp" in self.metadata

    @property
    def owners(self) -> list[Json]:
        return list(self.metadata.get("ownerReferences", []))

    @cached_property
    def service_uids(self) -> set[str]:
        """The UIDs of the ServiceDAGs that own the object."""
        kind = API_VERSION, "ServiceDAG"
        return {each["uid"] for each in self.owners if (each["apiVersion"], each["kind"]) == kind}

    @property
    def has_our_label(self) -> bool:
        return self.labels.get(names.MANAGED_BY) == names.MANAGER

    @property
    def is_idagos(self) -> bool:
        """The label alone does not tell, since other controllers copy it to what they own."""
        foreign = any(o["apiVersion"] != API_VERSION for o in self.owners if o.get("controller"))
        is_marked = self.has_our_label and names.SERVICE in self.labels
        return is_marked and not foreign and self.annotation(names.DIGEST) is not None

    @cached_property
    def is_orphan(self) -> bool:
        """idago wrote the object, and it has lost its owner, as in a restore from backup."""
        unowned = not (self.owners or self.is_ending)
        return unowned and self.is_idagos and names.is_generated(self.id.name)

    @cached_property
    def instance(self) -> InstanceKey:
        """The instance or relay that an object of idago's belongs to."""
        return InstanceKey.from_labels(self.labels)

    @property
    def cluster(self) -> str:
        """The member that the object is for or from. Empty, except on a Karmada hub."""
        return self.labels.get(names.CLUSTER, "")


def upstream_of(service: Object) -> ObjectId | None:
    """The Deployment of idago's that a Service selects."""
    name = service.spec.get("selector", {}).get(names.INSTANCE, "")
    return ObjectId("Deployment", service.id.namespace, name) if names.is_generated(name) else None


def ingress_of(service: Object) -> list[Json]:
    """The addresses or names of a Service's load balancer."""
    return list(service.raw_status.get("loadBalancer", {}).get("ingress", []))
