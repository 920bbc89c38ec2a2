"""What a pod spec asks for: resources, ports and Nodes."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from idago import EXCLUSIVE
from idago_operator.api.base import Json
from idago_operator.api.units import stored_quantity, to_planning_units

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"


def requests(pod_spec: Json) -> dict[str, float]:
    """What the scheduler reserves for one pod, in planning units."""
    total: Counter[str] = Counter()
    sidecars: Counter[str] = Counter()
    starting: Counter[str] = Counter()
    for container in pod_spec.get("containers", []):
        total.update(_own_requests(container))
    for container in pod_spec.get("initContainers", []):
        own = Counter(_own_requests(container))
        # An init container runs beside the sidecars that started before it.
        starting |= sidecars + own
        if _is_sidecar(container):
            sidecars += own
    containers: dict[str, float] = dict((total + sidecars) | starting)
    whole_pod = pod_spec.get("resources", {})
    # A pod-level limit stands in for a request only where no container makes one.
    needed = _parsed(whole_pod.get("limits")) | containers | _parsed(whole_pod.get("requests"))
    for name, amount in _parsed(pod_spec.get("overhead")).items():
        needed[name] = needed.get(name, 0) + amount
    return to_planning_units({name: amount for name, amount in sorted(needed.items()) if amount})


def _own_requests(container: Json) -> Mapping[str, Any]:
    resources = container.get("resources", {})
    return _parsed(resources.get("limits")) | _parsed(resources.get("requests"))


def _parsed(amounts: Json | None) -> dict[str, float]:
    return {name: stored_quantity(amount) for name, amount in (amounts or {}).items()}


def running_containers(pod_spec: Json) -> list[Json]:
    return [*pod_spec["containers"], *filter(_is_sidecar, pod_spec.get("initContainers", []))]


def _is_sidecar(init_container: Json) -> bool:
    return init_container.get("restartPolicy") == "Always"


def ports(pod_spec: Json) -> list[Json]:
    return [port for each in running_containers(pod_spec) for port in each.get("ports", [])]


def find_port(pod_spec: Json, name: str | None) -> Json | None:
    """The port with this name, or with no name asked for, the first."""
    return next((port for port in ports(pod_spec) if name in (None, port.get("name"))), None)


def required_terms(pod_spec: Json) -> list[Json]:
    node_affinity = pod_spec.get("affinity", {}).get("nodeAffinity", {})
    terms: list[Json] = node_affinity.get(REQUIRED, {}).get("nodeSelectorTerms", [])
    return terms


def exclusive_ports(pod_spec: Json) -> list[str]:
    """The pod's host ports, as resources of which each Node has one."""
    return [f"{EXCLUSIVE}{port}" for port in host_ports(pod_spec)]


def claimed_volumes(pod_spec: Json) -> list[str]:
    """The names of the pod's PersistentVolumeClaims."""
    volumes = (each.get("persistentVolumeClaim") for each in pod_spec.get("volumes", []))
    return [claim["claimName"] for claim in volumes if claim and "claimName" in claim]


def ephemeral_claims(pod_spec: Json) -> list[Json]:
    """The templates of the claims that each pod gets for itself."""
    volumes = (each.get("ephemeral") or {} for each in pod_spec.get("volumes", []))
    return [claim for each in volumes if "spec" in (claim := each.get("volumeClaimTemplate", {}))]


def host_ports(pod_spec: Json) -> list[str]:
    """The pod's host ports, such as TCP/80. No two pods on a Node can share a host port."""
    on_host = pod_spec.get("hostNetwork")
    taken = ((p, p.get("hostPort") or (on_host and p["containerPort"])) for p in ports(pod_spec))
    return sorted({f"{port.get('protocol', 'TCP')}/{number}" for port, number in taken if number})
