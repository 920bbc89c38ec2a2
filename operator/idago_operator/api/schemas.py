"""The CRDs and the editors' JSON Schemas, generated from the models.

Kubernetes takes only structural schemas, so pydantic's references and unions are flattened. An
editor's schema is the same, without Kubernetes' extensions and closed to unknown fields.
"""

from collections.abc import Callable
from typing import NamedTuple

from idago_operator.api.base import API_VERSION, GROUP, VERSION, Json, Model
from idago_operator.api.spec.service import ServiceSpec
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.api.status.resources import ServiceStatus, TopologyStatus

_SINGLE_CHILDREN = {"items", "additionalProperties"}


def _column(name: str, kind: str, path: str, *, wide: bool = False) -> Json:
    return {"name": name, "type": kind, "jsonPath": path} | ({"priority": 1} if wide else {})


def _condition(name: str, field: str = "status") -> str:
    return f'.status.conditions[?(@.type=="{name}")].{field}'


class Definition(NamedTuple):
    kind: str
    plural: str
    short_name: str
    scope: str
    spec: type[Model]
    status: type[Model]
    columns: list[Json]


SERVICE_DAG = Definition(
    "ServiceDAG",
    "servicedags",
    "sdag",
    "Namespaced",
    ServiceSpec,
    ServiceStatus,
    [
        _column("Planned", "string", _condition("Planned")),
        _column("Ready", "string", _condition("Ready")),
        _column("Cost", "number", ".status.cost"),
        _column("Latency", "string", ".status.latency"),
        _column("Sites", "string", ".status.sites"),
        _column("Members", "string", ".status.members"),
        _column("Phase", "string", ".status.replacements[0].phase", wide=True),
        _column("Topology", "string", ".spec.topology", wide=True),
        _column("Message", "string", _condition("Planned", "message"), wide=True),
    ],
)
CLUSTER_TOPOLOGY = Definition(
    "ClusterTopology",
    "clustertopologies",
    "ctopo",
    "Cluster",
    TopologySpec,
    TopologyStatus,
    [
        _column("Planned", "string", _condition("Planned")),
        _column("Admitted", "integer", ".status.admitted"),
        _column("Waiting", "integer", ".status.waiting"),
        _column("Cost", "number", ".status.cost"),
        _column("Bound", "number", ".status.lowerBound"),
        _column("Nodes", "string", _condition("NodesMatched", "reason"), wide=True),
    ],
)
RESOURCES = SERVICE_DAG, CLUSTER_TOPOLOGY


def crd(resource: Definition) -> Json:
    status = _no_defaults(_structural(resource.status))
    parts = {"spec": _structural(resource.spec), "status": status}
    text = {"type": "string"}
    age = _column("Age", "date", ".metadata.creationTimestamp")
    version = {
        "name": VERSION,
        "served": True,
        "storage": True,
        "subresources": {"status": {}},
        "additionalPrinterColumns": [*resource.columns, age],
        "schema": {"openAPIV3Schema": _whole(resource, text, text, parts)},
    }
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {
            "name": f"{resource.plural}.{GROUP}",
            # Deleting a CRD deletes its resources and all that they own.
            "annotations": {"helm.sh/resource-policy": "keep"},
        },
        "spec": {
            "group": GROUP,
            "scope": resource.scope,
            "names": {
                "kind": resource.kind,
                "plural": resource.plural,
                "singular": resource.kind.lower(),
                "shortNames": [resource.short_name],
                "categories": ["idago"],
            },
            "versions": [version],
        },
    }


def editor_schema(resource: Definition) -> Json:
    parts = {"spec": _closed(_structural(resource.spec)), "status": {"type": "object"}}
    whole = _whole(resource, {"const": API_VERSION}, {"const": resource.kind}, parts)
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": resource.kind} | whole


def _whole(resource: Definition, api_version: Json, kind: Json, parts: Json) -> Json:
    head = {
        "apiVersion": api_version | {"description": f"Always {API_VERSION}."},
        "kind": kind | {"description": f"Always {resource.kind}."},
        "metadata": {"type": "object"},
    }
    return {
        "type": "object",
        "description": resource.spec.__doc__,
        "required": ["spec"],
        "properties": head | parts,
    }


def _structural(model: type[Model]) -> Json:
    """Pydantic's schema as Kubernetes needs it: no references, no unions, no closed objects."""
    schema = model.model_json_schema()
    return _inline(schema, schema.get("$defs", {}))


def _inline(node: Json, definitions: Json) -> Json:
    node = dict(node)
    if "anyOf" in node:
        (only,) = (option for option in node.pop("anyOf") if option.get("type") != "null")
        return _inline(only | node, definitions)
    if "$ref" in node:
        return _inline(definitions[node.pop("$ref").rpartition("/")[2]] | node, definitions)
    if "const" in node:
        node["enum"] = [node.pop("const")]
    for unwanted in "$defs", "title":
        node.pop(unwanted, None)
    # An empty default says nothing, except on an object whose own fields have defaults.
    empty: list[object] = [None] if "properties" in node else [None, [], {}]
    if node.get("default", 0) in empty:
        del node["default"]
    if node.get("additionalProperties") is False:
        del node["additionalProperties"]
    return _map_children(node, lambda child: _inline(child, definitions))


def _no_defaults(node: Json) -> Json:
    """A default in the status would make what is read differ from what was written."""
    return _map_children({key: v for key, v in node.items() if key != "default"}, _no_defaults)


def _closed(node: Json) -> Json:
    """Plain JSON Schema, in which an unknown field is an error."""
    plain = {key: value for key, value in node.items() if not key.startswith("x-kubernetes")}
    plain = _map_children(plain, _closed)
    if "type" not in node:
        plain["type"] = ["integer" if "x-kubernetes-int-or-string" in node else "number", "string"]
    if "properties" in node and "x-kubernetes-preserve-unknown-fields" not in node:
        plain["additionalProperties"] = False
    return plain


def _map_children(node: Json, change: Callable[[Json], Json]) -> Json:
    changed: Json = {key: change(node[key]) for key in node.keys() & _SINGLE_CHILDREN}
    if "properties" in node:
        changed["properties"] = {name: change(child) for name, child in node["properties"].items()}
    return node | changed
