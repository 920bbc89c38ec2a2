"""The one home of the names, labels and annotations that idago writes.

A generated name is a readable stem and a hash, so it fits Kubernetes' limits and is still unique.
Inside idago, a grouped function is `function/member`, and a pod that members share is
`function#number`.
"""

import hashlib
import json
import re
from functools import lru_cache

from idago_operator.api.base import GROUP

MANAGER = "idago"

SERVICE = f"{GROUP}/service"
FUNCTION = f"{GROUP}/function"
MEMBER = f"{GROUP}/member"
SHARED_POD = f"{GROUP}/shared-pod"
SITE = f"{GROUP}/site"
POOL = f"{GROUP}/pool"
CLUSTER = f"{GROUP}/cluster"
"""The member cluster that an object on a hub is for, or that a Node was read from."""
INSTANCE = f"{GROUP}/instance"
"""Selects the pods of one instance or relay. Its value is the Deployment's name."""
MANAGED_BY = "app.kubernetes.io/managed-by"
STEERED = f"{GROUP}/steered"
"""As a label, marks a workload of someone else's. As an annotation, says what was added to it."""
DIGEST = f"{GROUP}/digest"
"""A hash of the object as it was last applied."""
STANDBY = f"{GROUP}/standby"
"""On an input's Service that does not lead to its first choice: why not."""
POD_DIGEST = f"{GROUP}/pod-digest"
"""A hash of a Deployment's pod, with all that idago has added."""
TEMPLATE_DIGEST = f"{GROUP}/template-digest"
"""A hash of the pod template as the ServiceDAG has it."""
SERVICE_NAME = "kubernetes.io/service-name"
"""Ties an EndpointSlice to its Service."""
SLICE_MANAGER = "endpointslice.kubernetes.io/managed-by"


def digest(value: object, length: int = 16) -> str:
    text = json.dumps(value, sort_keys=True, default=sorted)
    return hashlib.sha256(text.encode()).hexdigest()[:length]


def object_name(*words: str | None, key: object = None, longest: int = 63) -> str:
    """A readable name that is valid for a Service, and unique to its words and `key`.

    The words are hashed as a list, so that `a-b`, `c` differs from `a`, `b-c`.
    """
    return f"{stem(*words)[: longest - 11].rstrip('-')}-{digest([words, key], 10)}"


def stem(*words: str | None) -> str:
    """How the name of an object with these first words begins."""
    slug = "-".join(
        re.sub(r"[^a-z0-9]+", "-", word.lower())[:20].strip("-") for word in words if word
    )
    return slug if slug[0].isalpha() else f"x{slug}"


def is_generated(name: str) -> bool:
    """Whether a name ends in a hash, as from `object_name`. A copy made by hand would not."""
    return re.search(r"-[0-9a-f]{10}$", name) is not None


@lru_cache(65536)
def instance_name(service: str, function: str, site: str, pool: str | None) -> str:
    return object_name(service, function, site, key=pool)


def input_name(service: str, function: str, producer: str, place: object) -> str:
    """The Service through which one instance reads one input."""
    return object_name(service, function, "from", producer, key=place)


def relay_input_name(relay: str) -> str:
    return object_name(relay, "input")


def in_cluster(cluster: str, name: str) -> str:
    """Qualify a name by its cluster, as two clusters may have a Node or volume of one name."""
    return f"{cluster}/{name}"


def service_label(name: str) -> str:
    """A ServiceDAG's name may have 253 characters, and a label's value 63."""
    return name if len(name) <= 63 else f"{name[:52].rstrip('-.')}-{digest(name, 10)}"


def service_address(name: str, namespace: str, port: int) -> str:
    return f"{name}.{namespace}.svc:{port}"


def without_scheme(address: str) -> str:
    return address.rpartition("://")[2]


def protocol_of(address: str) -> str:
    return address.rpartition("://")[0].upper() or "TCP"


def split_address(address: str) -> tuple[str, int]:
    """Split an address into its host, with no brackets around IPv6, and its port."""
    host, _, port = without_scheme(address).rpartition(":")
    return host.strip("[]"), int(port)


def input_variables(producer: str) -> tuple[str, ...]:
    """The variables for an input's address, host and port. A relay's producer is `''`."""
    suffix = producer and f"_{written(producer).upper().replace('-', '_')}"
    return tuple(f"IDAGO_{part}{suffix}" for part in ("INPUT", "HOST", "PORT"))


def of_member(function: str, member: str | None) -> str:
    """Inside idago, a grouped function goes by one name for each member."""
    return f"{function}/{member}" if member else function


def written(function: str) -> str:
    """The name that its spec gives a function, a member's function or a pod that members share."""
    return function.partition("/")[0].partition("#")[0]


def relay_of(producer: str) -> str:
    """The name that stands for a producer's relays where a function's name is expected."""
    return f"relay.{written(producer)}"


def member_of(function: str) -> str | None:
    return function.partition("/")[2] or None


def unit(function: str, member: str | None, shared_pod: int | None) -> str:
    """What one workload runs, as object names and messages have it."""
    return of_member(function, member) if shared_pod is None else f"{function}#{shared_pod}"


def port_variable(producer: str, port: str) -> str:
    return f"{input_variables(producer)[2]}_{port.upper().replace('-', '_')}"
