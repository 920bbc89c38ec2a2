"""What the viewers of examples/live-video receive, and what that takes of the links."""

import itertools
import re
from datetime import datetime

import yaml

from hack.paths import EXAMPLES
from hack.processes import until

FOLDER = EXAMPLES / "live-video"
VIEWERS = "north-cinema", "north-bar", "south-cinema"
FRAMES_A_SECOND = 15


def example(relays=True):
    """The topology and the service."""
    files = FOLDER / "topology.yaml", FOLDER / "live.yaml"
    topology, service = (yaml.safe_load(file.read_text()) for file in files)
    if not relays:
        del service["spec"]["relay"]
    return topology, service


def protected_example():
    """The transcoder is at cloud-a, with its standby at cloud-b. The studio has no room for it."""
    topology, service = example(relays=False)
    sites, links = topology["spec"]["sites"], topology["spec"]["links"]
    sites[0]["pools"][0]["capacity"]["cpu"] = "500m"
    for site, price in ("cloud-a", 0.01), ("cloud-b", 0.02):
        pool = {"name": "general", "capacity": {"cpu": 1}, "prices": {"cpu": 0.03}}
        sites.append({"name": site, "pools": [pool]})
        links.append(links[1] | {"to": site, "price": price})
    service["spec"]["survive"] = "Site"
    return topology, service


def progress(cluster, viewer):
    """Each time at which the viewer told of more frames, with its count then."""
    log = "".join(cluster.log(pod, "player") for pod in cluster.pods(viewer))
    lines = re.findall(r"^(\S+) frame=(\d+)$", log, re.M)
    return sorted((datetime.fromisoformat(at).timestamp(), int(count)) for at, count in lines)


def frames(cluster, viewer):
    return max((count for _, count in progress(cluster, viewer)), default=0)


def longest_gap(cluster, since):
    """The most seconds for which any viewer has had no new frame."""
    gaps = (itertools.pairwise(progress(cluster, viewer)) for viewer in VIEWERS)
    return max(end - start for (start, _), (end, _) in itertools.chain(*gaps) if end > since)


def play(cluster, seconds):
    """Wait until every viewer has decoded that much more video."""
    goals = {viewer: frames(cluster, viewer) + seconds * FRAMES_A_SECOND for viewer in VIEWERS}
    for viewer, goal in goals.items():
        until(lambda v=viewer, goal=goal: frames(cluster, v) >= goal, f"frames at {viewer}")


def planned_rates(cluster, topology):
    """In Mbit/s, for each direction of a link that the plan uses."""
    status = cluster.client.get("clustertopologies", None, topology["metadata"]["name"])["status"]
    return {(used["from"], used["to"]): used["load"] for used in status["links"]}
