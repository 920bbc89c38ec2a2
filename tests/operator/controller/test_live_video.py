"""The live video example, with its pods' own programs."""

import itertools
import time
from collections import Counter

import networkx as nx
import pytest
import yaml

from hack.paths import ROOT
from hack.processes import until
from tests.support.builders import link, pool
from tests.support.local_pods import LocalPods
from tests.support.needs import needs

VIEWERS = "north-cinema", "north-bar", "south-cinema"


def example():
    needs("ffmpeg")
    needs("/usr/sbin/nginx")
    folder = ROOT / "examples/live-video"
    return [yaml.safe_load((folder / name).read_text()) for name in ("topology.yaml", "live.yaml")]


def play(pods, frames):
    """Until every viewer has decoded this many more."""
    pods.sync()
    wanted = {viewer: pods.frames(viewer) + frames for viewer in VIEWERS}
    until(
        lambda: pods.sync() or all(pods.frames(viewer) >= wanted[viewer] for viewer in VIEWERS),
        "every viewer to decode frames",
    )


@pytest.mark.parametrize(
    ("relayed", "expected"),
    [(True, {"hub": 1, "north": 1, "south": 1}), (False, {"hub": 3, "north": 2, "south": 1})],
)
def test_the_live_video_example_plays(world, tmp_path, relayed, expected):
    network, service = example()
    if not relayed:
        del service["spec"]["relay"]
    world.set_up(network)
    world.apply(service)
    world.ready("live")
    world.at_rest()
    links = world.get("clustertopologies", "broadcast")["status"]["links"]
    assert {used["to"]: used["load"] / 0.5 for used in links} == expected

    with LocalPods(world, tmp_path) as pods:
        play(pods, 15)
        before = pods.traffic.copy()
        play(pods, 75)
        traffic = pods.traffic - before
    graph = nx.Graph((link["from"], link["to"]) for link in network["spec"]["links"])
    into = Counter()
    for ends, size in traffic.items():
        into.update({hop[1]: size for hop in itertools.pairwise(nx.shortest_path(graph, *ends))})
    assert into["south"] > 100_000
    copies = {site: size / into["south"] for site, size in into.items()}
    assert copies == pytest.approx(expected, rel=0.15)


def test_every_viewer_plays_again_when_the_transcoders_site_is_killed(world, tmp_path):
    network, service = example()
    network["spec"]["sites"][0]["pools"][0]["capacity"]["cpu"] = 1
    for site, price in ("cloud-a", 0.01), ("cloud-b", 0.02):
        network["spec"]["sites"].append({"name": site, "pools": [pool(0.03)]})
        network["spec"]["links"].append(link("hub", site, price=price))
    service["spec"]["survive"] = "Site"
    del service["spec"]["relay"]
    world.set_up(network)
    world.apply(service)
    world.ready("live")
    until(lambda: all(world.served_from(viewer) == [{"cloud-a"}] for viewer in VIEWERS))
    with LocalPods(world, tmp_path) as pods:
        play(pods, 30)
        killed = time.monotonic()
        pods.lost.add("cloud-a")
        pods.sync()
        world.set_pods_ready("cloud-a", False)
        until(
            lambda: pods.sync() or all(pods.traffic["cloud-b", town] for town in ("north", "south"))
        )
        play(pods, 1)
        print(f"Every viewer decoded frames again after {time.monotonic() - killed:.1f} s.")
        play(pods, 30)
