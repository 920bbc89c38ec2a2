"""What a snapshot knows of one service's pods: their templates, and their shapes in the cluster."""

from collections.abc import Mapping
from dataclasses import replace

from idago import PODS, Amounts
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.spec import unchecked
from idago_operator.api.spec.service import WorkloadRef
from idago_operator.api.status.loads import plus
from idago_operator.objects import steering
from idago_operator.objects.workloads import Workload
from idago_operator.revision.shapes import Shape, shape_of
from idago_operator.revision.volumes import with_volumes
from idago_operator.state.snapshot import Snapshot, template_key


def steerers(snapshot: Snapshot) -> dict[ObjectId, Key]:
    """Which service may steer each workload: the one that already does, or else the oldest."""

    def steers(key: Key, at: ObjectId) -> bool:
        found = snapshot.foreign.get(at)
        return found is not None and steering.record(found).get("service") == key.name

    ranked = [
        (not steers(key, at), resource.created, key, at)
        for key, resource in snapshot.services.items()
        for spec in resource.specs
        if spec is resource.applied_spec or unchecked.field(spec, "mode") != "Recommend"
        for at in unchecked.references(spec, key.namespace)
    ]
    return {at: key for _, _, key, at in sorted(ranked, reverse=True)}


class SnapshotPods:
    """The `PodSource` for one service. Where an answer is text, it says why there is no pod."""

    def __init__(self, snapshot: Snapshot, steerers: Mapping[ObjectId, Key], key: Key) -> None:
        self._snapshot, self._steerers, self._key = snapshot, steerers, key

    def template(self, ref: WorkloadRef) -> Json | str | None:
        at = ref.id(self._key.namespace)
        if (holder := self._steerers.get(at, self._key)) != self._key:
            cure = "remove one of the references"
            return f"a conflict: ServiceDAG {holder.name} claims it too; {cure}"
        if workload := self._snapshot.foreign.get(at):
            if workload.service_uids:
                return "it belongs to a ServiceDAG; refer to a workload that something else deploys"
            return steering.own_template(workload)
        if not self._snapshot.is_live:
            return None
        return "not found in this namespace; create it, or correct the name"

    def shape(self, template: Json, ref: WorkloadRef | None = None) -> Shape | str:
        snapshot, namespace = self._snapshot, self._key.namespace
        workload = snapshot.foreign.get(ref.id(namespace)) if ref else None
        key = template_key(namespace, template) if snapshot.is_live else ""
        admitted = snapshot.admitted.get(key)
        shape = shape_of(admitted or template, template).in_namespace(namespace)
        if refusal := snapshot.refused.get(key):
            shape = replace(shape, refusal=refusal)
        if claims := template["spec"].get("resourceClaims"):
            own, shared, caveats = snapshot.devices.claimed(namespace, claims)
            shape = replace(
                shape,
                requests=plus(shape.requests, own),
                own=plus(shape.own, own),
                shared_devices=list(shared.elements()),
                caveats=[*shape.caveats, *caveats],
            )
        if not admitted and (running := self._running_size(template, workload)):
            shape = replace(shape, requests=running)
        if workload:
            shape = replace(
                shape,
                replicas=steering.own_replicas(workload),
                is_autoscaled=workload.id in snapshot.scaled_by_others,
                stops_first=snapshot.is_live and workload.stops_first,
            )
        known = snapshot.supplies if snapshot.is_live else None
        return with_volumes(shape, namespace, template["spec"], workload, known)

    def _running_size(self, template: Json, steered: Workload | None) -> Amounts | None:
        """With no dry run to go by, a pod that runs shows what admission adds."""
        snapshot, made_from = self._snapshot, (self._key.namespace, names.digest(template))
        workloads = [steered] if steered else snapshot.by_template.get(made_from, ())
        settled = (each.id for each in workloads if not each.is_rolling)
        pods = (pod for at in settled for pod in snapshot.pods_of(at))
        pod = next((pod for pod in pods if not pod.ending), None)
        return pod and {resource: amount for resource, amount in pod.size if resource != PODS}
