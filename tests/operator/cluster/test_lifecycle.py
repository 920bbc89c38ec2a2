"""From `kubectl apply` to pods on Nodes, and back to nothing."""

import json
import signal
from collections import Counter

import pytest
import yaml

from hack.kubelet import add_nodes_for
from hack.paths import EXAMPLES
from hack.processes import until
from tests.support.builders import (
    RELAY,
    ZONE,
    broadcast,
    chain,
    fan_out,
    pool,
    resource,
    template,
    topology,
)
from tests.support.world import WORKLOADS, label


def apply_example(world):
    add_nodes_for(world.client, yaml.safe_load((EXAMPLES / "topology.yaml").read_text()))
    world.plane.kubectl("apply", "-n", world.namespace, "-f", EXAMPLES)
    world.ready("vr")


def planned_pods(world):
    instances = world.status("vr")["instances"]
    return {
        (i["function"], i["site"], i["pool"]): i["replicas"] for i in instances if "replicas" in i
    }


def bound_pods(world):
    """By function, and by the site and pool in the name of the Node that the scheduler chose."""
    nodes = [(label(p, "function"), p["spec"].get("nodeName", "--")) for p in world.pods("vr")]
    return Counter((function, *node.rsplit("-", 2)[:2]) for function, node in nodes)


@pytest.mark.every_release
def test_the_example_is_placed_moved_and_removed(world):
    # With so long a resync, only the watches can set off what follows.
    world.start_operator("--no-leader-elect", "--resync=900")
    apply_example(world)
    before = planned_pods(world)
    assert sum(before.values()) >= 10
    assert bound_pods(world) == before
    assert world.status("vr")["cost"] == pytest.approx(10.8)
    until(lambda: world.topology_status().get("lowerBound") == pytest.approx(10.8))
    assert "True" in world.plane.kubectl("get", "sdag", "-n", world.namespace)

    dearer = [{"op": "replace", "path": "/spec/links/2/block/price", "value": 40}]
    world.client.patch("clustertopologies", None, "default", dearer)
    until(
        lambda: planned_pods(world) != before and bound_pods(world) == planned_pods(world),
        "the move",
    )
    world.ready("vr")
    renderers = {site for function, site, _ in planned_pods(world) if function.startswith("render")}
    assert renderers == {"edge-1", "edge-2"}
    assert "saves" in world.events("Moved")[0]

    world.operator.stop(signal.SIGTERM)
    world.plane.kubectl("delete", "-n", world.namespace, "servicedag", "vr")
    until(
        lambda: not any(world.list(kind, "vr") for kind in ("deployments", "services", "pods")),
        "the removal",
    )


def test_manifests_are_what_the_operator_applies(world):
    apply_example(world)
    done = world.plane.run("idago", "plan", EXAMPLES, "-n", world.namespace, "-o", "manifests")
    printed = yaml.safe_load_all(done.stdout)
    expected = {(body["kind"], body["metadata"]["name"]): body for body in printed}
    kinds = {"Deployment": "deployments", "Service": "services"}
    live = {
        (kind, body["metadata"]["name"]): body
        for kind in kinds
        for body in world.list(kinds[kind], "vr")
    }
    assert expected.keys() == live.keys()
    for key, body in expected.items():
        assert world.client.apply(body, dryRun="All")["spec"] == live[key]["spec"]


@pytest.mark.every_release
def test_a_pass_with_nothing_to_change_writes_nothing(world):
    world.priced(1, 2)
    spelt_otherwise = template("0.5", hostNetwork=False, volumes=[], securityContext={})
    spelt_otherwise["spec"]["containers"][0] |= {
        "ports": [{"containerPort": 80}],
        "env": [{"name": "A", "value": ""}],
    }
    world.apply(chain(work={"template": spelt_otherwise, "autoscaling": {}}))
    world.ready()
    world.at_rest()
    writes = world.plane.writes()
    solves = world.operator.metric("idago_solve_duration_seconds_count")
    world.operator.passes(3)
    assert world.plane.writes() == writes
    assert world.operator.metric("idago_solve_duration_seconds_count") == solves


