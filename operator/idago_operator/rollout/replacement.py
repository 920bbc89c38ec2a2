"""The types of a move: a Replacement, its phases, and the steps that it takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Literal, Protocol

from idago_operator.api.base import Json
from idago_operator.api.ids import InstanceKey, Key, ObjectId
from idago_operator.objects.base import Object
from idago_operator.objects.workloads import Workload
from idago_operator.render.targets import WorkloadTarget
from idago_operator.state.strategy import Room, Strategy


@dataclass(frozen=True)
class Write:
    verb: Literal["apply", "patch", "delete"]
    id: ObjectId
    owners: Sequence[Key]
    body: Json
    """The object, a merge patch, or the options of a deletion."""
    live: Object | None
    stops: bool = False
    """It may stop pods or start a singleton, so it must not rest on a stale view."""
    warning: str = ""
    """For a BreakBeforeMake Event."""


@dataclass(frozen=True)
class Wait:
    """Why some services are not Ready yet."""

    owners: Sequence[Key]
    message: str
    reason: str = "Progressing"
    until: datetime | None = None
    """When to look again, if no watch will announce the change."""


Step = Write | Wait


class Phase(StrEnum):
    """In order. The module `phases` says what each waits for."""

    WAITING = "Waiting"
    STOPPING = "Stopping"
    STARTING = "Starting"
    SWITCHING = "Switching"
    PROVING = "Proving"
    RETIRING = "Retiring"
    DONE = "Done"
    REVERTING = "Reverting"


@dataclass
class Replacement:
    """One planned workload, and the old Deployments of its function that it takes over from.

    A new template or a steered workload has no old Deployment: its old pods are those of `live`.
    """

    owners: Sequence[Key]
    new: WorkloadTarget | None
    """None if nothing takes over, as when the function is removed or the service displaced."""
    live: Workload | None = None
    """The planned workload as it is in the cluster."""
    old: Sequence[Workload] = ()
    siblings: Sequence[ObjectId] = ()
    """All the planned workloads of the function."""
    strategy: Strategy = Strategy.SURGE
    phase: Phase = Phase.DONE
    steps: Sequence[Step] = ()
    """What it does and waits for in this phase."""
    give_up_at: datetime | None = None
    """When it reverts, if its new pods go on failing to start."""

    @property
    def key(self) -> InstanceKey:
        return self.new.key if self.new else self.old[0].instance


class Driver(Protocol):
    """How one kind of workload goes through the phases. Methods give the steps that are left."""

    def room(self, replacement: Replacement, new: WorkloadTarget) -> Room:
        """Whether the new pods can run beside the old."""

    def stop(self, new: WorkloadTarget) -> Iterator[Step]:
        """With StopFirst: end the old pods that are in no old Deployment."""

    def start(self, replacement: Replacement, new: WorkloadTarget) -> Iterator[Step]:
        """Bring the workload to its planned form, and wait for its pods."""
