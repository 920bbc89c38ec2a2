"""Reading objects as they are in the cluster."""

import re
from collections.abc import Mapping

from idago import PoolId
from idago_operator.api import names, pods
from idago_operator.api.base import API_VERSION, Json
from idago_operator.api.ids import ObjectId

_LOAD = "podLoad"


def owner_uids(body: Json) -> set[str]:
    """The ServiceDAGs that own an object."""
    owners = body["metadata"].get("ownerReferences", [])
    return {o["uid"] for o in owners if (o["apiVersion"], o["kind"]) == (API_VERSION, "ServiceDAG")}


def labels(body: Json) -> Mapping[str, str]:
    return dict(body["metadata"].get("labels", {}))


def annotation(body: Json, name: str) -> str | None:
    value: str | None = body["metadata"].get("annotations", {}).get(name)
    return value


def has_our_label(body: Json) -> bool:
    return labels(body).get(names.MANAGED_BY) == names.MANAGER


def is_idagos(body: Json) -> bool:
    """idago wrote it. Other controllers copy its labels to what they own."""
    mine = has_our_label(body) and names.SERVICE in labels(body)
    owners = body["metadata"].get("ownerReferences", [])
    foreign = any(owner["apiVersion"] != API_VERSION for owner in owners if owner.get("controller"))
    return mine and not foreign and annotation(body, names.DIGEST) is not None


def is_orphan(body: Json) -> bool:
    """idago's, with no owner, as after a restore from backup."""
    unowned = not body["metadata"].get("ownerReferences") and not is_ending(body)
    return unowned and is_idagos(body) and names.is_generated(body["metadata"]["name"])


def is_steered(workload: Json) -> bool:
    return names.STEERED in labels(workload)


def is_ending(body: Json) -> bool:
    return "deletionTimestamp" in body["metadata"]


def pool_of(body: Json) -> PoolId:
    return PoolId(labels(body).get(names.SITE, ""), labels(body).get(names.POOL, ""))


def cluster_of(body: Json) -> str:
    """Empty, except on a hub."""
    return labels(body).get(names.CLUSTER, "")


def function_of(body: Json) -> str:
    """The unit that it runs."""
    return names.unit_of(labels(body))


def selector(workload: Json) -> Mapping[str, str]:
    return dict(workload["spec"].get("selector", {}).get("matchLabels", {}))


def selected(service: Json) -> ObjectId | None:
    """The Deployment of idago's that a Service leads to."""
    name = service["spec"].get("selector", {}).get(names.INSTANCE, "")
    namespace = service["metadata"]["namespace"]
    return ObjectId("Deployment", namespace, name) if names.is_generated(name) else None


def ingress(service: Json) -> list[Json]:
    """Where its load balancer is."""
    return list(service.get("status", {}).get("loadBalancer", {}).get("ingress", []))


def replicas(workload: Json) -> int:
    return int(workload["spec"].get("replicas", 1))


def pod_load(workload: Json) -> dict[str, float]:
    resources = workload["metadata"].get(_LOAD)
    return dict(resources or pods.requests(workload["spec"]["template"]["spec"]))


def with_pod_load(workload: Json) -> Json:
    """Worked out once, for one that is kept."""
    return workload | {"metadata": workload["metadata"] | {_LOAD: pod_load(workload)}}


def load_of(workload: Json) -> dict[str, float]:
    return {resource: x * replicas(workload) for resource, x in pod_load(workload).items()}


def pods_differ(one: Json, other: Json) -> bool:
    return annotation(one, names.POD_DIGEST) != annotation(other, names.POD_DIGEST)


def is_rolling(workload: Json) -> bool:
    """Some pods are from an earlier template."""
    status = workload.get("status", {})
    return bool(status.get("updatedReplicas", 0) < status.get("replicas", 0))


def drops_claims(workload: Json) -> bool:
    """Scaling it down deletes data."""
    policy = workload["spec"].get("persistentVolumeClaimRetentionPolicy", {})
    return bool(policy.get("whenScaled") == "Delete")


def stops_first(workload: Json) -> bool:
    """Whether a new template ends some of its pods before their successors are ready."""
    strategy = workload["spec"].get("strategy", {})
    if workload["kind"] == "StatefulSet" or strategy.get("type") == "Recreate":
        return True
    rolling = {"maxSurge": "25%", "maxUnavailable": "25%"} | strategy.get("rollingUpdate", {})

    def pod_count(given: int | str) -> float:
        return given if isinstance(given, int) else replicas(workload) * int(given[:-1]) / 100

    return pod_count(rolling["maxUnavailable"]) >= 1 or not pod_count(rolling["maxSurge"])


def is_stalled(workload: Json) -> bool:
    return condition(workload, "Progressing").get("status") == "False"


def refusal(workload: Json) -> Json:
    """The condition that says why its pods cannot be made, if there is one."""
    failure = condition(workload, "ReplicaFailure")
    return failure if failure.get("status") == "True" else {}


def is_over_quota(workload: Json) -> bool:
    return "exceeded quota" in refusal(workload).get("message", "")


def lacking_quota(workload: Json) -> list[str]:
    """The resources of which a quota has too little for its next pod."""
    asked = re.search(r"exceeded quota.*?requested: (\S+)", refusal(workload).get("message", ""))
    return re.findall(r"(?:requests\.|limits\.)?([^,=]+)=[^,]*", asked[1]) if asked else []


def ready_pods(workload: Json) -> int:
    return int(workload.get("status", {}).get("readyReplicas", 0))


def is_observed(workload: Json) -> bool:
    """Until its controller has seen the last change, it may yet make a pod."""
    observed = workload.get("status", {}).get("observedGeneration", 0)
    return bool(observed >= workload["metadata"].get("generation", 1))


def is_ready(workload: Json, enough: int) -> bool:
    """Whether enough pods are ready, all of them from the current template."""
    current = is_observed(workload) and not is_rolling(workload)
    return current and ready_pods(workload) >= enough and not is_ending(workload)


def condition(body: Json, kind: str) -> Json:
    return next((c for c in body.get("status", {}).get("conditions", []) if c["type"] == kind), {})
