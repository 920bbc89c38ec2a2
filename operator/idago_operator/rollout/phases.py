"""The state machine of a move.

An old pod stops only when nothing needs it, unless it holds something that its successor needs.

    Waiting -> [Stopping] -> Starting -> Switching -> Proving -> Retiring -> Done
       '------------'------------'--> Reverting

No phase is stored. Each pass works it out anew from the live objects, so a restart can land
anywhere. Each phase is one method below, which gives the writes and waits that are left in it, and
a Replacement is in the first phase that has any. All go through the phases in step, since Switching
needs to know which workloads have started, and Proving whether the rest of the service has
switched.

So old pods stop in four places: `_stopping`, `_retiring`, `_shed_unused`, and with OneAtATime in
`_starting`.
"""

from collections.abc import Callable, Iterator, Sequence

from idago_operator.api.grouping import grouped
from idago_operator.api.ids import Key
from idago_operator.api.status.loads import plus
from idago_operator.objects.workloads import Workload
from idago_operator.render.targets import WorkloadTarget
from idago_operator.rollout.back_off import give_up_at
from idago_operator.rollout.deployments import OwnDeployments
from idago_operator.rollout.quotas import give_up_a_pod, holding_quota
from idago_operator.rollout.readiness import shutdown_wait
from idago_operator.rollout.replacement import Driver, Phase, Replacement, Step, Wait
from idago_operator.rollout.rollout import Rollout
from idago_operator.rollout.steered import SteeredWorkloads
from idago_operator.rollout.wiring import Wiring
from idago_operator.state.strategy import Holding, Room, Sharing, Strategy, share_room, strategy


class StateMachine:
    def __init__(self, rollout: Rollout) -> None:
        self._rollout, self._snapshot = rollout, rollout.snapshot
        self._deployments, self._steered = OwnDeployments(rollout), SteeredWorkloads(rollout)
        self._wiring, self._sharing = Wiring(rollout), _share_room(rollout)
        self._steps: list[Step] = []
        self._unfinished: set[Key] = set()

    def run(self) -> tuple[list[Replacement], list[Step]]:
        """Return the replacements in their phases, and all steps, with the writes in order."""
        rollout, wiring, replacements = self._rollout, self._wiring, _pair_up(self._rollout)
        for replacement in replacements:
            replacement.strategy = self._strategy(replacement)
        self._steps += wiring.urgent()

        pending = self._advance(replacements, Phase.WAITING, self._waiting)
        due = self._advance(pending, Phase.STOPPING, self._stopping)
        self._deployments.limit_batches(due)
        pending = self._advance(due, Phase.STARTING, self._starting)

        rollout.ready.update(each.new.id for each in pending if each.new)
        self._steps += wiring.rest([each.new for each in due if each.new and _is_in_place(each)])
        pending = self._advance(pending, Phase.SWITCHING, self._switching)

        self._unfinished = {key for s in self._steps if isinstance(s, Wait) for key in s.owners}
        pending = self._advance(pending, Phase.PROVING, self._proving)
        self._advance(pending, Phase.RETIRING, self._retiring)
        self._steps += wiring.leftovers(self._unfinished)
        for replacement in replacements:
            self._revert_if_failed(replacement)
            self._steps += self._shed_unused(replacement)
        return replacements, self._steps

    def _advance(
        self,
        replacements: Sequence[Replacement],
        phase: Phase,
        steps_of: Callable[[Replacement], Iterator[Step]],
    ) -> list[Replacement]:
        """Leave in this phase those that have a step to take in it, and return the others."""
        for replacement in replacements:
            if steps := list(steps_of(replacement)):
                replacement.phase, replacement.steps = phase, steps
                self._steps += steps
        return [each for each in replacements if not each.steps]

    def _strategy(self, replacement: Replacement) -> Strategy:
        new, room = replacement.new, Room.ENOUGH
        if self._deadlocked(replacement):
            room = Room.DEADLOCKED
        elif holding_quota(replacement, self._rollout):
            room = Room.SHORT
        elif new:
            room = self._driver(new).room(replacement, new)
        return strategy(new.shape if new else None, room)

    def _waiting(self, replacement: Replacement) -> Iterator[Step]:
        """Nothing stops for a workload that cannot start yet, except to break a deadlock."""
        new, live = replacement.new, replacement.live
        if new is None or self._deadlocked(replacement):
            return
        if new.id in self._sharing.waiting:
            message = f"{new.id} waits for old instances to leave {new.key.place}"
            yield Wait(new.owners, message, "WaitingForRoom")
        elif live is None:
            yield from self._rollout.obstacles(new)
            yield from self._rollout.prerequisites(new)
        elif live.is_ending and not new.steering:
            yield shutdown_wait(new.owners, new.id, new.id, self._snapshot)

    def _stopping(self, replacement: Replacement) -> Iterator[Step]:
        """With StopFirst, old pods end before new ones start.

        What must run once waits until every old pod is gone. In a deadlock over room, only the
        Deployments that are in the way go.
        """
        new, runs_once = replacement.new, replacement.new and replacement.new.shape.runs_once
        if replacement.strategy is not Strategy.STOP_FIRST:
            return
        for old in replacement.old if runs_once else self._deadlocked(replacement):
            warning = f"{old.instance.place} has no room for old and new, so {old.id} stops first"
            is_forced = old.id in self._sharing.deadlocked
            yield from self._rollout.delete(old, warning * is_forced, in_foreground=bool(runs_once))
            yield shutdown_wait(replacement.owners, (new or old).id, old.id, self._snapshot)
        if new and runs_once:
            yield from self._driver(new).stop(new)

    def _starting(self, replacement: Replacement) -> Iterator[Step]:
        """The new workload is written, and enough of its pods become ready."""
        if new := replacement.new:
            yield from self._rollout.obstacles(new)
            if replacement.strategy is Strategy.ONE_AT_A_TIME:
                yield from give_up_a_pod(replacement, self._rollout)
            yield from self._driver(new).start(replacement, new)

    def _switching(self, replacement: Replacement) -> Iterator[Step]:
        """Every input that is to read the new workload leads to it, and members know their pods."""
        if replacement.new:
            yield from self._wiring.waits_of_readers(replacement.new.id)
        for old in replacement.old:
            yield from self._wiring.waits_of_members(old.id)

    def _proving(self, replacement: Replacement) -> Iterator[Step]:
        """The old Deployments stay, as the way back, until all of their services have switched."""
        for old in replacement.old:
            if not self._unfinished.isdisjoint(owners := self._rollout.old[old.id]):
                yield Wait(owners, f"{old.id} stays until the rest of its service is ready")

    def _retiring(self, replacement: Replacement) -> Iterator[Step]:
        """Nothing needs the old Deployments any more."""
        for old in replacement.old:
            yield from self._rollout.delete(old)

    def _revert_if_failed(self, replacement: Replacement) -> None:
        """If the new pods do not start in time, the pool is backed off and a new plan is made.

        The steps stay as they are, so the pods may yet start meanwhile. An autoscaled workload
        is ready with its least pods, and reverts even so if its reserved ones cannot start.
        """
        replacement.give_up_at = give_up_at(replacement, self._rollout)
        if replacement.give_up_at and replacement.give_up_at <= self._snapshot.now:
            replacement.phase = Phase.REVERTING

    def _shed_unused(self, replacement: Replacement) -> Iterator[Step]:
        """Old pods that serve nobody go in any phase, since they may hold a quota."""
        is_served = any(old.ready_pods for old in replacement.old)
        for old in replacement.old:
            pods = [pod for pod in self._snapshot.pods_of(old.id) if not pod.ending]
            bound = sum(pod.node is not None for pod in pods)
            if is_served and old.is_observed and not old.ready_pods:
                yield from self._rollout.delete(old)  # It is what is left of a move that failed.
            elif any(pod.unschedulable for pod in pods) and bound < old.replicas:
                yield from self._rollout.scale(old, bound)  # A ReplicaSet ends unbound pods first.

    def _deadlocked(self, replacement: Replacement) -> list[Workload]:
        return [old for old in replacement.old if old.id in self._sharing.deadlocked]

    def _driver(self, new: WorkloadTarget) -> Driver:
        return self._steered if new.steering else self._deployments


