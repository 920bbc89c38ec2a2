"""The steps for all that is no workload: inputs' Services, files, autoscalers and budgets.

An object that is missing is created at once. One that exists is changed only when its `supply` is
ready, so an input is pointed at a new upstream once that upstream and all that feeds it are ready.
A failover has no supply to wait for, and goes before all other writes.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import timedelta

from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.status.resources import timestamp
from idago_operator.objects.base import Object
from idago_operator.objects.managed_fields import last_written
from idago_operator.objects.workloads import AUTOSCALER_KINDS, SCALED_OBJECT, Autoscaler
from idago_operator.render import budgets, manifests
from idago_operator.render.targets import Target, WorkloadTarget
from idago_operator.rollout.keda import stand_in_for_keda
from idago_operator.rollout.member_files import MemberFiles
from idago_operator.rollout.replacement import Step, Wait
from idago_operator.rollout.rollout import SOON, Rollout

_SLICES_FOLLOW = timedelta(seconds=2)
"""How long Kubernetes is given to empty the EndpointSlices of a Service that selects nothing."""


class Wiring:
    def __init__(self, rollout: Rollout) -> None:
        self._rollout, self._snapshot = rollout, rollout.snapshot
        self._files = MemberFiles(rollout)
        self._readers: dict[ObjectId, list[Wait]] = defaultdict(list)
        self._targets = [t for t in rollout.targets.values() if not isinstance(t, WorkloadTarget)]
        self._due: list[Target] = []
        for target in self._targets:
            live = self._snapshot.objects.get(target.id)
            if not (live and target.is_applied(target.body, live)):
                self._due.append(target)
            elif not target.obstacle:
                rollout.ready.add(target.id)

    def urgent(self) -> Iterator[Step]:
        """The steps that come before any workload's."""
        rollout = self._rollout
        yield from rollout.withdrawals()
        for old in (self._snapshot.objects[at] for at in rollout.old):
            # An autoscaler that is no longer wanted would undo the replicas that are written next.
            is_dropped = isinstance(old, Autoscaler) and old.workload not in rollout.old
            if is_dropped or old.id.kind == budgets.KIND:
                yield from rollout.delete(old)
        for target in filter(_is_urgent, self._due):
            yield from self._noted(target, self._write(target))

    def rest(self, in_place: Sequence[WorkloadTarget]) -> Iterator[Step]:
        """The other steps, once it is known which workloads are ready and which are `in_place`."""
        for workload in in_place:
            yield from stand_in_for_keda(workload, self._snapshot)
        for target in self._targets:
            yield from self._noted(target, self._rollout.obstacles(target))
        written = {workload.id for workload in in_place}
        for target in (each for each in self._due if not _is_urgent(each)):
            if target.id.kind in AUTOSCALER_KINDS and self._is_early(target, written):
                scaled = Autoscaler(target.body).workload
                yield Wait(target.owners, f"{target.id} waits its turn at {scaled}")
            else:
                yield from self._noted(target, self._write(target))

    def waits_of_readers(self, workload: ObjectId) -> Sequence[Wait]:
        """What keeps the inputs that are to read the workload from doing so."""
        return self._readers[workload]

    def waits_of_members(self, old: ObjectId) -> Iterator[Wait]:
        """What keeps the members that an old Deployment serves from being served elsewhere."""
        if (file := old._replace(kind="ConfigMap")) in self._rollout.old:
            yield from self._files.waits(self._snapshot.objects[file], {}, self._rollout.old[file])

    def leftovers(self, unfinished: Collection[Key]) -> Iterator[Step]:
        """Delete the old objects, other than Deployments, of the services that have switched."""
        for at, owners in self._rollout.old.items():
            if at.kind != "Deployment" and all(owner not in unfinished for owner in owners):
                yield from self._rollout.delete(self._snapshot.objects[at])

    def _noted(self, target: Target, steps: Iterable[Step]) -> Iterator[Step]:
        for step in steps:
            if target.upstreams and isinstance(step, Wait):
                self._readers[target.upstreams[0].workload].append(step)
            yield step

    def _is_early(self, scaler: Target, in_place: Collection[ObjectId]) -> bool:
        """KEDA refuses a workload that has another autoscaler, and starts one that has no pods."""
        workload = Autoscaler(scaler.body).workload
        is_unwritten = scaler.id.kind == SCALED_OBJECT and workload not in in_place
        # One that is being deleted lingers for as long as KEDA is down, and scales nothing.
        is_taken = not all(each.is_ending for each in self._snapshot.autoscalers.get(workload, ()))
        return scaler.id not in self._snapshot.objects and (is_unwritten or is_taken)

    def _write(self, target: Target) -> Iterator[Step]:
        live, body = self._snapshot.objects.get(target.id), target.body
        if live and not self._rollout.ready.issuperset(target.supply):
            yield Wait(target.owners, f"{target.id} waits for its new upstream")
            return
        is_losing_members = target.supply and target.id.kind == "ConfigMap"
        if live and is_losing_members and (waits := self._files.waits(live, body, target.owners)):
            yield from waits
            return
        if live and self._must_empty_first(target, live):
            message = f"{target.id} is losing its endpoints"
            yield Wait(target.owners, message, until=self._snapshot.now + SOON)
            if live.spec["selector"] == manifests.NO_PODS:
                return
            body = manifests.service(body["metadata"], manifests.NO_PODS, body["spec"]["ports"])
        repoints = bool(live and target.supply) and target.id.kind == "Service"
        yield from self._rollout.apply(target, target.stamped(body), stops=repoints)

    def _must_empty_first(self, target: Target, live: Object) -> bool:
        """Kubernetes leaves a Service's endpoints as they are once it is an ExternalName."""
        selector = live.spec.get("selector")
        if not selector or target.body["spec"].get("type") != "ExternalName":
            return False
        is_recent = last_written(live) > timestamp(self._snapshot.now - _SLICES_FOLLOW)
        return selector != manifests.NO_PODS or is_recent


def _is_urgent(target: Target) -> bool:
    """A pod cannot start without its file, and a failover cannot wait for other writes."""
    is_file = target.id.kind == "ConfigMap" and not target.supply
    return is_file or bool(target.choice and target.choice.is_urgent)
