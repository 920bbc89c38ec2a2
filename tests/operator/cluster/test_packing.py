"""The planned pods get bound by the default scheduler, on about as many Nodes as the plan buys."""

import random
import signal
from collections import Counter

import pytest
import yaml

from hack.kubelet import add_node, add_nodes_for
from hack.paths import DATA, EXAMPLES
from hack.processes import until
from tests.support.builders import chain, pool, template, topology
from tests.support.world import FLAGS, label


def nodes_in_use(world):
    pods = world.pods()
    used = {(label(pod, "site"), label(pod, "pool"), pod["spec"]["nodeName"]) for pod in pods}
    return Counter((site, name) for site, name, _ in used)


def blocks(world):
    return {
        (used["site"], used["pool"]): used["blocks"] for used in world.topology_status()["pools"]
    }


def all_ready(world, services):
    def waiting():
        listed = world.list("servicedags")
        conditions = (c for body in listed for c in body.get("status", {}).get("conditions", []))
        return len(services) - sum(
            c["type"] == "Ready" and c["status"] == "True" for c in conditions
        )

    def stuck():
        return [pod["metadata"]["name"] for pod in world.pods() if "nodeName" not in pod["spec"]]

    until(
        lambda: not waiting(), lambda: f"{waiting()} services, with {stuck()} unbound", timeout=400
    )


@pytest.mark.every_release
def test_the_example_sits_on_the_nodes_that_it_pays_for(world):
    network, service = (
        yaml.safe_load((EXAMPLES / f).read_text()) for f in ("topology.yaml", "vr.yaml")
    )
    world.set_up(network)
    world.apply(service)
    world.ready("vr")
    assert nodes_in_use(world) == blocks(world)


def test_twenty_services_are_bound_on_exactly_the_nodes_that_their_plan_buys(world):
    network, *services = yaml.safe_load_all((DATA / "deployed/geant-20-blocks.yaml").read_text())
    world.operator.stop(signal.SIGTERM)
    world.apply(network, *services)
    world.start_operator(*FLAGS, "--time-limit=5")
    until(lambda: world.topology_status().get("inputsDigest"))
    assert world.topology_status()["admitted"] == len(services)
    # Each service's part of the plan is a write of its own, and a stop would drop those left.
    for service in services:
        world.condition(service["metadata"]["name"], "Planned")
    # The plan is made. Let it start afresh, now with Nodes.
    world.operator.stop(signal.SIGTERM)
    for resource in "deployments", "replicasets", "pods":
        world.client.delete(resource, world.namespace)
    until(lambda: not world.list("pods"))
    bought = blocks(world)
    for site in network["spec"]["sites"]:
        for each in site.get("pools", []):
            each["block"] = each["block"] | {"max": bought.get((site["name"], each["name"]), 0)}
    add_nodes_for(world.client, network)
    world.start_operator(*FLAGS, "--time-limit=5")
    all_ready(world, services)
    assert blocks(world) == bought
    assert not nodes_in_use(world) - Counter(bought)


@pytest.mark.parametrize("seed", [0, 1])
def test_nodes_of_three_sizes_are_filled_to_nine_tenths(world, seed):
    chance, sizes = random.Random(seed), [4, 4, 4, 8, 8, 8, 16, 16]
    world.operator.stop(signal.SIGTERM)
    for number, cpu in enumerate(sizes):
        world.add_node(f"n{number}", "a", cpu)
    services, left = [], 0.9 * sum(sizes)
    for pod in 7, 3.5, 5, 3, 2.5, 1.5, 1:
        count = int(left // pod) if pod == 1 else min(chance.randint(2, 3), int(left // pod))
        services += [chain(f"s{len(services)}", pod * count, work={"template": template(pod)})] * (
            count > 0
        )
        left -= pod * count
    world.apply(topology({"a": pool(cpu=None)}), *services)
    world.start_operator(*FLAGS)
    all_ready(world, services)
    assert world.topology_status()["pools"][0]["fullness"] > 0.88


def test_a_pod_goes_only_where_one_node_has_room_for_it(world):
    for name, site in ("a-1", "a"), ("a-2", "a"), ("b-1", "b"):
        add_node(world.client, name, {"topology.kubernetes.io/zone": site}, {"cpu": 4})
    for name in "a-1", "a-2":
        other = template(1, nodeName=name) | {
            "apiVersion": "v1",
            "kind": "Pod",
            "metadata": {"name": name},
        }
        world.apply(other)
    world.apply(
        topology({"a": pool(1, None), "b": pool(2, None)}),
        chain(cpu=4, work={"template": template(4)}),
    )
    world.ready()
    assert world.sites() == ["b"]
