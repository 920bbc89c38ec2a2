"""Everything that one pass or command knows of the cluster, at one moment."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from idago import PodSize
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.memo import by_identity
from idago_operator.api.status.loads import Loads, add
from idago_operator.objects.base import Object
from idago_operator.objects.devices import Devices
from idago_operator.objects.members import MemberCluster, Members
from idago_operator.objects.nodes import Node
from idago_operator.objects.pods import Pod
from idago_operator.objects.resources import ServiceResource, TopologyResource
from idago_operator.objects.workloads import Autoscaler, Workload

PodsOnNode = Counter[tuple[ObjectId, PodSize]]
"""How many of idago's pods a Node has, by workload and size."""


@dataclass(frozen=True)
class Snapshot:
    topologies: Mapping[str, TopologyResource]
    services: Mapping[Key, ServiceResource]
    foreign: Mapping[ObjectId, Workload]
    """Other people's workloads: those that a service names, and those that are still steered."""
    objects: Mapping[ObjectId, Object]
    """The foreign workloads, all with idago's label, and every autoscaler and budget."""
    now: datetime
    nodes: Sequence[Node] | None = None
    """None when planning from files."""
    pods: Mapping[ObjectId, Sequence[Pod]] = field(default_factory=dict)
    """By workload, for idago's own and for the foreign ones."""
    other_pods: Sequence[Pod] = ()
    supplies: Mapping[ObjectId, Object] = field(default_factory=dict)
    """The objects behind volumes and devices, as far as any pod could need them."""
    admitted: Mapping[str, Json] = field(default_factory=dict)
    """The pod that a dry run made of each template, by `template_key`."""
    refused: Mapping[str, str] = field(default_factory=dict)
    """Why a dry run refused a template, by `template_key`."""
    has_keda: bool = True
    members: Members = None

    @property
    def is_live(self) -> bool:
        return self.nodes is not None

    def pods_of(self, workload: ObjectId) -> Sequence[Pod]:
        return self.pods.get(workload, ())

    def member(self, name: str) -> MemberCluster:
        """A cluster that the hub does not know reads as one that is not ready."""
        return (self.members or {}).get(name) or MemberCluster()

    @cached_property
    def workloads(self) -> Mapping[ObjectId, Workload]:
        return {at: each for at, each in self.objects.items() if isinstance(each, Workload)}

    @cached_property
    def autoscalers(self) -> Mapping[ObjectId, Sequence[Autoscaler]]:
        """Everyone's autoscalers, by the workload that they scale."""
        found: dict[ObjectId, list[Autoscaler]] = defaultdict(list)
        for each in self.objects.values():
            if isinstance(each, Autoscaler):
                found[each.workload].append(each)
        return dict(found)

    @cached_property
    def scaled_by_others(self) -> set[ObjectId]:
        return {at for at, some in self.autoscalers.items() if not all(a.is_ours for a in some)}

    @cached_property
    def by_template(self) -> Mapping[tuple[str, str | None], Sequence[Workload]]:
        """idago's Deployments, by their namespace and the hash of their template as written."""
        found: dict[tuple[str, str | None], list[Workload]] = defaultdict(list)
        for at, each in self.workloads.items():
            found[at.namespace, each.annotation(names.TEMPLATE_DIGEST)].append(each)
        return dict(found)

    @cached_property
    def devices(self) -> Devices:
        return Devices(self.supplies)

    def unschedulable(self, workload: ObjectId) -> Json:
        """The oldest PodScheduled condition of the workload's pods that no Node takes, if any."""
        stuck = (pod.unschedulable for pod in self.pods_of(workload) if pod.unschedulable)
        return min(stuck, key=lambda each: each.get("lastTransitionTime") or "", default={})

    @cached_property
    def ready_since(self) -> Mapping[ObjectId, Sequence[str]]:
        return {
            at: [pod.ready_since for pod in some if pod.ready and pod.ready_since]
            for at, some in self.pods.items()
        }

    @cached_property
    def on_nodes(self) -> Mapping[str, PodsOnNode]:
        """By Node. Pods that are ending do not count."""
        found: dict[str, PodsOnNode] = defaultdict(Counter)
        for at, some in self.pods.items():
            for pod in some:
                if pod.node and not pod.ending:
                    found[pod.node][at, pod.size] += 1
        return dict(found)

    @cached_property
    def others_load(self) -> Loads[str]:
        """By Node: what the pods that idago does not place take."""
        return _loads(self.other_pods)

    @cached_property
    def daemons_load(self) -> Loads[str]:
        return _loads(pod for pod in self.other_pods if pod.is_daemon)


def _loads(some: Iterable[Pod]) -> Loads[str]:
    loads: Loads[str] = {}
    for pod in some:
        if pod.node:
            add(loads, pod.node, dict(pod.size) | dict.fromkeys(pod.exclusive, 1))
    return loads


def template_key(namespace: str, template: Json) -> str:
    return f"{namespace}/{_digest(template)}"


@by_identity
def _digest(template: Json) -> str:
    return names.digest([template.get("metadata", {}), template["spec"]])
