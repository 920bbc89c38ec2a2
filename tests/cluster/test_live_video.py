"""The live video example, with its pods' own programs."""

import itertools
from collections import Counter

import networkx as nx
import pytest
import yaml

from tests.support.local_pods import LocalPods
from tests.support.needs import needs
from tests.support.paths import ROOT
from tests.support.processes import until


@pytest.mark.parametrize(
    ("relayed", "expected"),
    [(True, {"hub": 1, "north": 1, "south": 1}), (False, {"hub": 3, "north": 2, "south": 1})],
)
def test_the_live_video_example_plays(world, tmp_path, relayed, expected):
    needs("ffmpeg")
    needs("/usr/sbin/nginx")
    network, service = (
        yaml.safe_load((ROOT / "examples/live-video" / f).read_text())
        for f in ("topology.yaml", "live.yaml")
    )
    if not relayed:
        del service["spec"]["relay"]
    world.set_up(network)
    world.apply(service)
    world.ready("live")
    reported = {extra["to"]: 1 + extra["copies"] for extra in world.status("live")["extraCopies"]}
    assert {site: reported.get(site, 1) for site in expected} == expected

    viewers = "north-cinema", "north-bar", "south-cinema"
    with LocalPods(world, tmp_path) as pods:

        def play_until(frames):
            until(
                lambda: pods.sync() or min(map(pods.frames, viewers)) >= frames,
                "every viewer to decode frames",
            )

        play_until(15)
        before = pods.traffic.copy()
        play_until(max(map(pods.frames, viewers)) + 75)
        traffic = pods.traffic - before
    graph = nx.Graph((link["from"], link["to"]) for link in network["spec"]["links"])
    into = Counter()
    for ends, size in traffic.items():
        into.update({hop[1]: size for hop in itertools.pairwise(nx.shortest_path(graph, *ends))})
    assert into["south"] > 100_000
    copies = {site: size / into["south"] for site, size in into.items()}
    assert copies == pytest.approx(expected, rel=0.15)
