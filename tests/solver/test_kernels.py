"""The compiled kernels against plain versions, and their cache."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import idago
from idago import BANDWIDTH, Blocks, Function, Link, Network, Service, Stream, reach
from idago.fast import blocks, paths
from idago.fast.cells import lay_out_cells
from idago.fast.layout import lay_out_graph, lay_out_trees
from idago.job import prepare
from tests.support.random_problems import random_problem


@pytest.mark.parametrize("seed", range(5))
def test_compiled_shortest_paths_agree_with_plain_ones(seed):
    graph = nx.gnm_random_graph(30, 70, seed, directed=True)
    tail, head = np.array(graph.edges).T.copy()
    delay = np.random.default_rng(seed).integers(0, 9, len(tail)).astype(float)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, delay, strict=True)), "weight")
    graph.add_weighted_edges_from([("start", 0, 0), ("start", 1, 3)])
    lengths = nx.single_source_dijkstra_path_length(graph, "start")
    start = np.array([0, 3] + [np.inf] * 28)
    for spreader in paths.spreader, reach.spreader:
        times = spreader(tail, head, 30)(start.copy(), delay)
        assert times.tolist() == [lengths.get(site, np.inf) for site in range(30)]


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
    network = Network(["a", "b"], [], [Link("a", "b", Blocks({BANDWIDTH: blocks.GRID}, 1, 99))])
    ends = [Function("in", "a"), Function("out", "b")]
    services = [Service(f"s{n}", ends, [Stream("in", "out", rate)]) for n, rate in enumerate(rates)]
    job = prepare(idago.to_forest(network, services))
    graph, trees = lay_out_graph(job.forest.catalogue), lay_out_trees(job)
    cells, sacks = lay_out_cells(job, trees, list(job.copies)), blocks.new_knapsacks(graph)
    cells.surcharge[:], sacks.rest[0], sacks.items[0] = surcharges, 1, len(rates)
    sacks.largest[0, : len(rates)] = rates
    sacks.key[0, : len(rates)] = np.flatnonzero(np.diff(cells.first))

    subsets = np.array(list(itertools.product([0, 1], repeat=len(rates))))
    profits = subsets @ (rates * surcharges) - np.ceil(subsets @ rates / blocks.GRID)
    assert blocks.pack(graph, trees, cells, sacks)[0] == pytest.approx(profits.max(), abs=1e-5)


def test_an_unwritable_cache_is_copied_and_a_missing_one_made(tmp_path):
    def folder(base, before=""):
        script = f"from idago.fast import cache; {before}f = cache.kernel_folder()\n"
        script += "print(f, *f.glob('*/*'))"
        environment = os.environ | {"IDAGO_CACHE_DIR": str(base)}
        output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
        return output.split()

    (made,) = folder(tmp_path / "new")
    assert made.startswith(str(tmp_path / "new"))
    Path(made, "kernels").mkdir()
    Path(made, "kernels", "compiled.nbc").touch()
    # Permissions would not stop root.
    scratch, copied = folder(
        tmp_path / "new", "cache.tempfile.TemporaryFile = lambda dir: open('/', 'w'); "
    )
    assert not scratch.startswith(str(tmp_path))
    assert copied == f"{scratch}/kernels/compiled.nbc"
    (tmp_path / "file").touch()
    assert not folder(tmp_path / "file" / "below")[0].startswith(str(tmp_path))
