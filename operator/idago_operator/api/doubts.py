"""What is allowed, but is unlikely to be meant."""

import json
import re
from collections.abc import Iterator

from idago_operator.api import names, pods
from idago_operator.api.base import Json
from idago_operator.api.faults import Fault, unknown
from idago_operator.api.service import Function, ServiceSpec
from idago_operator.api.topology import TopologySpec

_REFERENCE = re.compile(r"(?<!\$)\$\((IDAGO_(?:INPUT|HOST|PORT)\w*)\)")


def topology_doubts(spec: TopologySpec) -> Iterator[Fault]:
    prices = [price for pool in spec.pool.values() for price in (pool.prices or {}).values()]
    prices += [link.price or 0 for link in spec.links]
    blocks = [pool.block for pool in spec.pool.values()] + [link.block for link in spec.links]
    if not any(prices) and not any(block.price for block in blocks if block):
        yield Fault(("spec",), "every price is 0, so any plan is optimal; fill in the prices")


def service_doubts(spec: ServiceSpec) -> Iterator[Fault]:
    """Kubernetes leaves `$(NAME)` as it is when there is no such variable."""
    for index, function in enumerate(spec.functions):
        if function.template is None:
            continue
        producers = [spec.function[s.source] for s in spec.streams if s.target == function.name]
        given = {name: each for each in producers for name in names.input_variables(each.name)}
        at = "spec", "functions", index, "template"
        for name in _references(function.template["spec"]):
            if name not in given:
                yield Fault(at, unknown("variable", name, given))
            elif not _can_be_reached(producer := given[name]):
                cure = f"give {producer.name} a containerPort or an address"
                yield Fault(at, f"{name} will not be set; {cure}")


def _references(pod_spec: Json) -> list[str]:
    """Those to idago's variables, where the container has none of that name itself."""
    found = []
    for container in *pod_spec["containers"], *pod_spec.get("initContainers", []):
        own = {variable["name"] for variable in container.get("env", [])}
        text = json.dumps([container.get(field) for field in ("command", "args", "env")])
        found += [name for name in _REFERENCE.findall(text) if name not in own]
    return list(dict.fromkeys(found))


def _can_be_reached(producer: Function) -> bool:
    has_ports = producer.template and pods.ports(producer.template["spec"])
    return bool(has_ports or producer.address or producer.workload_ref)