DRIFTS = {
    "replicas": [{"op": "replace", "path": "/spec/replicas", "value": 7}],
    "image": [
        {"op": "replace", "path": "/spec/template/spec/containers/0/image", "value": "other"}
    ],
    "affinity": [{"op": "remove", "path": "/spec/template/spec/affinity"}],
    "label": [{"op": "remove", "path": "/metadata/labels/app.kubernetes.io~1managed-by"}],
}


@pytest.mark.every_release
def test_drift_is_undone(world):
    world.priced(1, 2)
    world.apply(chain())
    world.ready()
    (original,) = world.list("deployments")
    name = original["metadata"]["name"]

    def restored():
        now = world.get("deployments", name)
        same_labels = now and now["metadata"]["labels"] == original["metadata"]["labels"]
        return same_labels and now["spec"] == original["spec"] and now

    for what, patch in DRIFTS.items():
        assert world.client.patch("deployments", world.namespace, name, patch) != original
        until(restored, f"the {what} to be restored")
    world.client.delete("deployments", world.namespace, name)
    until(lambda: (now := restored()) and now["metadata"]["uid"] != original["metadata"]["uid"])


def test_the_templates_own_affinity_and_tolerations_are_kept(world):
    gpu = pool(tolerations=[{"key": "gpu", "operator": "Exists"}], nodeSelector={"kind": "gpu"})
    world.apply(topology({"a": gpu, "b": None}))
    taint = [{"key": "gpu", "effect": "NoSchedule"}]
    world.add_node("right", "a", taints=taint, kind="gpu", disk="nvme")
    world.add_node("wrong-disk", "a", taints=taint, kind="gpu", disk="hdd")
    world.add_node("wrong-site", "b", kind="gpu", disk="nvme")
    terms = [
        {"matchExpressions": [{"key": "disk", "operator": "In", "values": [disk]}]}
        for disk in ("ssd", "nvme")
    ]
    affinity = {
        "nodeAffinity": {
            "requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": terms}
        }
    }
    own = {"key": "mine", "operator": "Exists"}
    world.apply(chain(cpu=4, work={"template": template(affinity=affinity, tolerations=[own])}))
    world.ready()
    assert world.running() == {"right": 4}
    spec = world.list("deployments")[0]["spec"]["template"]["spec"]
    assert [toleration["key"] for toleration in spec["tolerations"]] == ["mine", "gpu"]
    assert json.dumps(spec["affinity"]).count(ZONE) == 2


def test_a_service_account_can_be_taken_away(world):
    world.priced(1)
    world.apply(resource("v1", "ServiceAccount", "special"))
    for more, account in ({"serviceAccountName": "special"}, "special"), ({}, "default"):
        world.apply(chain(work={"template": template(**more)}))
        world.ready()
        until(lambda a=account: [pod["spec"]["serviceAccountName"] for pod in world.pods()] == [a])
    world.at_rest()


def test_after_a_restore_it_takes_its_objects_back_and_restarts_nothing(world):
    network = broadcast()
    bodies = (
        fan_out(relay=RELAY),
        chain(site="hub", work={"sites": ["north", "south"], "autoscaling": {}}),
    )
    network["spec"]["sites"][2]["pools"][0]["prices"] = {"cpu": 0.99}
    world.set_up(network)
    world.apply(*bodies)
    world.ready("cast", "app")
    world.at_rest()
    pods = world.list("pods")
    world.operator.stop(signal.SIGTERM)
    world.client.delete("servicedags", world.namespace, propagationPolicy="Orphan")
    until(lambda: not world.list("servicedags"))
    # Planned afresh, app would now go south.
    network["spec"]["sites"][2]["pools"][0]["prices"] = {"cpu": 1.5}
    world.client.delete("clustertopologies")
    world.apply(network, *bodies)
    world.operator.start()
    world.ready("cast", "app")
    world.operator.wait()
    world.at_rest()
    assert world.list("pods") == pods
    ours = [body for kind in WORKLOADS for body in world.list(kind) if label(body, "service")]
    assert all(body["metadata"].get("ownerReferences") for body in ours)
