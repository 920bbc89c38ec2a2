"""Reading the releases' folders."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent
RELEASES = sorted(file.parent.name for file in FOLDER.glob("*/plan.json"))
NAMESPACE = "released"


def stored(release, name):
    return json.loads((FOLDER / release / name).read_text())


def stored_if_any(release, name):
    """A list that the earliest release did not record."""
    return stored(release, name) if (FOLDER / release / name).exists() else []


def objects_in(world):
    """By kind and name: all that would restart a pod or break a connection if it changed."""
    parts = {
        "deployments": ("selector", "template"),
        "services": ("selector", "ports", "externalName"),
        "horizontalpodautoscalers": ("scaleTargetRef", "minReplicas", "maxReplicas"),
        "scaledobjects": ("scaleTargetRef", "minReplicaCount", "maxReplicaCount", "triggers"),
        "poddisruptionbudgets": ("selector", "maxUnavailable", "minAvailable"),
        "configmaps": ("data",),
    }
    objects = {
        f"{kind}/{body['metadata']['name']}": {f: body.get("spec", body).get(f) for f in fields}
        for kind, fields in parts.items()
        for body in world.list(kind, namespace=NAMESPACE)
        if _is_recorded(body["metadata"])
    }
    for template in (each["template"] for each in objects.values() if "template" in each):
        # Before 1.34, Kubernetes gave every template this field, as null.
        template["metadata"].pop("creationTimestamp", None)
    return objects


def _is_recorded(metadata):
    """Not what Kubernetes or KEDA has made, nor the objects of the service that never settles."""
    owners = {owner["kind"] for owner in metadata.get("ownerReferences", [])}
    is_foreign = metadata["name"] == "kube-root-ca.crt" or "ScaledObject" in owners
    return not is_foreign and metadata["labels"].get("idago.io/service") != "stuck"


def without_the_dropped(stored):
    """What the migration leaves out: all that told of release 0.2.0's way of counting copies."""
    if isinstance(stored, list):
        kept = (each for each in stored if not (isinstance(each, dict) and _is_dropped(each)))
        return list(map(without_the_dropped, kept))
    if not isinstance(stored, dict):
        return stored
    fields = stored.keys() - {"extraCopies", "wholeBill"}
    return {field: without_the_dropped(stored[field]) for field in fields}


def _is_dropped(condition):
    return condition.get("type") == "StreamsShared"


def lost(old, new, path=""):
    """The paths of what `old` holds and `new` does not. New fields are no loss."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [p for key in old for p in lost(old[key], new.get(key), f"{path}.{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [p for at in range(len(old)) for p in lost(old[at], new[at], f"{path}[{at}]")]
    return [] if old == new else [path]
