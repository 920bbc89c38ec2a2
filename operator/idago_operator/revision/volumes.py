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
    named = pods.claimed_volumes(pod_spec)
    per_pod = workload.spec.get("volumeClaimTemplates", []) if workload else []
    if objects is None:
        unknown = "its volumes pin it, and only --cluster knows where; give it `sites`"
        return (
            replace(shape, one_writer=bool(named), caveats=[*shape.caveats, unknown])
            if named or per_pod
            else shape
        )
    for name in named:
        if (claim := objects.get(ObjectId(_CLAIM, namespace, name))) is None:
            return f"{_CLAIM} {name} is not found in this namespace; create it, or correct the name"
        if " " in (clusters := claim.cluster):
            return f"{_CLAIM} {name} is in {clusters}; give each a name of its own"
        terms, modes = _reach(claim, objects), claim.spec.get("accessModes", [])
        shape = replace(
            shape,
            places=[*shape.places, *terms],
            volumes=[*shape.volumes, *terms],
            one_writer=shape.one_writer or _SHAREABLE.isdisjoint(modes),
        )
    if terms := [
        t
        for claim in pods.ephemeral_claims(pod_spec)
        for t in _reach_in_its_cluster(Object(claim), objects)
    ]:
        shape = replace(shape, places=[*shape.places, *terms])
    for template in per_pod:
        prefix = f"{template['metadata']['name']}-{workload and workload.id.name}-"
        mine = (
            at
            for at in objects
            if at[:2] == (_CLAIM, namespace) and at.name.removeprefix(prefix).isdecimal()
        )
        claims = [objects[at] for at in sorted(mine)] or [Object(template)]
        shape = replace(
            shape, volumes=[*shape.volumes, *(t for c in claims for t in _reach(c, objects))]
        )
    return shape


def _reach(claim: Object, objects: Mapping[ObjectId, Object]) -> list[Terms]:
    """The Nodes that can mount its volume, or the one that it will get."""
    cluster = claim.cluster
    within = [selectors.as_terms({names.CLUSTER: cluster})] if cluster else []
    return within + _reach_in_its_cluster(claim, objects)


def _reach_in_its_cluster(claim: Object, objects: Mapping[ObjectId, Object]) -> list[Terms]:
    if volume := objects.get(ObjectId("PersistentVolume", "", claim.spec.get("volumeName", ""))):
        terms = volume.spec.get("nodeAffinity", {}).get("required", {}).get("nodeSelectorTerms")
        zone = volume.labels.get(ZONE)
        zones = (
            [{"matchExpressions": [{"key": ZONE, "operator": "In", "values": zone.split("__")}]}]
            if zone
            else None
        )
        return [each for each in (terms, zones) if each]
    storage = objects.get(ObjectId("StorageClass", "", claim.spec.get("storageClassName", "")))
    allowed = [
        {
            "matchExpressions": [
                each | {"operator": "In"} for each in topology["matchLabelExpressions"]
            ]
        }
        for topology in (storage.body.get("allowedTopologies", []) if storage else ())
    ]
    return [allowed] if allowed else []
