"""Fills the page's template. Jinja escapes every value, and the script builds no markup."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from idago.network import Hop
from idago_operator.api.plan import Input, Instance, Plan, PlannedService, PoolUsage
from idago_operator.api.service import Function, ServiceSpec
from idago_operator.api.units import show_amounts
from idago_operator.planning.packing import describe_blocks
from idago_operator.planning.problem import information
from idago_operator.planning.request import Situation
from idago_operator.planning.sharing import describe_copies
from idago_operator.report.diagram import BOX_HEIGHT, layered
from idago_operator.report.sites import site_map


class Node(NamedTuple):
    title: str
    detail: str
    endpoint: bool


class Edge(NamedTuple):
    source: Hashable
    target: Hashable
    label: str
    tip: str
    shared: bool = False


class Route(NamedTuple):
    wire: Input
    consumer: Instance
    piece: Hashable
    """The information that it carries, if it may share a link."""

    @property
    def hops(self) -> list[Hop]:
        return list(pairwise(self.wire.path))


def render(plan: Plan, situation: Situation) -> str:
    environment = Environment(
        loader=PackageLoader("idago_operator.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    specs = {request.key: request.wanted.spec for request in situation.requests if request.wanted}
    routes = {s.key: _routes(s, specs.get(s.key)) for s in (*plan.services, *plan.recommendations)}
    running = _readers(route for service in plan.services for route in routes[service.key])
    services = [_service(s, specs.get(s.key), routes[s.key], running) for s in plan.services]
    for service in plan.recommendations:
        beside = running + _readers(routes[service.key])
        view = _service(service, specs.get(service.key), routes[service.key], beside)
        services.append(view | {"advice": True})
    return environment.get_template("page.html").render(
        plan=plan,
        topology=situation.topology,
        map=site_map(situation.topology),
        services=services,
        link_usage={(used.source, used.target): used for used in plan.links},
        site_usage=_site_usage(plan),
        heaviest=max((used.load for used in plan.links), default=1),
        show_amounts=show_amounts,
        unpacked=describe_blocks(plan.extra_blocks) if plan.extra_blocks else None,
        box_height=BOX_HEIGHT,
    )


def _site_usage(plan: Plan) -> dict[str, list[PoolUsage]]:
    usage = defaultdict(list)
    for used in plan.pools:
        usage[used.site].append(used)
    return dict(usage)


def _routes(service: PlannedService, spec: ServiceSpec | None) -> list[Route]:
    def piece(wire: Input, consumer: Instance) -> Hashable:
        if spec is None or spec.delivery == "Unicast":
            return None
        return information(service.key, spec, spec.stream[wire.source, consumer.function])

    return [Route(wire, i, piece(wire, i)) for i in service.instances for wire in i.inputs]


def _readers(routes: Iterable[Route]) -> Counter[tuple[Hashable, Hop]]:
    """How many each piece of information has behind each link."""
    return Counter((route.piece, hop) for route in routes if route.piece for hop in route.hops)


def _service(
    service: PlannedService,
    spec: ServiceSpec | None,
    routes: Sequence[Route],
    readers: Counter[tuple[Hashable, Hop]],
) -> dict[str, Any]:
    shared = [[hop for hop in route.hops if readers[route.piece, hop] > 1] for route in routes]
    edges = [_route_edge(route, bool(hops)) for route, hops in zip(routes, shared, strict=True)]
    nodes: dict[Hashable, Node] = {each.id: _instance_node(each) for each in service.instances}
    marks = {
        "links": sorted({hop for route in routes for hop in route.hops}),
        "sites": sorted({instance.site for instance in service.instances}),
    }
    return {
        "plan": service,
        "advice": False,
        "graph": _service_graph(spec) if spec else None,
        "placement": _diagram(nodes, edges) if nodes else None,
        "routes": list(zip(routes, shared, strict=True)),
        "marks": marks,
        "unshared": describe_copies(service.extra_copies) if service.extra_copies else None,
    }


def _route_edge(route: Route, shared: bool) -> Edge:
    hops = len(route.hops)
    label = f"{hops} hop{'s' * (hops > 1)}" if hops else ""
    return Edge(route.wire.origin, route.consumer.id, label, " → ".join(route.wire.path), shared)


def _instance_node(instance: Instance) -> Node:
    title = f"{instance.function} x{instance.replicas}" if instance.replicas else instance.function
    return Node(title, instance.place, instance.pool is None)


def _function_node(function: Function) -> Node:
    unpinned = f"{function.latency:g}ms" if function.latency else "anywhere"
    return Node(function.name, function.site or unpinned, function.site is not None)


def _service_graph(spec: ServiceSpec) -> dict[str, Any]:
    nodes: dict[Hashable, Node] = {each.name: _function_node(each) for each in spec.functions}
    rates = ((stream, f"{stream.bandwidth:g}M") for stream in spec.streams)
    return _diagram(nodes, [Edge(s.source, s.target, rate, f"{rate}bps") for s, rate in rates])


def _diagram(nodes: Mapping[Hashable, Node], edges: Sequence[Edge]) -> dict[str, Any]:
    letters = {at: max(len(node.title), len(node.detail)) for at, node in nodes.items()}
    layout = layered(letters, ((edge.source, edge.target) for edge in edges))
    return {"nodes": nodes, "edges": edges, "layout": layout}
