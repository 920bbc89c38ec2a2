"""What is allowed, but is unlikely to be meant."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence

from idago_operator.api import names, pods
from idago_operator.api.base import Json
from idago_operator.api.errors import FieldError, Path, unknown
from idago_operator.api.spec.protection import single_points
from idago_operator.api.spec.service import ServiceSpec
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.api.spec.validation import relays_of

_REFERENCE = re.compile(r"(?<!\$)\$\((IDAGO_(?:INPUT|HOST|PORT)\w*)\)")
_MENTION = re.compile("IDAGO_(INPUT|HOST|PORT)")
_INPUTS_UNUSED = (
    "it uses none of its inputs' variables, so the planned traffic may not flow; "
    "name the variable that it reads in the stream's env, or use $(IDAGO_INPUT_...)"
)


def topology_warnings(spec: TopologySpec) -> Iterator[FieldError]:
    prices = [price for pool in spec.pool.values() for price in (pool.prices or {}).values()]
    prices += [link.price or 0 for link in spec.links]
    blocks = [pool.block for pool in spec.pool.values()] + [link.block for link in spec.links]
    if not any(prices) and not any(block.price for block in blocks if block):
        yield FieldError(("spec",), "every price is 0, so any plan is optimal; fill in the prices")
    if len(set(spec.clusters.values())) > 1 and not spec.cross_cluster:
        problem = "an input from another cluster will have no endpoints"
        yield FieldError(("spec",), f"{problem}; set crossCluster.via")


def service_warnings(spec: ServiceSpec, steered: Mapping[str, Json]) -> Iterator[FieldError]:
    """`steered` has the pod specs of the functions' workloads, as far as they are known."""
    for index, function in enumerate(spec.functions):
        if function.template:
            at, streams = ("spec", "functions", index), spec.inputs[function.name]
            inputs = {s.source: _can_be_reached(spec, s.source, steered) for s in streams}
            more = [names.port_variable(s.source, port) for s in streams for port in s.ports]
            yield from _unset(at, function.template, inputs, [*more, "IDAGO_INPUTS"])
            is_mentioned = _MENTION.search(json.dumps(function.template))
            if any(inputs.values()) and not (is_mentioned or any(s.env for s in streams)):
                yield FieldError((*at, "template"), _INPUTS_UNUSED)
    points = single_points(spec)
    for index, function in enumerate(spec.functions):
        if function.name in points:
            problem = f"{function.name} is pinned in a pool, so it is a single point of failure"
            yield FieldError(("spec", "functions", index), problem)
    for index, stream in enumerate(spec.streams):
        producer, consumer = spec.function[stream.source], spec.function[stream.target]
        # A producer with a workloadRef keeps the Service that the consumer already uses.
        is_found = producer.workload_ref and not (spec.relay_for(stream) and stream.request is None)
        if stream.env and consumer.workload_ref and not is_found:
            problem = (
                f"idago sets no variable of a workload that it steers, as it does {consumer.name}"
            )
            cure = f"put the input's address from the plan in {stream.env} yourself"
            yield FieldError(("spec", "streams", index, "env"), f"{problem}; {cure}")
    for path, relay in relays_of(spec):
        yield from _unset(path, relay.template, {"": True})


def _unset(
    at: Path, template: Json, inputs: Mapping[str, bool], more: Sequence[str] = ()
) -> Iterator[FieldError]:
    """Kubernetes leaves `$(NAME)` as it is when there is no such variable."""
    producers = {name: producer for producer in inputs for name in names.input_variables(producer)}
    for name in (name for name in _references(template["spec"]) if name not in more):
        if name not in producers:
            yield FieldError((*at, "template"), unknown("variable", name, producers))
        elif not inputs[producers[name]]:
            cure = f"give {producers[name]} a containerPort or an address"
            yield FieldError((*at, "template"), f"{name} will not be set; {cure}")


def _references(pod_spec: Json) -> list[str]:
    """The references to idago's variables, but for any that the container defines itself."""
    found = []
    for container in *pod_spec["containers"], *pod_spec.get("initContainers", []):
        own = {variable["name"] for variable in container.get("env", [])}
        text = json.dumps([container.get(field) for field in ("command", "args", "env")])
        found += [name for name in _REFERENCE.findall(text) if name not in own]
    return list(dict.fromkeys(found))


def _can_be_reached(spec: ServiceSpec, name: str, steered: Mapping[str, Json]) -> bool:
    producer = spec.function[name]
    groups = (group for group in spec.groups if group.name == producer.for_each)
    members_have_address = any(m.address for group in groups for m in group.members or ())
    outside = producer.address or (members_have_address and not spec.inputs[name])
    pod_spec = producer.template["spec"] if producer.template else steered.get(producer.name)
    return bool(pods.ports(pod_spec) if pod_spec else outside or producer.workload_ref)
