"""Render a plan as a web page, from the template `page.html`.

Each service gets two diagrams: its graph as written, and its placement. Jinja escapes every value,
and the page's script builds no markup.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from idago import Hop
from idago_operator.api import names
from idago_operator.api.grouping import grouped
from idago_operator.api.spec.service import Function, ServiceSpec
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.api.status.plan import Input, Instance, Plan, PlannedService
from idago_operator.api.status.summary import Summed, by_function
from idago_operator.api.units import show_amounts
from idago_operator.planning.relays import ends, information
from idago_operator.planning.totals import describe_blocks
from idago_operator.report.diagram import BOX_HEIGHT, layered
from idago_operator.report.sites import site_map
from idago_operator.state.service import Topology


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
    standby: bool = False


class Route(NamedTuple):
    wire: Input
    consumer: Instance
    piece: Hashable
    """Identifies the information on the route, if other routes may share a link with it."""
    shares: int
    """How many of the route's first hops may be shared."""
    standby: bool

    @property
    def hops(self) -> list[Hop]:
        return list(pairwise(self.wire.path))

    @property
    def sharable(self) -> list[Hop]:
        return self.hops[: self.shares]


def render(plan: Plan, topology: Topology) -> str:
    environment = Environment(
        loader=PackageLoader("idago_operator.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    specs = {s.key: s.desired.spec for s in topology.services if s.desired}
    routes = {
        s.key: _routes(s, specs.get(s.key), topology.spec)
        for s in (*plan.services, *plan.recommendations)
    }
    running = _readers(route for service in plan.services for route in routes[service.key])
    services = [_service(s, specs.get(s.key), routes[s.key], running) for s in plan.services]
    for service in plan.recommendations:
        beside = running + _readers(routes[service.key])
        view = _service(service, specs.get(service.key), routes[service.key], beside)
        services.append(view | {"advice": True})
    return environment.get_template("page.html").render(
        plan=plan,
        topology=topology.spec,
        map=site_map(topology.spec),
        services=services,
        link_usage={(used.source, used.target): used for used in plan.links},
        site_usage=grouped(plan.pools, lambda used: used.site),
        heaviest=max((used.load for used in plan.links), default=1),
        show_amounts=show_amounts,
        unpacked=describe_blocks(plan.extra_blocks) if plan.extra_blocks else None,
        box_height=BOX_HEIGHT,
    )


def _routes(
    service: PlannedService, spec: ServiceSpec | None, topology: TopologySpec
) -> list[Route]:
    def piece(wire: Input, consumer: Instance) -> Hashable:
        if spec is None or spec.delivery == "Unicast":
            return None
        return information(service.key, spec, spec.stream[wire.source, consumer.function])

    def shares(wire: Input) -> int:
        """Count the hops that may be shared: all with multicast, or else those up to a relay."""
        if topology.multicast or not (spec and spec.is_deployed):
            return len(wire.path)
        return next((len(r.input.path) - 1 for r in service.relays if r.name == wire.relay), 0)

    ways = ((i, wire, way) for i in service.instances for wire in i.inputs for way in wire.ways)
    return [Route(way, i, piece(way, i), shares(way), way is not wire) for i, wire, way in ways]


def _readers(routes: Iterable[Route]) -> Counter[tuple[Hashable, Hop]]:
    """Count the routes that carry each piece of information over each link."""
    return Counter((route.piece, hop) for route in routes if route.piece for hop in route.sharable)


def _service(
    service: PlannedService,
    spec: ServiceSpec | None,
    routes: Sequence[Route],
    readers: Counter[tuple[Hashable, Hop]],
) -> dict[str, Any]:
    shared = [[hop for hop in route.sharable if readers[route.piece, hop] > 1] for route in routes]
    edges = [_route_edge(route, bool(hops)) for route, hops in zip(routes, shared, strict=True)]
    nodes: dict[Hashable, Node] = {each.id: _instance_node(each) for each in service.instances}
    groups = [function for function in by_function(service) if function.members]
    if groups:
        nodes, edges = _summed(groups, nodes, edges)
    links = sorted({hop for route in routes for hop in route.hops})
    sites = sorted({instance.site for instance in service.instances})
    return {
        "plan": service,
        "advice": False,
        "graph": _service_graph(spec) if spec else None,
        "groups": groups,
        "placement": _diagram(nodes, edges) if nodes else None,
        "routes": list(zip(routes, shared, strict=True)),
        "marks": {"links": links, "sites": sites},
    }


def _summed(
    groups: Sequence[Summed], nodes: Mapping[Hashable, Node], edges: Sequence[Edge]
) -> tuple[dict[Hashable, Node], list[Edge]]:
    """One box for all the members of a function, and one arrow for all their streams."""
    box: dict[Hashable, Hashable] = {
        each.id: group.function for group in groups for each in group.instances
    }
    boxes = {at: node for at, node in nodes.items() if at not in box}
    for group in groups:
        detail = f"{group.pods} pods at {group.sites}" if group.pods else f"at {group.sites}"
        boxes[group.function] = Node(group.title, detail, group.instances[0].pool is None)
    same: dict[tuple[tuple[Hashable, Hashable], bool], list[Edge]] = defaultdict(list)
    for edge in edges:
        both = box.get(edge.source, edge.source), box.get(edge.target, edge.target)
        same[both, edge.standby].append(edge)
    return boxes, [
        Edge(*ends, str(len(some)), f"{len(some)} routes", any(e.shared for e in some), standby)
        if some[1:]
        else some[0]._replace(source=ends[0], target=ends[1])
        for (ends, standby), some in same.items()
    ]


def _route_edge(route: Route, shared: bool) -> Edge:
    hops = len(route.hops)
    label = f"{hops} hop{'s' * (hops > 1)}" if hops else ""
    tip = " → ".join(route.wire.path)
    return Edge(route.wire.origin, route.consumer.id, label, tip, shared, route.standby)


def _instance_node(instance: Instance) -> Node:
    title = f"{instance.function} x{instance.replicas}" if instance.replicas else instance.function
    return Node(title, instance.place, instance.pool is None)


def _function_node(function: Function) -> Node:
    is_pinned = function.site is not None
    if function.for_each:
        return Node(names.written(function.name), f"each of {function.for_each}", is_pinned)
    unpinned = f"{function.latency:g}ms" if function.latency else "anywhere"
    return Node(function.name, function.site or unpinned, is_pinned)


def _service_graph(spec: ServiceSpec) -> dict[str, Any]:
    nodes: dict[Hashable, Node] = {names.written(f.name): _function_node(f) for f in spec.functions}
    rates = {ends(stream): f"{stream.bandwidth:g}M" for stream in spec.streams}
    return _diagram(nodes, [Edge(*both, rate, f"{rate}bps") for both, rate in rates.items()])


def _diagram(nodes: Mapping[Hashable, Node], edges: Sequence[Edge]) -> dict[str, Any]:
    letters = {at: max(len(node.title), len(node.detail)) for at, node in nodes.items()}
    layout = layered(letters, ((edge.source, edge.target) for edge in edges))
    return {"nodes": nodes, "edges": edges, "layout": layout}
