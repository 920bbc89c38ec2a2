"""What is allowed, but is unlikely to be meant."""

import json
import re
from collections.abc import Iterator, Mapping

from idago_operator.api import names, pods
from idago_operator.api.base import Json
from idago_operator.api.faults import Fault, Path, unknown
from idago_operator.api.service import Function, ServiceSpec
from idago_operator.api.topology import TopologySpec
from idago_operator.api.validation import relays_of

_REFERENCE = re.compile(r"(?<!\$)\$\((IDAGO_(?:INPUT|HOST|PORT)\w*)\)")


def topology_doubts(spec: TopologySpec) -> Iterator[Fault]:
    prices = [price for pool in spec.pool.values() for price in (pool.prices or {}).values()]
    prices += [link.price or 0 for link in spec.links]
    blocks = [pool.block for pool in spec.pool.values()] + [link.block for link in spec.links]
    if not any(prices) and not any(block.price for block in blocks if block):
        yield Fault(("spec",), "every price is 0, so any plan is optimal; fill in the prices")


def service_doubts(spec: ServiceSpec, steered: Mapping[str, Json]) -> Iterator[Fault]:
    """`steered` has the pod specs of the functions' workloads, as far as they are known."""
    for index, function in enumerate(spec.functions):
        if function.template:
            producers = (spec.function[s.source] for s in spec.streams if s.target == function.name)
            inputs = {each.name: _can_be_reached(each, steered) for each in producers}
            yield from _unset(("spec", "functions", index), function.template, inputs)
    for at, relay in relays_of(spec):
        yield from _unset(at, relay.template, {"": True})


def _unset(at: Path, template: Json, inputs: Mapping[str, bool]) -> Iterator[Fault]:
    """Kubernetes leaves `$(NAME)` as it is when there is no such variable."""
    producers = {name: producer for producer in inputs for name in names.input_variables(producer)}
    for name in _references(template["spec"]):
        if name not in producers:
            yield Fault((*at, "template"), unknown("variable", name, producers))
        elif not inputs[producers[name]]:
            cure = f"give {producers[name]} a containerPort or an address"
            yield Fault((*at, "template"), f"{name} will not be set; {cure}")


def _references(pod_spec: Json) -> list[str]:
    """Those to idago's variables, where the container has none of that name itself."""
    found = []
    for container in *pod_spec["containers"], *pod_spec.get("initContainers", []):
        own = {variable["name"] for variable in container.get("env", [])}
        text = json.dumps([container.get(field) for field in ("command", "args", "env")])
        found += [name for name in _REFERENCE.findall(text) if name not in own]
    return list(dict.fromkeys(found))


def _can_be_reached(producer: Function, steered: Mapping[str, Json]) -> bool:
    pod_spec = producer.template["spec"] if producer.template else steered.get(producer.name)
    return bool(pods.ports(pod_spec) if pod_spec else producer.address or producer.workload_ref)
