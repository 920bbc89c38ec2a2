"""The shape of the little that idago reads of a pod template. The rest passes through untouched."""

from typing import Annotated, Any

from pydantic import Field, PlainValidator, WithJsonSchema, field_validator

from idago_operator.api.base import OPEN_OBJECT, Json, Model
from idago_operator.api.units import Quantity

_NO_NODE_NAME = "nodeName would bypass the plan and the scheduler; remove it, and use site or pools"


class _Requirements(Model):
    requests: dict[str, Quantity] | None = None
    limits: dict[str, Quantity] | None = None


class _Port(Model):
    container_port: int = Field(ge=1, le=65535, strict=True)
    name: str | None = None
    protocol: str | None = None


class _Variable(Model):
    name: str


class _Container(Model):
    name: str
    resources: _Requirements | None = None
    ports: list[_Port] | None = None
    env: list[_Variable] | None = None


class _Expression(Model):
    key: str
    operator: str
    values: list[str] | None = None


class _Term(Model):
    match_expressions: list[_Expression] | None = None


class _Required(Model):
    node_selector_terms: list[_Term]


class _NodeAffinity(Model):
    required_during_scheduling_ignored_during_execution: _Required | None = None


class _Affinity(Model):
    node_affinity: _NodeAffinity | None = None


class _PodSpec(Model):
    containers: list[_Container] = Field(min_length=1)
    init_containers: list[_Container] | None = None
    resources: _Requirements | None = None
    overhead: dict[str, Quantity] | None = None
    node_selector: dict[str, str] | None = None
    affinity: _Affinity | None = None
    tolerations: list[Json] | None = None
    node_name: str | None = None

    @field_validator("node_name")
    @classmethod
    def _refuse(cls, name: str | None) -> None:
        if name is not None:
            raise ValueError(_NO_NODE_NAME)


class _Metadata(Model):
    labels: dict[str, str] | None = None
    annotations: dict[str, str] | None = None


class _Template(Model):
    metadata: _Metadata | None = None
    spec: _PodSpec


def _checked(template: Any) -> Any:
    _Template.model_validate(template)
    return template


def _open(description: str, **more: Any) -> Json:
    return OPEN_OBJECT | {"description": description} | more


_POD_SPEC = _open(
    "A PodSpec.",
    required=["containers"],
    properties={
        "containers": {
            "type": "array",
            "description": "The pod's containers.",
            "minItems": 1,
            "maxItems": 100,
            "items": _open("A Container."),
        },
        "nodeName": {"type": "string", "maxLength": 253, "description": "Refused."},
    },
    **{"x-kubernetes-validations": [{"rule": "!has(self.nodeName)", "message": _NO_NODE_NAME}]},
)
PodTemplate = Annotated[
    Json,
    PlainValidator(_checked),
    WithJsonSchema(
        _open(
            "A pod template.",
            required=["spec"],
            properties={"metadata": _open("The pods' labels and annotations."), "spec": _POD_SPEC},
        )
    ),
]