def _pair_up(rollout: Rollout) -> list[Replacement]:
    """Give each planned workload the old Deployments that have its role and an owner in common."""
    old = grouped(rollout.old_deployments, lambda each: (each.id.namespace, each.instance.role))
    planned = grouped(rollout.workloads, lambda new: (new.id.namespace, new.key.role))
    siblings = {role: [new.id for new in some] for role, some in planned.items()}
    replacements = []
    for new in rollout.workloads:
        role, owners = (new.id.namespace, new.key.role), set(new.owners)
        mine = [each for each in old.get(role, ()) if not owners.isdisjoint(rollout.old[each.id])]
        live = rollout.snapshot.workloads.get(new.id)
        replacements.append(Replacement(new.owners, new, live, mine, siblings[role]))
    paired = {each.id for replacement in replacements for each in replacement.old}
    alone = (each for each in rollout.old_deployments if each.id not in paired)
    return replacements + [Replacement(rollout.old[each.id], None, old=[each]) for each in alone]


def _share_room(rollout: Rollout) -> Sharing:
    needs, stalled = [], set[Key]()
    for new in (each for each in rollout.workloads if not each.steering):
        live = rollout.snapshot.workloads.get(new.id)
        growth = plus(Workload(new.scaled_like(live)).load, live.load if live else {}, -1)
        if any(amount > 1e-9 for amount in growth.values()):
            needs.append(Holding(new.id, new.owners[0], new.key.place, growth))
        stalled.update(new.owners if live and live.stall else ())
    old = [
        Holding(each.id, rollout.old[each.id][0], each.instance.place, each.load)
        for each in rollout.old_deployments
    ]
    priority = {key: service.priority for key, service in rollout.services.items()}
    return share_room(rollout.free, needs, old, priority, stalled)


def _is_in_place(replacement: Replacement) -> bool:
    """The planned workload is written as it should be, whether or not its pods are ready."""
    return replacement.live is not None and all(isinstance(s, Wait) for s in replacement.steps)
