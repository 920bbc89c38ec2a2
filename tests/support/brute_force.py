"""An answer to small problems that owes the engines nothing."""

import itertools
from contextlib import suppress

import networkx as nx

import idago
from idago import Input, Instance


def brute_force(network, service):
    """The least cost over every placement and every simple route, or None if none is valid."""
    ends = {(name, service.function[name].site, None) for name in service.destinations}
    costs = []
    for placement in _placements(network, service, [], ends):
        with suppress(idago.InvalidPlacementError):
            evaluation = idago.evaluate(network, [service], {service.name: placement})
            costs += [] if evaluation.violations else [evaluation.cost]
    return min(costs, default=None)


def _placements(network, service, placed, wanted):
    if not wanted:
        yield placed
        return
    # The last in the DAG's order, so that all its consumers have already asked for it.
    function, site, _ = at = max(wanted, key=lambda at: (service.order.index(at[0]), str(at)))
    options = (
        _inputs(network, service, stream.source, site) for stream in service.inputs[function]
    )
    for inputs in itertools.product(*options):
        rest = (wanted - {at}) | {each.id for each in inputs}
        yield from _placements(network, service, [*placed, Instance(*at, inputs)], rest)


def _inputs(network, service, producer, site):
    graph = nx.DiGraph(link.id for link in network.links)
    pinned = service.function[producer].site
    for place in [(pinned, None)] if pinned else network.pool:
        for path in nx.all_simple_paths(graph, place[0], site):
            yield Input(producer, *place, tuple(path))
