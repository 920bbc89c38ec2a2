"""Builders for the objects that idago owns."""

import ipaddress
from collections.abc import Mapping, Sequence

from idago_operator.api import names, pods
from idago_operator.api.base import API_VERSION, Json
from idago_operator.api.ids import ObjectId
from idago_operator.api.plan import Instance
from idago_operator.api.service import Autoscaling

SURGE = {"type": "RollingUpdate", "rollingUpdate": {"maxSurge": 1, "maxUnavailable": 0}}
NO_SURGE = {"type": "RollingUpdate", "rollingUpdate": {"maxSurge": 0, "maxUnavailable": 1}}
RECREATE = {"type": "Recreate"}

_CPU_TARGET = {
    "type": "Resource",
    "resource": {"name": "cpu", "target": {"type": "Utilization", "averageUtilization": 80}},
}


def labels(service: str, function: str, site: str, pool: str | None) -> dict[str, str]:
    """None of the ServiceDAG's own are copied: Argo CD and Flux would prune what bears theirs."""
    return {
        names.MANAGED_BY: names.MANAGER,
        names.SERVICE: names.service_label(service),
        names.FUNCTION: function,
        names.SITE: site,
        names.POOL: pool or "",
    }


def with_spec(body: Json, **fields: object) -> Json:
    return body | {"spec": body["spec"] | fields}


def with_metadata(body: Json, **fields: object) -> Json:
    return body | {"metadata": body["metadata"] | fields}


def owner_references(uids: Mapping[str, str | None]) -> list[Json]:
    """To ServiceDAGs, by name. An object that several share has no controller."""
    sole = {"controller": True, "blockOwnerDeletion": True} if len(uids) == 1 else {}
    head = {"apiVersion": API_VERSION, "kind": "ServiceDAG"}
    return [head | {"name": name, "uid": uid} | sole for name, uid in sorted(uids.items()) if uid]


def deployment(
    metadata: Json, template: Json, pod_spec: Json, replicas: int, *, singleton: bool = False
) -> Json:
    selector = {names.INSTANCE: metadata["name"]}
    given = template.get("metadata", {})
    pod_metadata = {"labels": given.get("labels", {}) | metadata["labels"] | selector}
    if given.get("annotations"):
        pod_metadata["annotations"] = given["annotations"]
    pod = {"metadata": pod_metadata, "spec": pod_spec}
    spec = {
        "replicas": replicas,
        "selector": {"matchLabels": selector},
        "strategy": RECREATE if singleton else SURGE,
        "template": pod,
    }
    metadata = metadata | {"annotations": {names.POD_DIGEST: names.digest(pod)}}
    return {"apiVersion": "apps/v1", "kind": "Deployment", "metadata": metadata, "spec": spec}


def variables(site: str, pool: str, addresses: Mapping[str, str | None]) -> dict[str, str]:
    """`addresses` is by producer."""
    values = {"IDAGO_SITE": site, "IDAGO_POOL": pool}
    for producer, address in addresses.items():
        if address:
            host, port = names.split_address(address)
            values |= zip(names.input_variables(producer), (address, host, str(port)), strict=True)
    return values


def with_variables(pod_spec: Json, values: Mapping[str, str]) -> Json:
    """They go first, so that the pod's own can refer to them, and yield to one of the same name."""

    def told(container: Json) -> Json:
        own = container.get("env", [])
        taken = {variable["name"] for variable in own}
        ours = [{"name": name, "value": values[name]} for name in values if name not in taken]
        return container | {"env": ours + own}

    fields = (field for field in ("containers", "initContainers") if pod_spec.get(field))
    return pod_spec | {field: list(map(told, pod_spec[field])) for field in fields}


def service_ports(pod_spec: Json) -> list[Json]:
    distinct = {(p["containerPort"], p.get("protocol", "TCP")): p for p in pods.ports(pod_spec)}
    ports: dict[str, Json] = {}
    for (number, protocol), port in distinct.items():
        unusable = port.get("name") in (None, *ports)
        name = f"{protocol.lower()}-{number}" if unusable else port["name"]
        ports[name] = {"name": name, "port": number, "targetPort": number, "protocol": protocol}
    return list(ports.values())


def service(metadata: Json, selector: Mapping[str, str] | None, ports: Sequence[Json]) -> Json:
    spec: Json = {"type": "ClusterIP", "ports": list(ports)}
    if selector:
        spec["selector"] = selector
    return {"apiVersion": "v1", "kind": "Service", "metadata": metadata, "spec": spec}


def stream_port(number: int, target: Json) -> Json:
    protocol = target.get("protocol", "TCP")
    return {
        "name": "stream",
        "port": number,
        "targetPort": target["containerPort"],
        "protocol": protocol,
    }


def outside_service(metadata: Json, address: str) -> list[Json]:
    """A Service that leads to an address. ExternalName takes names only, so an IP gets a slice."""
    host, port = names.split_address(address)
    inside = service(metadata, None, [stream_port(port, {"containerPort": port})])
    try:
        ip = ipaddress.ip_address(host)
    except ValueError:
        return [with_spec(inside, type="ExternalName", externalName=host.lower())]
    owner = {
        "kubernetes.io/service-name": metadata["name"],
        "endpointslice.kubernetes.io/managed-by": names.MANAGER,
    }
    endpoints = {
        "apiVersion": "discovery.k8s.io/v1",
        "kind": "EndpointSlice",
        "metadata": metadata | {"labels": metadata["labels"] | owner},
        "addressType": f"IPv{ip.version}",
        "endpoints": [{"addresses": [str(ip)]}],
        "ports": [{"name": "stream", "port": port, "protocol": "TCP"}],
    }
    return [endpoints, inside]


def autoscaler(
    metadata: Json, workload: ObjectId, instance: Instance, settings: Autoscaling
) -> Json:
    spec = {
        "scaleTargetRef": {"apiVersion": "apps/v1", "kind": workload.kind, "name": workload.name},
        "minReplicas": instance.min_replicas,
        "maxReplicas": instance.max_replicas,
        "metrics": settings.metrics or [_CPU_TARGET],
    } | ({"behavior": settings.behavior} if settings.behavior else {})
    head = {"apiVersion": "autoscaling/v2", "kind": "HorizontalPodAutoscaler"}
    return head | {"metadata": metadata, "spec": spec}
