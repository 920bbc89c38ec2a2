"""What a snapshot knows of one service's pods."""

from dataclasses import replace

from idago import PODS
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import Key
from idago_operator.api.service import WorkloadRef
from idago_operator.cluster.claims import Claims
from idago_operator.cluster.snapshot import Snapshot
from idago_operator.cluster.trials import trial_key
from idago_operator.cluster.volumes import with_volumes
from idago_operator.planning.loads import plus
from idago_operator.planning.shapes import Shape, shape_of
from idago_operator.workloads import live, steering


class Source:
    def __init__(self, snapshot: Snapshot, claims: Claims, key: Key) -> None:
        self._snapshot, self._claims, self._key = snapshot, claims, key

    def workload(self, ref: WorkloadRef) -> Json | str | None:
        return self._claims.find(self._key, ref)

    def shape(self, template: Json, ref: WorkloadRef | None = None) -> Shape | str:
        snapshot, namespace = self._snapshot, self._key.namespace
        trial = trial_key(namespace, template) if snapshot.is_live else ""
        admitted = snapshot.admitted.get(trial)
        shape = shape_of(admitted or template, template).in_namespace(namespace)
        if refusal := snapshot.refused.get(trial):
            shape = replace(shape, refusal=refusal)
        if claims := template["spec"].get("resourceClaims"):
            own, shared, caveats = snapshot.devices.wanted(namespace, claims)
            shape = replace(
                shape,
                requests=plus(shape.requests, own),
                own=plus(shape.own, own),
                shared_devices=list(shared.elements()),
                caveats=[*shape.caveats, *caveats],
            )
        if not admitted and (running := self._running_size(template, ref)):
            shape = replace(shape, requests=running)
        workload = snapshot.workloads.get(ref.id(namespace)) if ref else None
        if ref and workload:
            scaled = ref.id(namespace) in snapshot.scaled_by_others
            shape = replace(
                shape,
                replicas=steering.own_replicas(workload),
                is_autoscaled=scaled,
                stops_first=snapshot.is_live and live.stops_first(workload),
            )
        known = snapshot.supplies if snapshot.is_live else None
        return with_volumes(shape, namespace, template["spec"], workload, known)

    def _running_size(self, template: Json, ref: WorkloadRef | None) -> dict[str, float] | None:
        """With no dry run to go by, a pod that runs shows what admission adds."""
        snapshot, namespace = self._snapshot, self._key.namespace
        wanted = namespace, names.digest(template)
        workloads = [ref.id(namespace)] if ref else snapshot.by_template.get(wanted, ())
        settled = (at for at in workloads if not live.is_rolling(snapshot.everything[at]))
        pod = next(
            (pod for at in settled for pod in snapshot.pods.get(at, ()) if not pod.ending), None
        )
        return pod and {resource: amount for resource, amount in pod.size if resource != PODS}
