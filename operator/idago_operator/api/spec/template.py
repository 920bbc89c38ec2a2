"""Check the parts of a pod template that idago reads. The rest passes through untouched.

These models only validate: the template stays a plain dict. They also catch misspelt fields, since
a misspelt request would silently change the plan.
"""

from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainValidator, ValidationError, WithJsonSchema, model_validator
from pydantic_core import InitErrorDetails

from idago_operator.api.base import OPEN_OBJECT, Json, Model
from idago_operator.api.errors import nearest, unknown
from idago_operator.api.pods import PREFERRED
from idago_operator.api.units import Quantity

_NO_NODE_NAME = "nodeName would bypass the plan and the scheduler; remove it, and use site or pools"


def _refused(cure: str) -> PlainValidator:
    def refuse(value: object) -> None:
        if value is not None:
            raise ValueError(cure)

    return PlainValidator(refuse)


def _misspelt(name: str, known: Sequence[str]) -> InitErrorDetails:
    error = ValueError(unknown("field", name, known))
    return {"type": "value_error", "loc": (name,), "input": name, "ctx": {"error": error}}


class _Part(Model):
    """Refuses an unknown field only if it resembles a known field, as Kubernetes may add more."""

    unread: ClassVar[str] = ""
    """The names of the fields that idago does not read."""
    likeness: ClassVar[float] = 0.85
    """How near a name must be to a known one."""

    @classmethod
    @cache
    def known(cls) -> list[str]:
        return [*(str(field.alias) for field in cls.model_fields.values()), *cls.unread.split()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_misspellings(cls, data: Any) -> Any:
        known = cls.known()
        extra = [name for name in data if name not in known] if isinstance(data, dict) else []
        errors = [_misspelt(name, known) for name in extra if nearest(name, known, cls.likeness)]
        if errors:
            raise ValidationError.from_exception_data(cls.__name__, errors)
        return data


class _Requirements(_Part):
    unread = "claims"
    likeness = 0  # Any other name, such as cpu, would leave the pod with no request.
    requests: dict[str, Quantity] | None = None
    limits: dict[str, Quantity] | None = None


class _Port(_Part):
    unread = "hostIP"
    host_port: int | None = Field(default=None, ge=0, le=65535, strict=True)
    container_port: int = Field(ge=1, le=65535, strict=True)
    name: str | None = None
    protocol: str | None = None


class _Variable(_Part):
    unread = "value valueFrom"
    name: str


class _Container(_Part):
    unread = """args command envFrom image imagePullPolicy lifecycle livenessProbe readinessProbe
        resizePolicy restartPolicy restartPolicyRules securityContext startupProbe stdin stdinOnce
        terminationMessagePath terminationMessagePolicy tty volumeDevices volumeMounts workingDir"""
    name: str
    resources: _Requirements | None = None
    ports: list[_Port] | None = None
    env: list[_Variable] | None = None
    requests: Annotated[None, _refused("indent this under resources")] = None
    limits: Annotated[None, _refused("indent this under resources")] = None


class _Expression(_Part):
    key: str
    operator: str
    values: list[str] | None = None


class _Term(_Part):
    match_fields: list[_Expression] | None = None
    match_expressions: list[_Expression] | None = None


class _Required(_Part):
    node_selector_terms: list[_Term]


class _NodeAffinity(_Part):
    unread = PREFERRED
    required_during_scheduling_ignored_during_execution: _Required | None = None


class _Selector(_Part):
    match_labels: dict[str, str] | None = None
    match_expressions: list[_Expression] | None = None


class _PodTerm(Model):
    label_selector: _Selector | None = None
    topology_key: str


class _PodAffinity(_Part):
    required_during_scheduling_ignored_during_execution: list[_PodTerm] | None = None
    preferred_during_scheduling_ignored_during_execution: list[Json] | None = None


class _Affinity(_Part):
    node_affinity: _NodeAffinity | None = None
    pod_affinity: _PodAffinity | None = None
    pod_anti_affinity: _PodAffinity | None = None


class _Claim(Model):
    claim_name: str


class _Volume(Model):
    persistent_volume_claim: _Claim | None = None


class _PodSpec(_Part):
    unread = """activeDeadlineSeconds automountServiceAccountToken dnsConfig dnsPolicy
        enableServiceLinks ephemeralContainers evictionResponders hostAliases hostIPC hostNetwork
        hostPID hostUsers hostname hostnameOverride imagePullSecrets os preemptionPolicy priority
        priorityClassName readinessGates restartPolicy runtimeClassName schedulerName
        schedulingGates schedulingGroup securityContext serviceAccount serviceAccountName
        setHostnameAsFQDN shareProcessNamespace subdomain terminationGracePeriodSeconds"""
    volumes: list[_Volume] | None = None
    resource_claims: list[dict[str, str]] | None = None
    topology_spread_constraints: list[Json] | None = None
    containers: list[_Container] = Field(min_length=1)
    init_containers: list[_Container] | None = None
    resources: _Requirements | None = None
    overhead: dict[str, Quantity] | None = None
    node_selector: dict[str, str] | None = None
    affinity: _Affinity | None = None
    tolerations: list[Json] | None = None
    node_name: Annotated[None, _refused(_NO_NODE_NAME)] = None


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
