"""What a rollout is given, and what it decides."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Literal

from idago import Amounts, PoolId
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.topology import TopologySpec
from idago_operator.planning.request import NodeState
from idago_operator.workloads.autoscalers import by_workload
from idago_operator.workloads.failover import Choice
from idago_operator.workloads.pods import Pod
from idago_operator.workloads.readiness import Delay
from idago_operator.workloads.target import Target


@dataclass(frozen=True)
class Write:
    verb: Literal["apply", "patch", "delete"]
    id: ObjectId
    owners: Sequence[Key]
    body: Json
    """The object, a merge patch, or the options of a deletion."""
    live: Json | None
    note: str | None = None
    """For a warning Event."""
    stops: bool = False
    """It may stop pods or start a singleton, so it must not rest on a stale view."""


@dataclass(frozen=True)
class Rollout:
    """The services of one topology, and what the cluster holds of them."""

    topology: TopologySpec
    priority: Mapping[Key, int]
    """Of every service, in order of admission."""
    targets: Sequence[Target]
    frozen: Collection[Key]
    stopped: Collection[Key]
    owned: Mapping[ObjectId, Sequence[Key]]
    """The live objects that these services own."""
    objects: Mapping[ObjectId, Json]
    """Those, and the workloads that they refer to."""
    unschedulable: Mapping[ObjectId, str]
    """What the scheduler says of a workload's pods."""
    capacity: Mapping[PoolId, Amounts]
    """What each pool has for Deployments of idago's."""
    pods: Mapping[ObjectId, Sequence[Pod]]
    guided: Mapping[PoolId, Sequence[NodeState]]
    """The pools whose pods start in turns, with their Nodes."""
    now: datetime
    usable: Collection[PoolId]

    @cached_property
    def autoscalers(self) -> Mapping[ObjectId, Sequence[ObjectId]]:
        """Everyone's, by the workload that they scale."""
        return by_workload(self.objects)


@dataclass
class Steps:
    writes: list[Write] = field(default_factory=list)
    delays: dict[Key, list[Delay]] = field(default_factory=lambda: defaultdict(list))
    hurried: bool = False
    """Something waits for a moment that no watch announces."""
    deadlines: list[datetime] = field(default_factory=list)
    conflicts: dict[Key, list[str]] = field(default_factory=lambda: defaultdict(list))
    """With the owners of steered workloads."""
    choices: dict[Key, dict[ObjectId, Choice]] = field(default_factory=lambda: defaultdict(dict))
    """For the inputs that have a standby."""
    scaling: dict[Key, list[Delay]] = field(default_factory=dict)
    """For the services with triggers: what keeps KEDA from scaling them."""

    def delay(self, target: Target, reason: str, message: str) -> None:
        for owner in target.owners:
            self.delays[owner].append(Delay(reason, message))
