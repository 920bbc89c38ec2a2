"""Builders for the objects that idago owns."""

import ipaddress
from collections.abc import Mapping, Sequence

from idago_operator.api import names, pods
from idago_operator.api.base import API_VERSION, Json, with_spec

SURGE = {"type": "RollingUpdate", "rollingUpdate": {"maxSurge": 1, "maxUnavailable": 0}}
NO_SURGE = {"type": "RollingUpdate", "rollingUpdate": {"maxSurge": 0, "maxUnavailable": 1}}
RECREATE = {"type": "Recreate"}

NO_PODS = {names.INSTANCE: "none"}
"""A selector that matches nothing. A Service with no selector would keep its last endpoints."""


def owner_references(uids: Mapping[str, str | None]) -> list[Json]:
    """`uids` is by the ServiceDAGs' names. An object that several share has no controller."""
    sole = {"controller": True, "blockOwnerDeletion": True} if len(uids) == 1 else {}
    head = {"apiVersion": API_VERSION, "kind": "ServiceDAG"}
    return [head | {"name": name, "uid": uid} | sole for name, uid in sorted(uids.items()) if uid]


def deployment(metadata: Json, template: Json, pod_spec: Json) -> Json:
    selector = {names.INSTANCE: metadata["name"]}
    given = template.get("metadata", {})
    pod_metadata = {"labels": given.get("labels", {}) | metadata["labels"] | selector}
    if given.get("annotations"):
        pod_metadata["annotations"] = given["annotations"]
    pod = {"metadata": pod_metadata, "spec": pod_spec}
    spec = {
        "replicas": 1,
        "selector": {"matchLabels": selector},
        "strategy": SURGE,
        "template": pod,
    }
    digests = {names.POD_DIGEST: names.digest(pod), names.TEMPLATE_DIGEST: names.digest(template)}
    metadata = metadata | {"annotations": digests}
    return {"apiVersion": "apps/v1", "kind": "Deployment", "metadata": metadata, "spec": spec}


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
    served, protocol = target["containerPort"], target.get("protocol", "TCP")
    return {"name": "stream", "port": number, "targetPort": served, "protocol": protocol}


def outside_service(metadata: Json, address: str) -> list[Json]:
    """A Service that leads to an address. ExternalName takes names only, so an IP gets a slice."""
    host, port = names.split_address(address)
    served = stream_port(port, {"containerPort": port, "protocol": names.protocol_of(address)})
    inside = service(metadata, None, [served])
    try:
        ip = ipaddress.ip_address(host)
    except ValueError:
        return [with_spec(inside, type="ExternalName", externalName=host.lower())]
    endpoints = endpoint_slice(metadata, metadata["name"], [{"addresses": [str(ip)]}], [served])
    # A Service passes on only the families that it has, and by default it has the cluster's first.
    families = {"ipFamilyPolicy": "PreferDualStack"} if ip.version == 6 else {}
    return [endpoints, with_spec(inside, selector=NO_PODS, **families)]


def endpoint_slice(
    metadata: Json, service: str, endpoints: Sequence[Json], ports: Sequence[Json]
) -> Json:
    """`ports` are the Service's."""
    owner = {names.SERVICE_NAME: service, names.SLICE_MANAGER: names.MANAGER}
    version = ipaddress.ip_address(endpoints[0]["addresses"][0]).version
    name = slice_names(metadata["name"])[version]
    return {
        "apiVersion": "discovery.k8s.io/v1",
        "kind": "EndpointSlice",
        "metadata": metadata | {"name": name, "labels": metadata["labels"] | owner},
        "addressType": f"IPv{version}",
        "endpoints": list(endpoints),
        "ports": [
            {"name": port["name"], "port": port["targetPort"], "protocol": port["protocol"]}
            for port in ports
        ],
    }


def slice_names(name: str) -> dict[int, str]:
    """By IP version. The type of a slice's addresses cannot change, so each has its own name."""
    return {4: name, 6: names.object_name(name, "ipv6")}
