"""The one home of the names, labels and annotations that idago writes."""

import hashlib
import json
import re

from idago_operator.api.base import GROUP

MANAGER = "idago"

SERVICE = f"{GROUP}/service"
FUNCTION = f"{GROUP}/function"
SITE = f"{GROUP}/site"
POOL = f"{GROUP}/pool"
INSTANCE = f"{GROUP}/instance"
"""Selects the pods of one instance or relay. Its value is the Deployment's name."""
MANAGED_BY = "app.kubernetes.io/managed-by"
STEERED = f"{GROUP}/steered"
"""As a label, marks a workload of someone else's. As an annotation, says what was added to it."""
DIGEST = f"{GROUP}/digest"
"""A hash of the object as it was last applied."""
POD_DIGEST = f"{GROUP}/pod-digest"


def digest(value: object, length: int = 16) -> str:
    text = json.dumps(value, sort_keys=True, default=sorted)
    return hashlib.sha256(text.encode()).hexdigest()[:length]


def object_name(*words: str | None, key: object = None) -> str:
    """A readable name that is valid for a Service, and unique to its words and `key`.

    The hash is of the words apart, since a-b with c is not a with b-c.
    """
    slug = "-".join(
        re.sub(r"[^a-z0-9]+", "-", word.lower())[:20].strip("-") for word in words if word
    )
    slug = slug if slug[0].isalpha() else f"x{slug}"
    return f"{slug[:52].rstrip('-')}-{digest([words, key], 10)}"


def instance_name(service: str, function: str, site: str, pool: str | None) -> str:
    return object_name(service, function, site, key=pool)


def input_name(service: str, function: str, producer: str, place: object) -> str:
    """The Service through which one instance reads one input."""
    return object_name(service, function, "from", producer, key=place)


def relay_input_name(relay: str) -> str:
    return object_name(relay, "input")


def service_label(name: str) -> str:
    """A ServiceDAG's name may have 253 characters, and a label's value 63."""
    return name if len(name) <= 63 else f"{name[:52].rstrip('-.')}-{digest(name, 10)}"


def service_address(name: str, namespace: str, port: int) -> str:
    return f"{name}.{namespace}.svc:{port}"


def split_address(address: str) -> tuple[str, int]:
    """Its host, with no brackets around an IPv6 address, and its port."""
    host, _, port = address.rpartition(":")
    return host.strip("[]"), int(port)


def input_variables(producer: str) -> tuple[str, ...]:
    """For an input's address, host and port. A relay's one input goes by the empty name."""
    suffix = producer and f"_{producer.upper().replace('-', '_')}"
    return tuple(f"IDAGO_{part}{suffix}" for part in ("INPUT", "HOST", "PORT"))
