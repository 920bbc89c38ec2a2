"""What the resources' models have in common."""

import json
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator
from pydantic.alias_generators import to_camel

from idago_operator.api.units import Quantity

GROUP = "idago.io"
VERSION = "v1alpha1"
API_VERSION = f"{GROUP}/{VERSION}"

Json = dict[str, Any]

OPEN_OBJECT: Json = {"type": "object", "x-kubernetes-preserve-unknown-fields": True}
"""The schema of an object whose fields are not checked."""

DNS_LABEL = r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"
DNS_NAME = r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$"
LABEL_VALUE = r"^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$"
ADDRESS = (
    r"^((tcp|udp|sctp)://)?([A-Za-z0-9]([-A-Za-z0-9.]*[A-Za-z0-9])?|\[[0-9A-Fa-f:.]+\]):[0-9]{1,5}$"
)

DnsLabel = Annotated[str, StringConstraints(pattern=DNS_LABEL, max_length=63)]
DnsName = Annotated[str, StringConstraints(pattern=DNS_NAME, max_length=253)]
Name = Annotated[str, StringConstraints(pattern=LABEL_VALUE, max_length=63)]
Text = Annotated[str, StringConstraints(max_length=317)]
Time = Annotated[
    str, StringConstraints(max_length=40), Field(json_schema_extra={"format": "date-time"})
]
Flag = Annotated[bool, Field(strict=True)]
Resources = Annotated[dict[str, Quantity], Field(max_length=32)]


class Rule(NamedTuple):
    """A validation rule in two forms: for the API server, and in Python for files."""

    on_server: str | Json
    """CEL, which lets the server give the message. CEL cannot see a field that takes both numbers
    and text, so a rule about such a field is a JSON Schema."""
    holds: Callable[[Any], bool]
    message: str


def never_both(one: str, other: str) -> Json:
    return {"not": {"required": [one, other]}}


def without_nulls(value: Any) -> Any:
    """The API server reads `field:` with no value as absent."""
    if isinstance(value, dict):
        return {key: without_nulls(item) for key, item in value.items() if item is not None}
    return [without_nulls(item) for item in value] if isinstance(value, list) else value


def with_spec(body: Json, **fields: object) -> Json:
    return body | {"spec": body["spec"] | fields}


def with_metadata(body: Json, **fields: object) -> Json:
    return body | {"metadata": body["metadata"] | fields}


def keyed_by(*keys: str) -> Json:
    """Schema for a list whose items the API server keeps unique by these fields."""
    return {"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": list(keys)}


class Model(BaseModel):
    """A part of a resource: camelCase outside, and described by its attributes' docstrings."""

    model_config = ConfigDict(
        alias_generator=to_camel, frozen=True, use_attribute_docstrings=True, extra="ignore"
    )
    rules: ClassVar[tuple[Rule, ...]] = ()

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        schema = handler(core_schema)
        whole = handler.resolve_ref_schema(schema) if cls.rules else {}
        for rule in cls.rules:
            if isinstance(rule.on_server, str):
                cel = {"rule": rule.on_server, "message": rule.message}
                whole.setdefault("x-kubernetes-validations", []).append(cel)
            else:
                whole.setdefault("allOf", []).append(rule.on_server)
        return schema


class Spec(Model):
    """What users write. Unknown fields are errors, and defaults are parsed like their input."""

    model_config = ConfigDict(extra="forbid", validate_default=True)

    @model_validator(mode="after")
    def _follow_rules(self) -> Self:
        if broken := [rule.message for rule in self.rules if not rule.holds(self)]:
            raise ValueError("; ".join(broken))
        return self


class Record(Model):
    """What idago writes. Fields from a later release are ignored."""

    model_config = ConfigDict(validate_by_name=True)

    def to_json(self, *, nulls: bool = False) -> Json:
        return self.model_dump(mode="json", by_alias=True, exclude_none=not nulls)


_ESCAPES = {code: f"\\u{code:04x}" for code in (*range(0x7F, 0xA0), 0x2028, 0x2029, 0xFFFE, 0xFFFF)}
"""The characters that JSON allows unescaped in a string, and YAML does not."""


def json_for_yaml(value: object) -> str:
    """Write JSON that a YAML parser reads back as the same value.

    Emoji stay as they are, since YAML refuses the surrogate pairs that JSON would write.
    """
    return json.dumps(value, ensure_ascii=False).translate(_ESCAPES)
