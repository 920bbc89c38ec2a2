"""How a pod is told where it runs, whom it serves and where its inputs are."""

import json
import re
from collections.abc import Callable, Mapping, Sequence

from idago_operator.api import names, pods
from idago_operator.api.base import Json
from idago_operator.api.spec.groups import reads_several
from idago_operator.api.spec.service import Stream
from idago_operator.api.status.plan import Input, Instance
from idago_operator.revision.addresses import FILE, FOLDER, members_in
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
            ports = {n: str(p["containerPort"]) for n, p in more_ports(revision, stream).items()}
            values |= address_variables(wire.source, wire.address)
            for name, number in ports.items():
                values[names.port_variable(wire.source, name)] = number
            own |= {stream.env: _formatted(stream, wire.address, ports)} if stream.env else {}
    if file is None:
        return with_variables(pod_spec, values, own)
    values["IDAGO_INPUTS"] = f"{FOLDER}/{FILE}"
    return _mounting(with_variables(pod_spec, values, own), file)


def placed(site: str, pool: str) -> dict[str, str]:
    return {"IDAGO_SITE": site, "IDAGO_POOL": pool}


def address_variables(producer: str, address: str | None) -> dict[str, str]:
    if not address:
        return {}
    host, port = names.split_address(address)
    return dict(zip(names.input_variables(producer), (address, host, str(port)), strict=True))


def more_ports(revision: Revision, stream: Stream) -> dict[str, Json]:
    producer = revision.pod_specs[stream.source] if stream.ports else {}
    return {name: port for name in stream.ports if (port := pods.find_port(producer, name))}


def _formatted(stream: Stream, address: str, ports: Mapping[str, str]) -> str:
    host, _, port = address.rpartition(":")
    parts = {"host": host, "port": port} | {f"port:{name}": each for name, each in ports.items()}
    form = stream.env_format or "{host}:{port}"
    return re.sub(r"\{([^{}]*)\}", lambda match: parts.get(match[1], match[0]), form)


def with_variables(pod_spec: Json, values: dict[str, str], replacing: dict[str, str]) -> Json:
    """Put variables before each container's own, which win unless they are in `replacing`."""

    def variables(container: Json) -> list[Json]:
        own = [each for each in container.get("env", []) if each["name"] not in replacing]
        taken = {each["name"] for each in own}
        ours = [{"name": n, "value": v} for n, v in (values | replacing).items() if n not in taken]
        return ours + own

    return _in_containers(pod_spec, "env", variables)


def _mounting(pod_spec: Json, file: str) -> Json:
    mount = {"name": _VOLUME, "mountPath": FOLDER, "readOnly": True}
    volumes = [*pod_spec.get("volumes", []), {"name": _VOLUME, "configMap": {"name": file}}]
    pod_spec = pod_spec | {"volumes": volumes}
    return _in_containers(pod_spec, "volumeMounts", lambda c: [*c.get("volumeMounts", []), mount])


def _in_containers(pod_spec: Json, field: str, value_for: Callable[[Json], object]) -> Json:
    kinds = (kind for kind in ("containers", "initContainers") if pod_spec.get(kind))
    return pod_spec | {kind: [c | {field: value_for(c)} for c in pod_spec[kind]] for kind in kinds}


def members_only_in(file: Json, other: Json) -> set[str]:
    return set(members_in(file)) - set(members_in(other))


def config_map(metadata: Json, instances: Sequence[Instance]) -> Json:
    """The file of members and inputs for the instances that one workload runs."""

    def entry(instance: Instance, wire: Input) -> Json:
        fields = {"from": names.written(wire.source), "member": wire.member, "for": instance.member}
        fields["address"] = wire.address
        return {name: value for name, value in fields.items() if value}

    content = {
        "members": [each.member for each in instances if each.member],
        "inputs": [entry(each, wire) for each in instances for wire in each.inputs],
    }
    data = {FILE: json.dumps(content, separators=(",", ":"))}
    return {"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, "data": data}
