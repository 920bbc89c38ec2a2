"""How a pod is told where it runs, whom it serves and where its inputs are."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence

from idago_operator.api import names, pods
from idago_operator.api.base import Json
from idago_operator.api.spec.groups import reads_several
from idago_operator.api.spec.service import Stream
from idago_operator.api.status.plan import Input, Instance
from idago_operator.revision.addresses import FILE, FOLDER
from idago_operator.revision.revision import Revision

_VOLUME = "idago-inputs"


def told(pod_spec: Json, revision: Revision, instance: Instance, file: str | None) -> Json:
    """Add the instance's variables to its pod, and mount the ConfigMap named `file`."""
    values = placed(instance.site, instance.pool or "")
    own: dict[str, str] = {}
    if instance.member and instance.shared_pod is None:
        values["IDAGO_MEMBER"] = instance.member
    for wire in instance.inputs if instance.shared_pod is None else ():
        stream = revision.spec.stream[wire.source, instance.function]
        if wire.address and not reads_several(revision.spec, stream):
            ports = more_ports(revision, stream)
            values |= address_variables(wire.source, wire.address)
            values |= {
                names.port_variable(wire.source, n): str(p["containerPort"])
                for n, p in ports.items()
            }
            own |= {stream.env: _formatted(stream, wire.address, ports)} if stream.env else {}
    if file is None:
        return with_variables(pod_spec, values, own)
    return _mounting(
        with_variables(pod_spec, values | {"IDAGO_INPUTS": f"{FOLDER}/{FILE}"}, own), file
    )


def placed(site: str, pool: str) -> dict[str, str]:
    return {"IDAGO_SITE": site, "IDAGO_POOL": pool}


def address_variables(producer: str, address: str | None) -> dict[str, str]:
    if not address:
        return {}
    host, port = names.split_address(address)
    return dict(zip(names.input_variables(producer), (address, host, str(port)), strict=True))


def more_ports(revision: Revision, stream: Stream) -> dict[str, Json]:
    found = (
        (name, pods.find_port(revision.pod_specs[stream.source], name)) for name in stream.ports
    )
    return {name: port for name, port in found if port}


def _formatted(stream: Stream, address: str, ports: Mapping[str, Json]) -> str:
    host, _, port = address.rpartition(":")
    parts = {"host": host, "port": port} | {
        f"port:{n}": str(p["containerPort"]) for n, p in ports.items()
    }
    return re.sub(
        r"\{([^{}]*)\}",
        lambda match: parts.get(match[1], match[0]),
        stream.env_format or "{host}:{port}",
    )


def with_variables(
    pod_spec: Json, values: Mapping[str, str], replacing: Mapping[str, str] | None = None
) -> Json:
    """Put variables before each container's own, which win unless they are in `replacing`."""
    replacing = replacing or {}

    def change(container: Json) -> Json:
        own = [
            variable for variable in container.get("env", []) if variable["name"] not in replacing
        ]
        taken = {variable["name"] for variable in own}
        ours = [
            {"name": n, "value": v} for n, v in {**values, **replacing}.items() if n not in taken
        ]
        return container | {"env": ours + own}

    return pod_spec | {field: list(map(change, pod_spec[field])) for field in _fields(pod_spec)}


def _fields(pod_spec: Json) -> Iterator[str]:
    return (field for field in ("containers", "initContainers") if pod_spec.get(field))


def _mounting(pod_spec: Json, file: str) -> Json:
    mount = {"name": _VOLUME, "mountPath": FOLDER, "readOnly": True}
    volumes = [*pod_spec.get("volumes", []), {"name": _VOLUME, "configMap": {"name": file}}]
    return (
        pod_spec
        | {"volumes": volumes}
        | {
            field: [
                c | {"volumeMounts": [*c.get("volumeMounts", []), mount]} for c in pod_spec[field]
            ]
            for field in _fields(pod_spec)
        }
    )


def config_map(metadata: Json, instances: Sequence[Instance]) -> Json:
    """The file of members and inputs for the instances that one workload runs."""

    def entry(instance: Instance, wire: Input) -> Json:
        fields = {"from": names.written(wire.source), "member": wire.member, "for": instance.member}
        return {
            name: value for name, value in (fields | {"address": wire.address}).items() if value
        }

    content = {
        "members": [each.member for each in instances if each.member],
        "inputs": [entry(each, wire) for each in instances for wire in each.inputs],
    }
    data = {FILE: json.dumps(content, separators=(",", ":"))}
    return {"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, "data": data}
