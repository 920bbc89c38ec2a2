"""Deployments and StatefulSets, and the autoscalers that scale them."""

import re
from functools import cached_property

from idago import Amounts
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.api.pods import requests
from idago_operator.api.status.loads import plus
from idago_operator.objects.base import Object
from idago_operator.objects.pods import Pod

HPA, SCALED_OBJECT = AUTOSCALER_KINDS = "HorizontalPodAutoscaler", "ScaledObject"
PAUSED = "autoscaling.keda.sh/paused"
_PAUSED_AT = f"{PAUSED}-replicas"


class Workload(Object):
    @property
    def replicas(self) -> int:
        return int(self.spec.get("replicas", 1))

    @property
    def ready_pods(self) -> int:
        return int(self.raw_status.get("readyReplicas", 0))

    @property
    def pod_spec(self) -> Json:
        return self.spec["template"]["spec"]  # type: ignore[no-any-return]

    @cached_property
    def pod_load(self) -> Amounts:
        return requests(self.pod_spec)

    @cached_property
    def load(self) -> Amounts:
        return plus({}, self.pod_load, self.replicas)

    @property
    def is_steered(self) -> bool:
        return names.STEERED in self.labels

    def has_pods_of(self, body: Json) -> bool:
        """Whether applying this manifest of idago's would leave the pods as they are."""
        return self.annotation(names.POD_DIGEST) == Object(body).annotation(names.POD_DIGEST)

    @property
    def is_observed(self) -> bool:
        """Its controller has seen the last change. Until then, it may yet make a pod."""
        observed = self.raw_status.get("observedGeneration", 0)
        return bool(observed >= self.metadata.get("generation", 1))

    @property
    def is_rolling(self) -> bool:
        """Some pods are from an earlier template."""
        return bool(self.raw_status.get("updatedReplicas", 0) < self.raw_status.get("replicas", 0))

    @property
    def is_rolled_out(self) -> bool:
        """All pods of the current template have been ready, whether or not they still are."""
        return self.condition("Progressing").get("reason") == "NewReplicaSetAvailable"

    @property
    def has_first_template(self) -> bool:
        """Its template has never changed. A Karmada hub numbers no revisions, only generations."""
        revision = self.annotation("deployment.kubernetes.io/revision")
        return revision == "1" or self.metadata.get("generation") == 1

    def is_ready(self, enough: int) -> bool:
        """Whether enough pods are ready, all of them from the current template."""
        is_current = self.is_observed and not (self.is_rolling or self.is_ending)
        return is_current and self.ready_pods >= enough

    @property
    def stall(self) -> Json:
        """The condition that says that the progress deadline has passed, if it has."""
        progress = self.condition("Progressing")
        return progress if progress.get("status") == "False" else {}

    @property
    def refusal(self) -> Json:
        """The condition that says why pods cannot be made, if they cannot."""
        failure = self.condition("ReplicaFailure")
        return failure if failure.get("status") == "True" else {}

    @property
    def lacking_quota(self) -> list[str]:
        """The resources of which a quota has too little for the next pod."""
        asked = re.search(r"exceeded quota.*?requested: (\S+)", self.refusal.get("message", ""))
        return re.findall(r"(?:requests\.|limits\.)?([^,=]+)=[^,]*", asked[1]) if asked else []

    @property
    def drops_claims(self) -> bool:
        """Scaling down deletes data."""
        policy = self.spec.get("persistentVolumeClaimRetentionPolicy", {})
        return bool(policy.get("whenScaled") == "Delete")

    @property
    def stops_first(self) -> bool:
        """Its update strategy ends some pods before their successors are ready."""
        strategy = self.spec.get("strategy", {})
        if self.id.kind == "StatefulSet" or strategy.get("type") == "Recreate":
            return True
        rolling = {"maxSurge": "25%", "maxUnavailable": "25%"} | strategy.get("rollingUpdate", {})

        def pod_count(given: int | str) -> float:
            return given if isinstance(given, int) else self.replicas * int(given[:-1]) / 100

        return pod_count(rolling["maxUnavailable"]) >= 1 or not pod_count(rolling["maxSurge"])

    def is_outdated(self, pod: Pod) -> bool:
        """Whether the pod of a StatefulSet may be from an earlier template."""
        revision = pod.labels.get("controller-revision-hash")
        is_current = self.is_observed and revision == self.raw_status.get("updateRevision")
        return self.id.kind == "StatefulSet" and not is_current


class Autoscaler(Object):
    """A HorizontalPodAutoscaler, or one of KEDA's ScaledObjects."""

    @property
    def workload(self) -> ObjectId:
        target = self.spec["scaleTargetRef"]
        return ObjectId(target.get("kind") or "Deployment", self.id.namespace, target["name"])

    @property
    def is_kedas(self) -> bool:
        """KEDA made this HPA for a ScaledObject of idago's, and copied its labels."""
        makers = (each["name"] for each in self.owners if each["kind"] == SCALED_OBJECT)
        return any(map(names.is_generated, makers)) and names.SERVICE in self.labels

    @property
    def is_ours(self) -> bool:
        return self.is_idagos or self.is_kedas

    @property
    def is_paused(self) -> bool:
        return self.annotation(PAUSED) == "true" or bool(self.annotation(_PAUSED_AT))

    @property
    def starts_pods(self) -> bool:
        """An HPA leaves a workload that has no pods alone. KEDA starts it, unless it is paused."""
        is_held = self.annotation(PAUSED) == "true" or self.annotation(_PAUSED_AT) == "0"
        return self.id.kind == SCALED_OBJECT and not is_held
