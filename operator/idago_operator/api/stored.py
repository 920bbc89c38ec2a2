"""What must be known of a ServiceDAG even when its spec is invalid."""

import json
from functools import lru_cache

from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.api.service import WORKLOAD_KINDS


def applied_spec(body: Json) -> Json | None:
    return decode_spec(body.get("status", {}).get("appliedSpec"))


@lru_cache(4096)
def decode_spec(text: str | None) -> Json | None:
    """The answer is shared, so nobody may change it."""
    return json.loads(text) if text else None


def created(body: Json) -> str:
    """One that is only in a file is the youngest."""
    return body["metadata"].get("creationTimestamp") or "9999"


def topology_name(spec: object) -> str:
    name = _field(spec, "topology")
    return name if isinstance(name, str) else "default"


def recommends(spec: object) -> bool:
    return _field(spec, "mode") == "Recommend"


def references(spec: object, namespace: str) -> list[ObjectId]:
    """The workloads that its functions name."""
    functions = _field(spec, "functions")
    refs = [_field(f, "workloadRef") for f in functions] if isinstance(functions, list) else []
    named = (ObjectId(str(_field(r, "kind")), namespace, str(_field(r, "name"))) for r in refs)
    return [at for at in named if at.kind in WORKLOAD_KINDS]


def all_references(body: Json, namespace: str) -> list[ObjectId]:
    """In its current spec, and in the one that runs."""
    return [
        at for spec in (body.get("spec"), applied_spec(body)) for at in references(spec, namespace)
    ]


def sets(body: Json, field: str) -> bool:
    """Whether its current spec has this field, or the one that runs."""
    return any(_field(spec, field) for spec in (body.get("spec"), applied_spec(body)))


def templates(spec: object) -> list[Json]:
    """Those of its functions and relays."""
    parts = [spec]
    for name in "functions", "streams":
        parts += listed if isinstance(listed := _field(spec, name), list) else []
    found = (_field(each, "template") for part in parts for each in (part, _field(part, "relay")))
    return [each for each in found if isinstance(each, dict) and isinstance(each.get("spec"), dict)]


def _field(value: object, name: str) -> object:
    return value.get(name) if isinstance(value, dict) else None
