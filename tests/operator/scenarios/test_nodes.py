"""The cluster as it is."""

import json

import pytest
import yaml

from hack.kubelet import set_ready
from tests.support.builders import (
    NEVER_BOUND,
    QUICK,
    ZONE,
    chain,
    pool,
    resource,
    template,
    topology,
    vms,
)
from tests.support.situations import closed


@pytest.mark.control_plane
def test_capacity_is_read_from_usable_nodes_less_other_pods(world):
    world.add_node("plain", "a", cpu=4)
    world.add_node("tolerated", "a", cpu=2, taints=[{"key": "ours", "effect": "NoSchedule"}])
    world.add_node("tainted", "a", cpu=16, taints=[{"key": "theirs", "effect": "NoSchedule"}])
    for name in "cordoned", "down":
        world.add_node(name, "a", cpu=16)
    world.client.patch("nodes", None, "cordoned", {"spec": {"unschedulable": True}})
    set_ready(world.client, "down", False)
    world.apply(
        {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "other"}}
        | template(nodeName="plain")
    )
    world.apply(
        topology({"a": pool(cpu=None, tolerations=[{"key": "ours", "operator": "Exists"}])})
    )
    world.apply(chain(cpu=5))
    world.ready()
    # Its own five pods do not count against it, so it stays; a sixth core is not there.
    world.apply(chain("extra"))
    assert "no CPU is left" in world.condition("extra", "Planned", "False")
    world.at_rest()
    world.ready()
    assert world.operator.metric("idago_capacity", site="a", resource="cpu") == 5
    world.client.delete("pods", world.namespace, "other")
    world.ready("extra")


def test_a_brief_not_ready_changes_nothing(world):
    world.priced(1, 2, replanning={"nodeGracePeriod": "1h"})
    world.apply(chain())
    world.arrives("a")
    writes = world.at_rest()
    set_ready(world.client, "a-general-1", False)
    world.until(lambda: "missingSince" in str(world.topology_status()["nodes"]))
    world.restart_operator()
    world.at_rest()
    set_ready(world.client, "a-general-1", True)
    assert world.at_rest() == writes
    assert "missingSince" not in str(world.topology_status()["nodes"])


def test_a_lost_pool_is_planned_around_and_used_again_on_its_return(world):
    world.priced(1, 2)
    world.apply(chain(), chain("stranded", work={"sites": ["a"]}))
    world.arrives("a")
    world.arrives("a", "stranded")
    set_ready(world.client, "a-general-1", False)
    world.arrives("b")
    assert "no usable Nodes" in world.events("Moved")[0]
    assert "left as they are" in world.condition("stranded", "Planned", "False")
    assert world.sites("stranded") == ["a"]
    set_ready(world.client, "a-general-1", True)
    world.arrives("a")
    world.ready("stranded")


def empty_block_pool(world, timeout):
    world.add_node("b-1", "b")
    world.apply(
        topology(
            {"a": vms(0.1, 3), "b": pool(1)}, replanning=QUICK | {"provisioningTimeout": timeout}
        ),
        chain(),
    )


def test_a_block_pool_waits_for_the_cluster_autoscaler(world):
    empty_block_pool(world, "1h")
    world.condition("app", "Ready", "False", "Unschedulable")
    world.sleep(5)
    assert world.sites() == ["a"]
    world.add_node(
        "a-1", "a", taints=[{"key": "node.kubernetes.io/not-ready", "effect": "NoSchedule"}]
    )
    world.at_rest()
    assert world.sites() == ["a"]
    set_ready(world.client, "a-1", True)
    world.arrives("a")


def test_it_waits_only_so_long(world):
    empty_block_pool(world, "2s")
    world.arrives("b")
    assert world.status()["avoided"][0]["pool"] == "vms"


def test_fragmentation_is_foreseen(world):
    for name, site, cpu in ("a-1", "a", 3), ("a-2", "a", 3), ("b-1", "b", 6):
        world.add_node(name, site, cpu)
    world.priced(1, 2, cpu=None, nodes=False)
    world.apply(chain(cpu=6, work={"template": template(2)}))
    world.arrives("b")
    assert not world.events("Moved")


def test_pods_that_the_blocks_cannot_hold_are_refused_or_if_they_run_named(world):
    large = chain(cpu=12, work={"template": template(3)})
    world.set_up(topology({"a": vms(1, 3)}))
    world.apply(large)
    assert "whole pods" in world.condition("app", "Planned", "False", "DoesNotFit")
    world.add_node("fourth", "a")
    world.apply(topology({"a": vms(1, 4)}))
    world.ready()
    world.apply(topology({"a": vms(1, 3)}))
    world.condition("default", "PodsPacked", "False", "PoolOverflows", resource="clustertopologies")
    assert world.running().total() == 4
    world.apply(chain(cpu=12, work={"template": template(2)}))
    world.condition("default", "PodsPacked", resource="clustertopologies")


def test_pods_that_start_late_end_the_avoidance_of_their_pool(world):
    world.apply(topology({"a": vms(1, 2)}, replanning=QUICK), chain(cpu=6))
    assert "so it avoids a/vms" in world.condition("app", "Planned", "False")
    pods = world.until(lambda: len(world.pods()) == 6 and world.pod_uids())
    world.add_node("a-1", "a")
    world.until(lambda: world.running().total() == 4)
    world.at_rest()
    assert world.status()["avoided"]
    world.add_node("a-2", "a")
    world.ready()
    assert not world.status().get("avoided") and world.pod_uids() == pods


