"""The compiled kernels against plain versions."""

import itertools

import numpy as np
import pytest

import idago
from idago import BANDWIDTH, Blocks, Function, Link, Network, Service, Stream
from idago.fast.bound import knapsacks
from idago.fast.bound.charges import lay_out_charges
from idago.fast.flattening import lay_out_graph, lay_out_trees
from idago.problem.problem import prepare
from tests.support.random_problems import random_problem


@pytest.mark.parametrize("seed", range(12))
def test_the_searchs_running_cost_is_the_verifiers(seed):
    """With one stage, no two copies can merge into a cheaper instance."""
    seen = []
    network, services = random_problem(seed, services=3, stages=1)
    result = idago.solve(
        network, services, algorithm="fast", iterations=40, on_progress=seen.append
    )
    assert result.placements
    assert seen[-1].cost == pytest.approx(result.cost)


@pytest.mark.parametrize("seed", range(8))
def test_the_knapsack_agrees_with_trying_every_subset(seed):
    chance = np.random.default_rng(seed)
    rates, surcharges = chance.integers(1, 70, 7), chance.uniform(0, 0.04, 7)
    network = Network(["a", "b"], [], [Link("a", "b", Blocks({BANDWIDTH: knapsacks.GRID}, 1, 99))])
    ends = [Function("in", "a"), Function("out", "b")]
    services = [Service(f"s{n}", ends, [Stream("in", "out", rate)]) for n, rate in enumerate(rates)]
    problem = prepare(idago.to_forest(network, services))
    graph, trees = lay_out_graph(problem.forest), lay_out_trees(problem)
    charges = lay_out_charges(problem, graph, trees, list(problem.copies))
    sacks = knapsacks.new_knapsacks(graph)
    charges.surcharge[:], sacks.rest[0], sacks.items[0] = surcharges, 1, len(rates)
    sacks.largest[0, : len(rates)] = rates
    sacks.key[0, : len(rates)] = np.flatnonzero(np.diff(charges.first))

    subsets = np.array(list(itertools.product([0, 1], repeat=len(rates))))
    profits = subsets @ (rates * surcharges) - np.ceil(subsets @ rates / knapsacks.GRID)
    assert knapsacks.pack(graph, trees, charges, sacks)[0] == pytest.approx(profits.max(), abs=1e-5)
