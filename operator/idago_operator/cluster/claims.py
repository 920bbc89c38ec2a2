"""Which ServiceDAG may steer each workload."""

from idago_operator.api import stored
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.service import WorkloadRef
from idago_operator.cluster.snapshot import Snapshot
from idago_operator.workloads import live, steering


class Claims:
    """A workload goes to the service that already steers it, or else to the oldest."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        ranked = [
            (self._steerer(at) != key.name, stored.created(body), key, at)
            for key, body in snapshot.services.items()
            for at in _claimed(key, body)
        ]
        self._holders = {at: key for _, _, key, at in sorted(ranked, reverse=True)}

    def find(self, key: Key, ref: WorkloadRef) -> Json | str | None:
        """Its pod template, or why the service cannot steer it, or None if there is no telling."""
        at = ref.id(key.namespace)
        if (holder := self._holders.get(at, key)) != key:
            cure = "remove one of the references"
            return f"a conflict: ServiceDAG {holder.name} claims it too; {cure}"
        if workload := self._snapshot.workloads.get(at):
            if live.owner_uids(workload):
                return "it belongs to a ServiceDAG; refer to a workload that something else deploys"
            return steering.own_template(workload)
        if not self._snapshot.is_live:
            return None
        return "not found in this namespace; create it, or correct the name"

    def _steerer(self, at: ObjectId) -> str | None:
        workload = self._snapshot.workloads.get(at)
        return steering.record(workload).get("service") if workload else None


def _claimed(key: Key, body: Json) -> list[ObjectId]:
    spec = body.get("spec")
    specs = stored.applied_spec(body), None if stored.recommends(spec) else spec
    return [at for each in specs for at in stored.references(each, key.namespace)]
