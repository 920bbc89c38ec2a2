"""Steer a workload that something else deploys, and give it back.

What was added is recorded on the workload itself. So it can be taken out again with no
finalizer, even if the ServiceDAG was deleted while the operator was stopped.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from idago import PoolId
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.pods import REQUIRED, required_terms
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.objects.affinity import additions, as_node_selector, constrained, unconstrained
from idago_operator.objects.managed_fields import applier_of, last_written
from idago_operator.objects.workloads import Workload

_FIELDS = {
    "replicas": ("replicas",),
    "required node affinity": ("template", "spec", "affinity", "nodeAffinity", REQUIRED),
    "tolerations": ("template", "spec", "tolerations"),
}
_CURES = {
    "replicas": "remove replicas from its manifest, or the demand from the function",
    "required node affinity": "give the pod either that or a nodeSelector, and not both",
    "tolerations": "add the pool's tolerations to its manifest",
}


@dataclass(frozen=True)
class Steering:
    """Where a workload is to run, and for which service."""

    service: str
    site: str
    pool: str
    replicas: int | None
    """None leaves the count to the workload's owner or to an autoscaler."""


def record(workload: Workload) -> Json:
    """What idago has added. The owner can edit this annotation, so nonsense counts as absent."""
    try:
        found = json.loads(workload.annotation(names.STEERED) or "")
        sound = all(isinstance(found[field], list) for field in ("expressions", "tolerations"))
        sound &= all(isinstance(found.get(field, {}), dict) for field in ("nodeSelector", "taken"))
        return dict(found) if sound and isinstance(found.get("ownReplicas", 0), int) else {}
    except (ValueError, KeyError, TypeError, RecursionError):
        return {}


def place_of(workload: Workload) -> PoolId:
    """The pool to which the workload was last steered."""
    noted = record(workload)
    return PoolId(str(noted.get("site")), str(noted.get("pool")))


def own_pod_spec(workload: Workload) -> Json:
    """The pod spec as its owner wrote it."""
    added = record(workload)
    return unconstrained(workload.pod_spec, added) if added else workload.pod_spec


def own_template(workload: Workload) -> Json:
    """The template, with a stand-in for each volume that a StatefulSet adds, for a dry run."""
    spec, claims = own_pod_spec(workload), workload.spec.get("volumeClaimTemplates", [])
    added = [{"name": claim["metadata"]["name"], "emptyDir": {}} for claim in claims]
    spec = spec | {"volumes": [*spec.get("volumes", []), *added]} if added else spec
    return {"metadata": workload.spec["template"].get("metadata", {}), "spec": spec}


def steer(workload: Workload, steering: Steering, topology: TopologySpec) -> Json | None:
    """The merge patch that steers a workload, unless it is steered so already."""
    own = own_pod_spec(workload)
    added = additions(own, topology, steering.site, steering.pool)
    before = record(workload)
    stays = before.get("expressions") == added["expressions"]  # A change of form restarts pods.
    if required_terms(own) and not own.get("nodeSelector") and not stays:
        added = as_node_selector(added)
    noted = added | {"service": steering.service, "site": steering.site, "pool": steering.pool}
    replicas = own_replicas(workload)
    if steering.replicas is not None:
        noted |= {"ownReplicas": replicas, "replicas": steering.replicas}
        replicas = steering.replicas
    elif before.get("replicas") != 0:
        # No pod may end just because idago gives the count back.
        replicas = max(replicas, workload.replicas)
    pod_spec = constrained(own, added)
    noted |= {"taken": taken} if (taken := _taken(workload, pod_spec, replicas)) else {}
    return _patch(workload, pod_spec, replicas, json.dumps(noted, sort_keys=True))


def _taken(workload: Workload, pod_spec: Json, replicas: int) -> dict[str, str]:
    """The fields that idago takes from a manager who applies them, and so will meet a conflict."""
    wanted = {"replicas": replicas, "template": {"spec": pod_spec}}
    taken = {}
    for name, path in _FIELDS.items():
        applier = applier_of(workload, ("spec", *path))
        if applier and _at(wanted, path) != _at(workload.spec, path):
            taken[name] = applier
    # One who has applied again since, with no conflict, has given the field up.
    earlier, ours = record(workload).get("taken", {}).items(), last_written(workload)
    return {name: who for name, who in earlier if last_written(workload, who) <= ours} | taken


def _at(value: Any, path: Sequence[str]) -> Any:
    for step in path:
        value = value.get(step, {})
    return value or None


def conflicts(workload: Workload) -> list[str]:
    return [
        f"{who} sets the {name} of {workload.id}, which idago "
        f"must change, so its next apply will conflict; {_CURES.get(name, '')}"
        for name, who in sorted(record(workload).get("taken", {}).items())
    ]


def release(workload: Workload) -> Json | None:
    return _patch(workload, own_pod_spec(workload), own_replicas(workload), None)


def own_replicas(workload: Workload) -> int:
    """What its owner last asked for. Any count but the one that idago set is theirs."""
    noted, now = record(workload), workload.replicas
    return int(noted.get("ownReplicas", now) if noted.get("replicas") == now else now)


def _patch(workload: Workload, pod_spec: Json, replicas: int, note: str | None) -> Json | None:
    before = _steered_fields(workload.pod_spec)
    after = _steered_fields(pod_spec)
    label = "true" if note else None
    spec: Json = {} if replicas == workload.replicas else {"replicas": replicas}
    if changes := _difference(before, after):
        spec["template"] = {"spec": changes}
    marks = workload.labels.get(names.STEERED), workload.annotation(names.STEERED)
    if not spec and marks == (label, note):
        return None
    metadata = {"labels": {names.STEERED: label}, "annotations": {names.STEERED: note}}
    return {"metadata": metadata, "spec": spec}


def _steered_fields(pod_spec: Json) -> Json:
    fields = "affinity", "nodeSelector", "tolerations"
    return {field: pod_spec[field] for field in fields if pod_spec.get(field)}


def _difference(before: Json, after: Json) -> Json:
    """A JSON merge patch."""
    patch: Json = dict.fromkeys(before.keys() - after.keys())
    for field, value in after.items():
        if isinstance(value, dict) and isinstance(before.get(field), dict):
            if inner := _difference(before[field], value):
                patch[field] = inner
        elif value != before.get(field):
            patch[field] = value
    return patch
