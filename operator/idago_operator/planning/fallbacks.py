"""What a service falls back to when its current spec does not fit.

Each refusal takes it one step down this list, and the solver is asked again:

1. The same revision, but what needs a stop to move may now go to a pool with no room for it yet.
2. The revision that runs, if the current spec is an edit of it.
3. That revision without the members that cannot be reached, and then without the new ones.
4. That revision without its standbys.
5. Frozen: its workloads stay as they are, and a reservation stands for their load.
6. Stopped. Only a higher priority that needs new room can push a reservation out.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import idago
from idago import Placement, PodId, Rejection
from idago_operator.planning.members import with_fewer_members
from idago_operator.planning.suitability import unsure_pools
from idago_operator.revision.revision import Revision
from idago_operator.state.service import Service, Topology


class Level(Enum):
    """What runs of a service."""

    DESIRED = auto()
    """Its current spec, perhaps with fewer members or no standbys."""
    APPLIED = auto()
    """The spec that ran before."""
    FROZEN = auto()
    STOPPED = auto()


@dataclass
class Candidate:
    """One service on its way down the list, in the course of one plan."""

    service: Service
    revisions: list[Revision]
    """The revisions still to be tried, best first."""
    may_freeze: bool
    rejection: Rejection | None = None
    """Why the current spec does not run."""
    model: idago.Service | None = None
    """What the solver was last given for the service."""
    placement: Placement | None = None
    """Where that model runs now."""
    labels: Mapping[PodId, str] = field(default_factory=dict)
    """Names for the pods of its reservation, in a packing."""

    @classmethod
    def of(cls, service: Service) -> "Candidate":
        fallback = None if service.applied == service.desired else service.applied
        revisions = [] if service.recommends else [r for r in (service.desired, fallback) if r]
        # A plan file has no workloads to leave as they are, unless it records running workloads.
        plan = service.plan
        return cls(service, revisions, bool(plan and (service.resource.uid or plan.provisional)))

    @property
    def revision(self) -> Revision | None:
        return self.revisions[0] if self.revisions else None

    @property
    def level(self) -> Level:
        if self.revision is None:
            return Level.FROZEN if self.may_freeze else Level.STOPPED
        return Level.DESIRED if self.revision == self.service.desired else Level.APPLIED

    @property
    def harm(self) -> int:
        """How far a running service falls short of running on as it is."""
        if self.service.plan is None:
            return 0
        if (revision := self.revision) is None:
            return 2 if self.may_freeze else 3
        return bool(revision.unserved or revision.unprotected or revision.must_leave)

    def fall_back(self, rejection: Rejection, topology: Topology) -> bool:
        """Give up on what was just tried. Return whether there is something else to try."""
        service, revision = self.service, self.revision
        if revision and any(
            unsure_pools(service, revision, function.name, topology)
            for function in revision.spec.functions
            if function.name in revision.shapes
        ):
            self.revisions[0] = replace(revision, must_leave=True)
            return True
        self.rejection = self.rejection or rejection
        self.may_freeze &= revision is not None
        self.revisions[:1] = self._reductions(rejection.reason, topology)
        return self.level is not Level.STOPPED

    def _reductions(self, reason: str, topology: Topology) -> list[Revision]:
        """Only the revision that runs is cut down. An edit or a newcomer is admitted whole."""
        revision, applied = self.revision, self.service.applied
        if not revision or not applied or revision.text != applied.text:
            return []
        if revision.unserved != applied.unserved:
            return []
        smaller = with_fewer_members(self.service, revision, topology, reason)
        has_standbys = revision.written.survive and not revision.unprotected
        return smaller + ([replace(revision, unprotected=reason)] if has_standbys else [])
