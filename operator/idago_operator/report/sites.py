"""Lay out the sites on the map.

A topology has no coordinates. So the sites are placed about as far apart as they are in hops, and
are then pushed apart until their labels do not overlap.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import networkx as nx
import numpy as np

from idago_operator.api.spec.topology import TopologySpec


class Point(NamedTuple):
    x: float
    y: float


class Map(NamedTuple):
    width: float
    height: float
    sites: Mapping[str, Point]


def site_map(topology: TopologySpec) -> Map:
    """Place the sites on a sheet that grows with their number."""
    names = list(topology.site)
    width = max(760.0, 125 * math.sqrt(len(names)))
    height = width * (0.5 if len(names) < 12 else 0.72)
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(names)
    graph.add_edges_from(link.hops[0] for link in topology.links)
    lengths = dict(nx.all_pairs_shortest_path_length(graph))
    hops = np.array([[lengths[a].get(b, np.inf) for b in names] for a in names], dtype=float)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    points = _unfold(hops)
    points = _fit(_separate(_fit(points, width, height), 74, 34), width, height)
    sites = {name: Point(*point.round(1)) for name, point in zip(names, points, strict=True)}
    return Map(width, height, sites)


def _unfold(hops: np.ndarray) -> np.ndarray:
    """Stress majorisation from a classical scaling, whose first axis is the longest."""
    count = len(hops)
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    points = np.random.default_rng(0).normal(0, 0.01, (count, 2))
    points[:, :count] += (vectors * np.sqrt(values.clip(0)))[:, ::-1][:, :2]
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    for _ in range(100 if 1 < count < 600 else 10 * (count > 1)):
        apart = points[:, None] - points
        wanted = points + apart * (hops / np.linalg.norm(apart, axis=2).clip(1e-9))[..., None]
        pull = (weights[..., None] * wanted).sum(axis=1) / weights.sum(axis=1)[:, None]
        points = (points + pull) / 2
    return points


def _separate(points: np.ndarray, width: float, height: float) -> np.ndarray:
    """Push apart the sites whose labels would overlap."""
    for _ in range(60 if len(points) < 600 else 5):
        apart = (points[:, None] - points) / (width, height)
        distance = np.linalg.norm(apart, axis=2).clip(1e-9)
        push = (apart * ((1 - distance).clip(0) / distance)[..., None]).sum(axis=1)
        points = points + push * (width, height) / 3
    return points


def _fit(points: np.ndarray, width: float, height: float) -> np.ndarray:
    span = np.ptp(points, axis=0)
    # A line of sites stays a line, and is not stretched over the whole height.
    scale = np.maximum(span, span.max() / 3 + 1e-9)
    share = (points - (points.max(axis=0) + points.min(axis=0)) / 2) / scale
    fitted: np.ndarray = share * (width - 130, height - 90) + (width / 2, height / 2 - 8)
    return fitted
