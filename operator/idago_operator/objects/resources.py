"""idago's own two resources. Their specs stay as JSON here, since they may be invalid."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.spec import unchecked
from idago_operator.api.status.migration import migrate_status
from idago_operator.api.status.resources import ServiceStatus, TopologyStatus
from idago_operator.objects.base import Object


class Resource(Object):
    """`unrecorded` is a newer status than that in `body`, which is yet to be written."""

    @property
    def uid(self) -> str:
        """Empty for a resource that is only in a file."""
        return str(self.metadata.get("uid", ""))

    @property
    def generation(self) -> int:
        return int(self.metadata.get("generation", 1))


@dataclass(frozen=True)
class TopologyResource(Resource):
    unrecorded: TopologyStatus | None = None

    @cached_property
    def status(self) -> TopologyStatus:
        return self.unrecorded or TopologyStatus.model_validate(self.raw_status)


@dataclass(frozen=True)
class ServiceResource(Resource):
    unrecorded: ServiceStatus | None = None

    @cached_property
    def status(self) -> ServiceStatus:
        return self.unrecorded or ServiceStatus.model_validate(migrate_status(self.raw_status))

    @property
    def key(self) -> Key:
        return Key(self.id.namespace, self.id.name)

    @property
    def created(self) -> str:
        """A resource that is only in a file is the youngest."""
        return self.metadata.get("creationTimestamp") or "9999"

    @property
    def applied_spec(self) -> Json | None:
        """The spec that runs."""
        return _decoded(self.status.applied_spec) if self.status.applied_spec else None

    @property
    def held_spec(self) -> object:
        """The spec whose workloads idago holds on to, or None if nothing runs.

        A service that was restored from backup and does not fit is frozen with no applied spec.
        """
        return self.applied_spec or (self.body.get("spec") if self.status.frozen else None)

    @property
    def specs(self) -> tuple[object, object]:
        return self.body.get("spec"), self.applied_spec

    @cached_property
    def references(self) -> list[ObjectId]:
        """The workloads that the current spec names, and those that the applied one does."""
        return [at for spec in self.specs for at in unchecked.references(spec, self.id.namespace)]


_decoded: Callable[[str], Json] = lru_cache(4096)(json.loads)
"""Passes share the answer, so that what is remembered of it by identity is found again."""
