"""What an object's managedFields say: when idago last wrote it, and who else has changed it."""

import json
from collections.abc import Sequence
from typing import Any

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.objects.base import Object


def _entries(live: Object, manager: str = names.MANAGER) -> list[Json]:
    return [each for each in live.metadata.get("managedFields", []) if each["manager"] == manager]


def last_written(live: Object, manager: str = names.MANAGER) -> str:
    return str(max((entry.get("time", "") for entry in _entries(live, manager)), default=""))


def applier_of(live: Object, path: Sequence[str]) -> str | None:
    """Who else owns a field through server-side apply."""
    for entry in live.metadata.get("managedFields", []):
        fields = entry.get("fieldsV1", {})
        for step in path:
            fields = fields.get(f"f:{step}") if fields else None
        is_their_apply = entry["operation"] == "Apply" and entry["manager"] != names.MANAGER
        if is_their_apply and fields is not None:
            return str(entry["manager"])
    return None


def still_owns(wanted: Json, live: Object) -> bool:
    """Whether nobody has changed or removed a field that idago applied.

    Whoever does takes the field's ownership. Comparing values instead would mistake the API
    server's defaults and spellings (500m for 0.5) for drift, and write for ever.
    """
    metadata = {field: wanted["metadata"].get(field) for field in ("labels", "annotations")}
    body = {field: value for field, value in wanted.items() if field not in ("apiVersion", "kind")}
    applied = (entry for entry in _entries(live) if entry["operation"] == "Apply")
    fields = next(applied, {}).get("fieldsV1", {})
    return bool(fields) and _covers(fields, body | {"metadata": metadata})


def _covers(fields: Json, value: Any) -> bool:
    if not fields:
        return True  # A plain value, or one that is owned whole.
    if isinstance(value, dict):
        present = {f"f:{name}": item for name, item in value.items() if item not in (None, [], {})}
        return all(name in fields and _covers(fields[name], item) for name, item in present.items())
    keyed = [(json.loads(key[2:]), inner) for key, inner in fields.items() if key.startswith("k:")]
    return not keyed or all(
        any(_has_key(item, key) and _covers(inner, item) for key, inner in keyed) for item in value
    )


def _has_key(item: Json, key: Json) -> bool:
    # A key's field may have been defaulted, like a port's protocol.
    return all(item.get(name, value) == value for name, value in key.items())
