"""To and from networkx."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import networkx as nx

from idago.forest.trees import Forest
from idago.model.network import BANDWIDTH, COMPUTE, MEMORY, Blocks, Link, Network, PerUse, Pool
from idago.model.service import Function, Service, Stream

__all__ = [
    "augmented_graph",
    "forest_graph",
    "network_from_graph",
    "network_graph",
    "service_from_graph",
    "service_graph",
]


def network_from_graph(graph: "nx.Graph[Any]") -> Network:
    """Nodes are sites, named by `str`, and an undirected edge is a link in both directions.

    A node's `pools` maps each pool's name to its supplies, or to a dict of `Pool`'s arguments.
    An edge has a `supply`, or a `capacity` (default: no limit) and `price`. It may have any other
    argument of `Link`. The graph may have a `routing`. Other attributes are ignored.
    """
    pools = [
        Pool(str(site), name, **(given if isinstance(given, Mapping) else {"supplies": given}))
        for site, data in graph.nodes(data=True)
        for name, given in data.get("pools", {}).items()
    ]
    links = []
    for source, target, data in graph.to_directed(as_view=True).edges(data=True):
        capacity, price = data.get("capacity", math.inf), data.get("price", 0)
        supply = PerUse({BANDWIDTH: capacity}, {BANDWIDTH: price})
        links.append(Link(str(source), str(target), **_arguments(Link, {"supply": supply} | data)))
    return Network(
        [str(site) for site in graph], pools, links, graph.graph.get("routing", "steered")
    )


def network_graph(network: Network) -> "nx.DiGraph[Any]":
    """The inverse of `network_from_graph`."""
    graph: nx.DiGraph[Any] = nx.DiGraph(routing=network.routing)
    graph.add_nodes_from((site, {"pools": {}}) for site in network.sites)
    for pool in network.pools:
        graph.nodes[pool.site]["pools"][pool.name] = _attributes(pool)
    graph.add_edges_from((*link.id, _attributes(link)) for link in network.links)
    return graph


def service_from_graph(name: str, graph: "nx.DiGraph[Any]") -> Service:
    """The attributes of nodes, edges and the graph are those of `Function`, `Stream`, `Service`."""
    functions = [
        Function(str(node), **_arguments(Function, data)) for node, data in graph.nodes(data=True)
    ]
    streams = [
        Stream(str(u), str(v), **_arguments(Stream, data)) for u, v, data in graph.edges(data=True)
    ]
    return Service(name, functions, streams, **_arguments(Service, graph.graph))


def service_graph(service: Service) -> "nx.DiGraph[Any]":
    """The inverse of `service_from_graph`."""
    graph: nx.DiGraph[Any] = nx.DiGraph(**_attributes(service))
    graph.add_nodes_from((function.name, _attributes(function)) for function in service.functions)
    graph.add_edges_from((s.source, s.target, _attributes(s)) for s in service.streams)
    return graph


def augmented_graph(network: Network) -> "nx.DiGraph[Any]":
    """The paper's G^a. Every edge has a `kind`, a `capacity` and a `price` by the unit.

    Its nodes are the sites, each pool's `PoolId`, and ("source", site, "") and
    ("destination", site, "") for every site. A pool's outgoing edge is its `COMPUTE`, and its
    incoming edge its `MEMORY`; the pool's node lists all its supplies.
    """
    graph: nx.DiGraph[Any] = nx.DiGraph()
    free = {"capacity": math.inf, "price": 0.0}
    for site in network.sites:
        source, destination = ("source", site, ""), ("destination", site, "")
        graph.add_node(site, kind="site")
        graph.add_node(source, kind="source")
        graph.add_node(destination, kind="destination")
        graph.add_edge(source, site, kind="source", **free)
        graph.add_edge(site, destination, kind="destination", **free)
    for link in network.links:
        terms = _terms(link, BANDWIDTH)
        graph.add_edge(*link.id, kind="communication", latency=link.latency, **terms)
    for pool in network.pools:
        graph.add_node(pool.id, kind="pool", supplies=pool.supplies)
        graph.add_edge(pool.id, pool.site, kind=COMPUTE, **_terms(pool, COMPUTE))
        graph.add_edge(pool.site, pool.id, kind=MEMORY, **_terms(pool, MEMORY))
    return graph


def forest_graph(forest: Forest) -> "nx.DiGraph[Any]":
    """The paper's R^T. Nodes are the copies' indices, as in flows and embeddings."""
    graph: nx.DiGraph[Any] = nx.DiGraph()
    for copy in forest.copies:
        tie = copy.tie and copy.tie.index
        graph.add_node(copy.index, service=copy.service.name, function=copy.function.name, tie=tie)
        if copy.parent and (stream := copy.stream):
            information = copy.service.information(stream)
            graph.add_edge(copy.index, copy.parent.index, stream=stream, information=information)
    return graph


def _terms(owner: Pool | Link, resource: str) -> dict[str, float]:
    supply = next((s for s in owner.supplies if resource in s.capacity), PerUse({resource: 0}))
    if isinstance(supply, Blocks):
        price = supply.price / (supply.size[resource] or math.inf)
    else:
        price = supply.prices.get(resource, 0.0)
    return {"capacity": supply.capacity[resource], "price": price}


def _names(model: Any) -> list[str]:
    """The fields that are attributes, and not part of the graph's own shape."""
    shape = {"name", "source", "target", "functions", "streams"}
    if isinstance(model, Pool):
        shape.add("site")
    return [field.name for field in fields(model) if field.name not in shape]


def _arguments(model: type, data: Mapping[str, Any]) -> dict[str, Any]:
    return {name: data[name] for name in _names(model) if name in data}


def _attributes(item: object) -> dict[str, Any]:
    return {name: getattr(item, name) for name in _names(item)}