def test_a_corrected_template_gets_another_try_at_once(world):
    world.priced(1)
    world.apply(chain(work={"template": template(**NEVER_BOUND)}))
    assert "so it avoids a/general" in world.condition("app", "Planned", "False")
    world.apply(chain())
    world.ready()


def test_a_pod_larger_than_every_node_goes_elsewhere_at_once(world):
    for name, site, cpu in ("a-1", "a", 2), ("a-2", "a", 2), ("b-1", "b", 4):
        world.add_node(name, site, cpu)
    world.priced(1, 2, nodes=False)
    world.apply(chain(cpu=3, work={"template": template(3)}))
    world.arrives("b")
    assert not world.events("Moved")


def test_empty_selectors_and_overlapping_pools_are_reported(world):
    world.add_node("a-1", "a", kind="fast")
    world.apply(
        topology({"a": [pool(), pool(name="fast", nodeSelector={"kind": "fast"})], "b": pool()})
    )
    message = world.condition("default", "NodesMatched", "False", resource="clustertopologies")
    assert f"b/general matches no Node ({ZONE}=b)" in message
    assert "a/general and a/fast overlap on Node a-1" in message


@pytest.mark.control_plane
def test_init_drafts_a_topology_that_works(world, tmp_path):
    kind = "node.kubernetes.io/instance-type"
    world.add_node("n-1", "no", **{kind: "m7i.large"})
    world.add_node(
        "n-2",
        "no",
        taints=[{"key": "nvidia.com/gpu", "effect": "NoSchedule"}],
        **{kind: "g3s.xlarge"},
    )
    world.client.patch(
        "nodes", None, "n-2/status", {"status": {"allocatable": {"nvidia.com/gpu": "1"}}}
    )
    states = "node.cloudprovider.kubernetes.io/uninitialized", "node.cilium.io/agent-not-ready"
    world.add_node("n-3", "a", taints=[{"key": key, "effect": "NoSchedule"} for key in states])
    assert "no Node has" in world.plane.run("idago", "init", "--pool-label=nope").stderr
    assert "other" in world.plane.run("idago", "init", "--context=other").stderr
    assert world.plane.kubectl("__complete", "idago", "in").split()[0] == "init"
    draft = world.plane.kubectl("idago", "init", "--context=local")
    assert draft.count("FILL IN") >= 5
    sites = {site["name"]: site["pools"] for site in yaml.safe_load(draft)["spec"]["sites"]}
    assert [each["name"] for each in sites["no"]] == ["g3s.xlarge", "m7i.large"]
    assert "tolerations" not in sites["a"][0]
    assert "nvidia.com/gpu" in sites["no"][0]["prices"]
    (tmp_path / "draft.yaml").write_text(draft)
    world.plane.kubectl("apply", "-f", tmp_path / "draft.yaml")
    world.apply(chain(work={"demand": {"nvidia.com/gpu": 1}}))
    world.ready()
    assert world.running() == {"n-2": 1}


def test_a_cordon_stops_no_pod_and_a_drain_only_what_it_must(world):
    for name in "one", "other":
        world.add_node(name, "a", 16)
    world.apply(topology({"a": pool(cpu=None)}, replanning=QUICK))
    world.apply(chain("high", cpu=10, priority=9), chain("low", cpu=10))
    world.ready("high", "low")
    before = world.pod_uids()
    world.cordon("one")
    world.until(lambda: world.topology_status()["nodes"][0]["nodes"] == 1)
    world.at_rest()
    world.ready("high", "low")
    assert world.pod_uids() == before
    world.drain("one")
    world.until(lambda: world.running("high").total() == 10)


def test_a_closed_pool_is_left_only_if_that_displaces_nobody(world):
    world.priced(1, 2)
    world.apply(chain("high", cpu=3, priority=9))
    world.arrives("a", "high")
    world.apply(chain("low", cpu=3))
    world.ready("low")
    before = world.pod_uids()
    closed(world, "a-general-1")
    world.ready("high", "low")
    assert world.pod_uids() == before
    world.client.delete("servicedags", world.namespace, "low")
    world.arrives("b", "high")


@pytest.mark.control_plane
def test_a_strangers_wish_for_more_room_displaces_nobody(world):
    world.add_node("a-1", "a", 8)
    stranger = resource("v1", "Pod", "stranger") | template(nodeName="a-1")
    world.apply(topology({"a": pool(1, None)}, replanning=QUICK), stranger)
    world.apply(chain("high", cpu=4, priority=9), chain("low", cpu=3))
    world.ready("high", "low")
    before = world.pod_uids()
    sized = [{"name": "main", "resources": {"requests": {"cpu": "1"}}}]
    (state,) = world.get("pods", "stranger")["status"]["containerStatuses"]
    status = {"status": {"containerStatuses": [state | sized[0]]}}
    world.client.patch("pods", world.namespace, "stranger/status", status)
    more = json.dumps({"spec": {"containers": sized}}).replace('"1"', '"2"')
    world.plane.kubectl(
        "patch", "pod/stranger", "-n", world.namespace, "--subresource=resize", "-p", more
    )
    world.at_rest()
    world.ready("high", "low")
    assert world.pod_uids() == before
