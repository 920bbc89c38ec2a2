"""The other examples, on the Nodes that their topologies describe."""

import pytest

from hack.nodes.cluster import nodes_for
from hack.nodes.images import PAUSE
from hack.processes import until
from idago_operator.api.units import parse_quantity
from tests.support.examples import NAMES, containers, example
from tests.support.world import label


def test_a_shared_pod_reads_a_new_member_from_its_file_with_no_restart(start):
    topology, service = example("shops")
    cluster = start(topology, service)
    cluster.wait_for("footfall")

    def reading(function):
        """By site, the members that its pod last said it reads."""
        logs = {label(pod, "site"): cluster.log(pod, "main") for pod in cluster.pods(function)}
        return {site: set(log.rpartition("reading")[2].split()) for site, log in logs.items()}

    def running():
        return {pod["status"]["containerStatuses"][0]["containerID"] for pod in cluster.pods()}

    north, south = {"harbour", "market", "station"}, {"campus", "airport", "old-town"}
    until(lambda: reading("tally") == {"head-office": north | south}, lambda: reading("tally"))
    assert reading("detect") == {"north": north, "south": south}
    before = running()

    topology["spec"]["sites"][-1]["labels"] = {"role": "shop"}
    cluster.apply(topology)
    south.add("riverside")
    until(
        lambda: reading("detect") == {"north": north, "south": south}, "the new member", timeout=240
    )
    until(
        lambda: "riverside" in reading("tally")["head-office"],
        "the new member's counts",
        timeout=240,
    )
    assert running() == before


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"live-video", "shops"}))
def test_with_stand_ins_for_its_images_it_fits_and_its_probes_pass(start, name):
    topology, service = example(name)
    for container in containers(service):
        port = container.get("ports", [{"containerPort": 8080}])[0]["containerPort"]
        container |= {"image": PAUSE, "command": ["httpd", "-f", "-p", str(port)], "args": []}
    # There is no Karmada here, so sites in member clusters become sites of the one cluster.
    for site in topology["spec"]["sites"]:
        site.pop("cluster", None)
    topology["spec"].pop("crossCluster", None)
    cluster = start(topology, service)
    cluster.wait_for(service["metadata"]["name"])
    for node in nodes_for(topology):
        room = cluster.client.get("nodes", None, node.name)["status"]["allocatable"]
        assert {name: parse_quantity(room[name]) for name in node.size} == node.size
    pods = cluster.pods()
    assert pods
    assert all(pod["status"]["containerStatuses"][0]["ready"] for pod in pods)
