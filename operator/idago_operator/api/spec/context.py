"""The rules that hold a ServiceDAG against its topology and its pods."""

from collections.abc import Iterator, Mapping

from idago_operator.api import pods
from idago_operator.api.base import Json
from idago_operator.api.errors import FieldError, Path, unknown
from idago_operator.api.spec.service import Function, ServiceSpec, Stream
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.api.units import to_planning_units

MOST_REPLICAS = 100_000


def errors_in_context(
    spec: ServiceSpec, namespace: str, topology: TopologySpec, pod_specs: Mapping[str, Json]
) -> Iterator[FieldError]:
    """`pod_specs` is by function, for those that have pods."""
    tenant = topology.tenant(namespace)
    if tenant is None:
        problem = f"namespace {namespace} may not use {spec.topology}"
        cure = "ask for it to be added to the topology's spec.namespaces"
        yield FieldError(("spec", "topology"), f"{problem}; {cure}")
        return
    if tenant.max_priority is not None and spec.priority > tenant.max_priority:
        message = f"namespace {namespace} may claim at most {tenant.max_priority}; lower it"
        yield FieldError(("spec", "priority"), message)
    for index, function in enumerate(spec.functions):
        at = "spec", "functions", index
        yield from _place_errors(at, function, topology)
        if function.workload_ref and topology.clusters:
            problem = "a workload that something else deploys cannot be moved between clusters"
            yield FieldError((*at, "workloadRef"), f"{problem}; give its pod as a template")
        if function.name in pod_specs:
            yield from _replica_errors(at, function, pod_specs[function.name])
            yield from _autoscaling_errors(at, function, pod_specs[function.name])
    for index, stream in enumerate(spec.streams):
        pod_spec = pod_specs.get(stream.source)
        yield from _port_errors(("spec", "streams", index), stream, pod_spec)


def _port_errors(at: Path, stream: Stream, producer: Json | None) -> Iterator[FieldError]:
    known = [port["name"] for port in pods.ports(producer) if "name" in port] if producer else []
    if stream.port and producer and stream.port not in known:
        yield FieldError((*at, "port"), unknown("port", stream.port, known))
    for index, name in enumerate(stream.ports):
        if name not in known:
            yield FieldError((*at, "ports", index), unknown("port", name, known))


def _place_errors(at: Path, function: Function, topology: TopologySpec) -> Iterator[FieldError]:
    if function.site is not None and function.site not in topology.site:
        yield FieldError((*at, "site"), unknown("site", function.site, topology.site))
    elif function.site and function.sites and function.site not in function.sites:
        message = f"it is pinned to {function.site}, which is not listed; remove one"
        yield FieldError((*at, "sites"), message)
    for index, site in enumerate(function.sites or ()):
        if site not in topology.site:
            yield FieldError((*at, "sites", index), unknown("site", site, topology.site))
    for index, pool in enumerate(function.pools or ()):
        if pool not in (known := [name for _, name in topology.pool]):
            yield FieldError((*at, "pools", index), unknown("pool", pool, known))


def _replica_errors(at: Path, function: Function, pod_spec: Json) -> Iterator[FieldError]:
    demand = to_planning_units(function.demand or {})
    for resource, request in pods.requests(pod_spec).items():
        if demand.get(resource, 0) * function.burstiness > MOST_REPLICAS * request:
            message = f"this needs over {MOST_REPLICAS} pods; check its unit and the pod's request"
            yield FieldError((*at, "demand", resource), message)


def _autoscaling_errors(at: Path, function: Function, pod_spec: Json) -> Iterator[FieldError]:
    scaling = function.autoscaling
    if scaling is None or scaling.metrics or scaling.triggers:
        return
    if "cpu" in pod_spec.get("resources", {}).get("requests", {}):
        return
    for container in pods.running_containers(pod_spec):
        if "cpu" not in pods.requests({"containers": [container]}):
            yield FieldError(
                (*at, "autoscaling"),
                f"container {container['name']} of {function.name} has no CPU request, which the "
                "default 80% CPU target needs; add resources.requests.cpu, or set metrics",
            )
