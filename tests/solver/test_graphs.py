import networkx as nx

import idago
from idago import graphs
from idago.scenarios import scenario_1a
from tests.support.random_problems import random_problem


def test_graphs_go_there_and_back():
    network, services = random_problem(3)
    again = graphs.network_from_graph(graphs.network_graph(network))
    assert (again.pool, again.link) == (network.pool, network.link)
    service = graphs.service_from_graph(services[0].name, graphs.service_graph(services[0]))
    assert service.function == services[0].function
    assert sorted(service.streams, key=str) == sorted(services[0].streams, key=str)


def test_the_augmented_graph_and_the_forest():
    network, services = scenario_1a()
    augmented = graphs.augmented_graph(network)
    assert (len(augmented), augmented.size()) == (5 * 4, 10 + 5 * 4)
    assert augmented.edges[idago.PoolId("core", "cluster"), "core"] == {
        "kind": "compute",
        "capacity": 600,
        "price": 5,
    }
    forest = graphs.forest_graph(idago.to_forest(network, services))
    assert nx.is_branching(forest.reverse())
    assert [len(tree) for tree in nx.weakly_connected_components(forest)] == [7, 7]
    assert len({information for *_, information in forest.edges(data="information")}) == 7
