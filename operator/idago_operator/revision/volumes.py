"""Where a pod's volumes let it run."""

from collections.abc import Mapping
from dataclasses import replace

from idago_operator.api import names, pods, selectors
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.api.selectors import Terms
from idago_operator.api.spec.topology import ZONE
from idago_operator.objects.base import Object
from idago_operator.objects.workloads import Workload
from idago_operator.revision.shapes import Shape

_CLAIM = "PersistentVolumeClaim"
_SHAREABLE = {"ReadWriteMany", "ReadOnlyMany"}


def with_volumes(
    shape: Shape,
    namespace: str,
    pod_spec: Json,
    workload: Workload | None,
    objects: Mapping[ObjectId, Object] | None,
) -> Shape | str:
    """Limit a shape to where its volumes are. With no `objects`, as from files, that is unknown."""
    named, ephemeral = pods.claimed_volumes(pod_spec), list(pods.ephemeral_claims(pod_spec))
    per_pod = workload.spec.get("volumeClaimTemplates", []) if workload else []
    if not (named or per_pod or ephemeral):
        return shape
    if objects is None:
        unknown = "its volumes pin it, and only --cluster knows where; give it `sites`"
        pinned = replace(shape, one_writer=bool(named), caveats=[*shape.caveats, unknown])
        return pinned if named or per_pod else shape
    places, volumes, one_writer = list(shape.places), list(shape.volumes), shape.one_writer
    for name in named:
        if (claim := objects.get(ObjectId(_CLAIM, namespace, name))) is None:
            return f"{_CLAIM} {name} is not found in this namespace; create it, or correct the name"
        if " " in (clusters := claim.cluster):
            return f"{_CLAIM} {name} is in {clusters}; give each a name of its own"
        places += (terms := _reach(claim, objects))
        volumes += terms
        one_writer |= _SHAREABLE.isdisjoint(claim.spec.get("accessModes", []))
    for body in ephemeral:
        places += _reach_in_its_cluster(Object(body), objects)
    for template in per_pod:
        prefix = f"{template['metadata']['name']}-{workload and workload.id.name}-"
        nearby = (at for at in objects if at[:2] == (_CLAIM, namespace))
        mine = sorted(at for at in nearby if at.name.removeprefix(prefix).isdecimal())
        for claim in [objects[at] for at in mine] or [Object(template)]:
            volumes += _reach(claim, objects)
    return replace(shape, places=places, volumes=volumes, one_writer=one_writer)


def _reach(claim: Object, objects: Mapping[ObjectId, Object]) -> list[Terms]:
    """The Nodes that can mount the claim's volume, or the volume that the claim will get."""
    cluster = claim.cluster
    within = [selectors.as_terms({names.CLUSTER: cluster})] if cluster else []
    return within + _reach_in_its_cluster(claim, objects)


def _reach_in_its_cluster(claim: Object, objects: Mapping[ObjectId, Object]) -> list[Terms]:
    if volume := objects.get(ObjectId("PersistentVolume", "", claim.spec.get("volumeName", ""))):
        terms = volume.spec.get("nodeAffinity", {}).get("required", {}).get("nodeSelectorTerms")
        found = [terms] if terms else []
        if zone := volume.labels.get(ZONE):
            found.append([_all_of([{"key": ZONE, "values": zone.split("__")}])])
        return found
    storage = objects.get(ObjectId("StorageClass", "", claim.spec.get("storageClassName", "")))
    allowed = storage.body.get("allowedTopologies") if storage else None
    return [[_all_of(each["matchLabelExpressions"]) for each in allowed]] if allowed else []


def _all_of(labels: list[Json]) -> Json:
    return {"matchExpressions": [each | {"operator": "In"} for each in labels]}
