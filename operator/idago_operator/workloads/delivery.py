"""How the objects that idago writes get to the clusters where they run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from idago_operator.api.base import Json
from idago_operator.api.faults import Fault
from idago_operator.api.ids import ObjectId
from idago_operator.api.topology import Site, TopologySpec
from idago_operator.workloads.pods import Pod
from idago_operator.workloads.steps import Rollout, Steps
from idago_operator.workloads.target import Target


class Delivery(Protocol):
    """As of one snapshot. Two that are equal deliver alike."""

    def faults(self, topology: TopologySpec) -> Iterable[Fault]:
        """Why nothing can be planned on it here."""

    def outage(self, site: Site) -> str | None:
        """Why nothing new can start there, whatever its Nodes."""

    def carry(
        self,
        targets: Sequence[Target],
        topology: TopologySpec,
        objects: Mapping[ObjectId, Json],
        pods: Mapping[ObjectId, Sequence[Pod]],
    ) -> Sequence[Target]:
        """The targets, with whatever takes them to their sites."""

    def guard(self, rollout: Rollout, steps: Steps) -> None:
        """Amend the writes that are safe only if they take effect at once."""


@dataclass(frozen=True)
class Direct:
    """They run where they are written."""

    def faults(self, topology: TopologySpec) -> Iterable[Fault]:
        message = "this cluster is no Karmada hub; run idago against the hub, or remove the field"
        named = (index for index, site in enumerate(topology.sites) if site.cluster)
        return [Fault(("spec", "sites", index, "cluster"), message) for index in named][:1]

    def outage(self, site: Site) -> str | None:
        return None

    def carry(
        self,
        targets: Sequence[Target],
        topology: TopologySpec,
        objects: Mapping[ObjectId, Json],
        pods: Mapping[ObjectId, Sequence[Pod]],
    ) -> Sequence[Target]:
        return targets

    def guard(self, rollout: Rollout, steps: Steps) -> None:
        return None
