"""The driver for workloads that something else deploys.

Such a workload moves in place: idago patches its node affinity, and its own update strategy
replaces the pods. That strategy may start new pods beside the old, so a singleton is first scaled
to zero.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from idago_operator.api.ids import ObjectId
from idago_operator.api.spec import unchecked
from idago_operator.api.status.resources import timestamp
from idago_operator.objects import steering
from idago_operator.objects.managed_fields import last_written
from idago_operator.objects.steering import Steering
from idago_operator.objects.workloads import PAUSED, Workload
from idago_operator.render.targets import WorkloadTarget
from idago_operator.rollout.readiness import shutdown_wait, wait_for_pods
from idago_operator.rollout.replacement import Replacement, Step, Wait, Write
from idago_operator.rollout.rollout import Rollout
from idago_operator.state.snapshot import Snapshot
from idago_operator.state.strategy import Room

RESTORE_TIME = timedelta(minutes=10)
"""How long a steered workload that was restored from backup waits for its ServiceDAG."""


class SteeredWorkloads:
    def __init__(self, rollout: Rollout) -> None:
        self._topology, self._snapshot = rollout.topology.spec, rollout.snapshot

    def room(self, replacement: Replacement, new: WorkloadTarget) -> Room:
        return Room.ENOUGH  # How it surges is its owner's choice.

    def stop(self, new: WorkloadTarget) -> Iterator[Step]:
        assert new.steering
        live = self._snapshot.workloads[new.id]
        if not (self._is_moving(live, new.steering) and self._may_overlap(live)):
            return
        if obstacle := _would_lose_claims(live) or self._would_restart(live):
            yield Wait(new.owners, obstacle, "WaitingForShutdown")
            return
        stopped, place = replace(new.steering, replicas=0), steering.place_of(live)
        if place in self._topology.pool:
            stopped = replace(stopped, site=place.site, pool=place.name)
        yield from self._scale_down(new, stopped)

    def start(self, replacement: Replacement, new: WorkloadTarget) -> Iterator[Step]:
        assert new.steering
        live = self._snapshot.workloads[new.id]
        ordinal = None if self._is_moving(live, new.steering) else self._stuck_ordinal(live)
        if ordinal is None:
            yield from self._steer(new, new.steering) or wait_for_pods(new, live, self._snapshot)
        elif obstacle := _would_lose_claims(live):
            cure = f"delete the Pending pod {new.id.name}-{ordinal}"
            yield Wait(new.owners, f"{obstacle}, or {cure}", "Stalled")
        else:
            yield from self._scale_down(new, replace(new.steering, replicas=ordinal))

    def _steer(self, new: WorkloadTarget, to: Steering) -> list[Step]:
        live = self._snapshot.workloads[new.id]
        if (patch := steering.steer(live, to, self._topology)) is None:
            return []
        write = Write("patch", new.id, new.owners, patch, live, stops=True)
        return [write, Wait(new.owners, f"{new.id} is being steered")]

    def _scale_down(self, new: WorkloadTarget, to: Steering) -> list[Step]:
        return self._steer(new, to) or [shutdown_wait(new.owners, new.id, new.id, self._snapshot)]

    def _is_moving(self, live: Workload, to: Steering) -> bool:
        """Whether the template has yet to change, or the workload is scaled to zero for that."""
        patch = steering.steer(live, to, self._topology) or {}
        return "template" in patch.get("spec", {}) or steering.record(live).get("replicas") == 0

    def _may_overlap(self, live: Workload) -> bool:
        count = max(len(self._snapshot.pods_of(live.id)), live.replicas)
        if live.drops_claims:
            return count > 1  # A StatefulSet's only pod never runs beside its successor.
        return count > 0 or not live.is_observed

    def _would_restart(self, live: Workload) -> str | None:
        for scaler in self._snapshot.autoscalers.get(live.id, ()):
            if scaler.starts_pods:
                cure = f"annotate it with {PAUSED}=true until the move is over"
                cure = "it is being deleted" if scaler.is_ours else cure
                return f"{live.id} must stop to move, and {scaler.id} would start it again; {cure}"
        return None

    def _stuck_ordinal(self, live: Workload) -> int | None:
        """A StatefulSet never replaces a Pending pod, even after a revert. Scaling past it does."""
        if not ((pods := self._snapshot.pods_of(live.id)) and live.is_observed):
            return None
        last = max(pods, key=lambda pod: (len(pod.name), pod.name))
        return len(pods) - 1 if live.is_outdated(last) and last.unschedulable else None


def _would_lose_claims(live: Workload) -> str | None:
    problem = f"{live.id} must be scaled down to move, which would delete its claims"
    cure = "set its persistentVolumeClaimRetentionPolicy.whenScaled to Retain"
    return f"{problem}; {cure}" if live.drops_claims else None


def releases(snapshot: Snapshot) -> Iterator[Write]:
    """Give back the workloads that no plan steers, nor a plan that is yet to be made."""
    claimed: set[ObjectId] = set()
    for key, each in snapshot.services.items():
        spec = each.spec if each.status.observed_generation is None else each.held_spec
        claimed.update(unchecked.references(spec, key.namespace))
    lately = timestamp(snapshot.now - RESTORE_TIME)
    for at, live in snapshot.foreign.items():
        if live.is_steered and at not in claimed:
            is_restored = not last_written(live) and live.metadata["creationTimestamp"] >= lately
            if not is_restored and (patch := steering.release(live)):
                yield Write("patch", at, [], patch, live, stops=True)
