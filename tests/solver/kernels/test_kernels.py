"""Compiled shortest paths against plain ones, and the kernels' cache."""

import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from idago.forest import windows
from idago.kernels import paths
from idago.kernels.cache import kernel_folders


@pytest.mark.parametrize("seed", range(5))
def test_compiled_shortest_paths_agree_with_plain_ones(seed):
    graph = nx.gnm_random_graph(30, 70, seed, directed=True)
    tail, head = np.array(graph.edges).T.copy()
    delay = np.random.default_rng(seed).integers(0, 9, len(tail)).astype(float)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, delay, strict=True)), "weight")
    graph.add_weighted_edges_from([("start", 0, 0), ("start", 1, 3)])
    lengths = nx.single_source_dijkstra_path_length(graph, "start")
    start = np.array([0, 3] + [np.inf] * 28)
    for spreader in paths.spreader, windows.spreader:
        times = spreader(tail, head, 30)(start.copy(), delay)
        assert times.tolist() == [lengths.get(site, np.inf) for site in range(30)]


def compilations(cache, before=""):
    """Run one small kernel in a process of its own, with no shipped kernels but those given."""
    script = f"""
import numpy as np, pathlib, tempfile
from idago.kernels import cache, clock
cache.SHIPPED = pathlib.Path("/nowhere")
{before}
from idago.kernels import paths
clock.on_compile.append(lambda: print("compiled"))
assert paths.spreader(np.array([0]), np.array([1]), 2)(np.array([0, 9.0]), np.ones(1))[1] == 1
"""
    environment = os.environ | {"IDAGO_CACHE_DIR": str(cache)}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    return output.count("compiled")


def test_kernels_are_kept_and_found_wherever_they_are_moved_to(tmp_path):
    assert compilations(tmp_path / "new") == 1
    (tmp_path / "new").rename(tmp_path / "moved")
    # Permissions would not stop root.
    read_only = "tempfile.TemporaryFile = lambda dir: open('/', 'w')"
    assert compilations(tmp_path / "moved", read_only) == 0
    assert (
        compilations(tmp_path / "empty", f"cache.SHIPPED = pathlib.Path('{tmp_path}/moved')") == 0
    )
    (tmp_path / "file").touch()
    assert compilations(tmp_path / "file" / "below") == 1


@pytest.mark.parametrize("constant", ["FIT", "TOLERANCE"])
def test_kernels_are_not_reused_once_a_constant_in_them_has_changed(monkeypatch, constant):
    before = kernel_folders()
    monkeypatch.setattr(f"idago.kernels.cache.{constant}", 0.5)
    assert set(kernel_folders.__wrapped__()).isdisjoint(before)
