"""Reading objects as they are in the cluster."""

from collections.abc import Mapping

from idago import PoolId
from idago_operator.api import names, pods
from idago_operator.api.base import API_VERSION, Json
from idago_operator.api.ids import ObjectId


def owner_uids(body: Json) -> set[str]:
    """The ServiceDAGs that own an object."""
    owners = body["metadata"].get("ownerReferences", [])
    return {o["uid"] for o in owners if (o["apiVersion"], o["kind"]) == (API_VERSION, "ServiceDAG")}


def labels(body: Json) -> Mapping[str, str]:
    return dict(body["metadata"].get("labels", {}))


def annotation(body: Json, name: str) -> str | None:
    value: str | None = body["metadata"].get("annotations", {}).get(name)
    return value


def is_steered(workload: Json) -> bool:
    return names.STEERED in labels(workload)


def is_ending(body: Json) -> bool:
    return "deletionTimestamp" in body["metadata"]


def pool_of(body: Json) -> PoolId:
    return PoolId(labels(body).get(names.SITE, ""), labels(body).get(names.POOL, ""))


def function_of(body: Json) -> str:
    return labels(body).get(names.FUNCTION, "")


def scaled_by(autoscaler: Json) -> ObjectId:
    target = autoscaler["spec"]["scaleTargetRef"]
    return ObjectId(target["kind"], autoscaler["metadata"]["namespace"], target["name"])


def selector(workload: Json) -> Mapping[str, str]:
    return dict(workload["spec"].get("selector", {}).get("matchLabels", {}))


def selects(workload: Json, pod: Json) -> bool:
    wanted = selector(workload)
    return bool(wanted) and wanted.items() <= labels(pod).items()


def replicas(workload: Json) -> int:
    return int(workload["spec"].get("replicas", 1))


def pod_load(workload: Json) -> dict[str, float]:
    return pods.requests(workload["spec"]["template"]["spec"])


def load_of(workload: Json) -> dict[str, float]:
    return {resource: x * replicas(workload) for resource, x in pod_load(workload).items()}


def has_pods(workload: Json) -> bool:
    status = workload.get("status", {})
    counts = workload["spec"].get("replicas"), status.get("replicas")
    return any([*counts, status.get("terminatingReplicas")])


def pods_differ(one: Json, other: Json) -> bool:
    return annotation(one, names.POD_DIGEST) != annotation(other, names.POD_DIGEST)


def is_rolling(workload: Json) -> bool:
    """Some pods are from an earlier template."""
    status = workload.get("status", {})
    return bool(status.get("updatedReplicas", 0) < status.get("replicas", 0))


def is_stalled(workload: Json) -> bool:
    return condition(workload, "Progressing").get("status") == "False"


def ready_pods(workload: Json) -> int:
    return int(workload.get("status", {}).get("readyReplicas", 0))


def is_ready(workload: Json, enough: int) -> bool:
    """Whether enough pods are ready, all of them from the current template."""
    observed = workload.get("status", {}).get("observedGeneration", 0)
    current = observed >= workload["metadata"].get("generation", 1) and not is_rolling(workload)
    return current and ready_pods(workload) >= enough and not is_ending(workload)


def condition(body: Json, kind: str) -> Json:
    return next((c for c in body.get("status", {}).get("conditions", []) if c["type"] == kind), {})
