"""What must be known of a ServiceDAG's spec even when it is invalid."""

from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.api.spec.service import WORKLOAD_KINDS


def topology_name(spec: object) -> str:
    name = field(spec, "topology")
    return name if isinstance(name, str) else "default"


def references(spec: object, namespace: str) -> list[ObjectId]:
    """The workloads that the spec's functions name."""
    functions = field(spec, "functions")
    refs = [field(f, "workloadRef") for f in functions] if isinstance(functions, list) else []
    named = (ObjectId(str(field(r, "kind")), namespace, str(field(r, "name"))) for r in refs)
    return [at for at in named if at.kind in WORKLOAD_KINDS]


def templates(spec: object) -> list[Json]:
    """The pod templates of the spec's functions and relays."""
    parts = [spec]
    for name in "functions", "streams":
        parts += listed if isinstance(listed := field(spec, name), list) else []
    found = (field(each, "template") for part in parts for each in (part, field(part, "relay")))
    return [each for each in found if isinstance(each, dict) and isinstance(each.get("spec"), dict)]


def field(value: object, name: str) -> object:
    return value.get(name) if isinstance(value, dict) else None
