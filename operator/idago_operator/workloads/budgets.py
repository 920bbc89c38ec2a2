"""The budget that keeps a drain from taking a first choice and its standby together."""

from collections.abc import Iterable, Iterator, Mapping

from idago_operator.api import names, selectors
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.protection import is_pinned
from idago_operator.api.service import ServiceSpec
from idago_operator.workloads import live
from idago_operator.workloads.pods import Pod

KIND = "PodDisruptionBudget"


def guarded(spec: ServiceSpec, deployments: Iterable[Json]) -> list[Json]:
    """The pod labels of those that can have a standby. A pinned pod could hold a drain up."""
    pinned = {function.name for function in spec.functions if is_pinned(spec, function)}
    labels = (body["spec"]["template"]["metadata"]["labels"] for body in deployments)
    return [each for each in labels if each[names.FUNCTION] not in pinned]


def is_taken(key: Key, labels: Iterable[Json], objects: Mapping[ObjectId, Json]) -> bool:
    """Whether someone else's covers any of these pods. With two, a pod can never be evicted."""
    theirs = [
        body["spec"].get("selector")
        for at, body in objects.items()
        if at.kind == KIND and at.namespace == key.namespace and not live.is_idagos(body)
    ]
    return any(selectors.selects(selector, each) for each in labels for selector in theirs)


def missing_since(deployment: Json, pods: Iterable[Pod]) -> Iterator[str | None]:
    """For each pod that uses the budget up, by being unready or by not being made at all."""
    if live.ready_pods(deployment) < live.replicas(deployment):
        yield live.refusal(deployment).get("lastTransitionTime")
        yield from (pod.ready_since for pod in pods if not (pod.ready or pod.ending))


def budget(metadata: Json, key: Key, labels: Iterable[Json]) -> Json:
    """One for all, since any pod of each lane, whatever its function, would stop both."""
    functions = sorted({each[names.FUNCTION] for each in labels})
    selector = {
        "matchLabels": {names.SERVICE: names.service_label(key.name)},
        "matchExpressions": [{"key": names.FUNCTION, "operator": "In", "values": functions}],
    }
    spec = {"selector": selector, "maxUnavailable": 1, "unhealthyPodEvictionPolicy": "AlwaysAllow"}
    return {"apiVersion": "policy/v1", "kind": KIND, "metadata": metadata, "spec": spec}
