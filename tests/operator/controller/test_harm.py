"""Nothing that runs is stopped in vain, a singleton never runs twice, and every move ends."""

import json

import pytest

from hack.processes import until
from tests.support.builders import (
    QUICK,
    ZONE,
    chain,
    pool,
    resource,
    template,
    topology,
    vms,
    workload,
)
from tests.support.world import label


def steering(kind="Deployment", **work):
    ref = {"kind": kind, "name": "theirs"}
    return chain(work={"template": None, "demand": None, "workloadRef": ref} | work)


def replanned(world, network):
    world.apply(network)
    world.condition("default", "Planned", resource="clustertopologies")
    world.at_rest()


def closed(world, node):
    """Cordon the last Node of a pool, and wait out the grace period."""
    world.cordon(node)
    world.condition("default", "NodesMatched", "False", "NoUsableNodes", None, "clustertopologies")
    world.at_rest()


def with_nodes_at_b_alone(world, *bodies):
    """Return a topology that adds a cheaper pool, which is to get its Nodes later."""
    timing = QUICK | {"provisioningTimeout": "1h"}
    world.add_node("b-1", "b", 8)
    world.apply(topology({"a": None, "b": pool(2, 8)}, replanning=timing), *bodies)
    world.ready()
    return topology({"a": vms(0.1, 2), "b": pool(2, 8)}, replanning=timing)


def held_at_b(world):
    """A pod that the scheduler binds nowhere else, which no plan foresees."""
    world.apply(
        resource("v1", "Pod", "friend", labels={"app": "friend"}) | template(nodeName="b-general-1")
    )
    term = {"labelSelector": {"matchLabels": {"app": "friend"}}, "topologyKey": ZONE}
    return template(
        affinity={"podAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [term]}}
    )


def test_a_cordon_stops_no_pod_and_a_drain_only_what_it_must(world):
    for name in "one", "other":
        world.add_node(name, "a", 16)
    world.apply(topology({"a": pool(cpu=None)}, replanning=QUICK))
    world.apply(chain("high", cpu=10, priority=9), chain("low", cpu=10))
    world.ready("high", "low")
    before = world.pod_uids()
    world.cordon("one")
    until(lambda: world.topology_status()["nodes"][0]["nodes"] == 1)
    world.at_rest()
    world.ready("high", "low")
    assert world.pod_uids() == before
    world.drain("one")
    until(lambda: world.running("high").total() == 10)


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


def test_a_singleton_in_a_closed_pool_stays_until_it_is_drained(world):
    world.add_node("b-1", "b")
    timing = QUICK | {"provisioningTimeout": "1h"}
    network = topology({"a": vms(100, 2), "b": pool(1, None)}, replanning=timing)
    world.apply(network, chain(work={"singleton": True}))
    world.arrives("b")
    before = world.pod_uids()
    closed(world, "b-1")
    world.ready()
    assert world.pod_uids() == before
    world.drain("b-1")
    until(lambda: world.sites() == ["a"])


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


@pytest.mark.parametrize(
    "cheap", [pool(1, None), pool(1, 8), vms(0.1, 2)], ids=["measured", "declared", "blocks"]
)
def test_a_singleton_is_not_stopped_for_a_place_that_may_not_hold_it(world, cheap):
    for name, site in ("a-1", "a"), ("a-2", "a"), ("b-1", "b"):
        world.add_node(name, site)
        if site == "a":
            world.apply(resource("v1", "Pod", name) | template(nodeName=name))
    world.apply(topology({"a": None, "b": pool(2)}, replanning=QUICK))
    world.apply(chain(cpu=4, work={"template": template(4), "singleton": True}))
    world.arrives("b")
    before = world.pod_uids("app")
    replanned(world, topology({"a": cheap, "b": pool(2)}, replanning=QUICK))
    assert world.pod_uids("app") == before


def test_a_singleton_goes_to_a_pool_with_no_nodes_only_when_it_cannot_stay(world):
    cheaper = with_nodes_at_b_alone(world, chain(work={"singleton": True}))
    world.apply(chain("huge", cpu=100, priority=9))
    before = world.pod_uids()
    replanned(world, cheaper)
    assert world.pod_uids() == before
    world.apply(chain(work={"singleton": True, "template": template(image="example.com/work:2")}))
    world.ready()
    assert world.sites() == ["b"]
    world.apply(chain("high", cpu=8, priority=9, work={"sites": ["b"]}))
    world.ready("high")
    world.condition("app", "Planned")
    until(lambda: world.sites() == ["a"])


@pytest.mark.parametrize(
    ("kind", "replicas", "strategy"),
    [("StatefulSet", 1, None), ("Deployment", 1, "Recreate"), ("Deployment", 4, None)],
)
def test_a_workload_that_stops_first_is_not_steered_into_the_unknown(
    world, kind, replicas, strategy
):
    theirs = workload("theirs", template(), kind, replicas)
    theirs["spec"] |= {"strategy": {"type": strategy}} if strategy else {}
    cheaper = with_nodes_at_b_alone(world, theirs, steering(kind))
    world.at_rest()
    before = world.pod_uids()
    replanned(world, cheaper)
    assert world.pod_uids() == before


def test_an_edit_whose_pod_the_cluster_refuses_stops_nothing(world):
    world.priced(1)
    world.apply(chain(work={"singleton": True}))
    world.ready()
    before = world.pod_uids()
    world.apply(chain(work={"singleton": True, "template": template(serviceAccountName="typo")}))
    message = world.condition("app", "Planned", "False", "InvalidSpec")
    assert '"typo" not found' in message and "last good version keeps running" in message
    world.at_rest()
    assert world.pod_uids() == before


def test_two_services_do_not_swap_for_a_saving_if_one_must_stop_first(world):
    def sites(price):
        links = [{"from": "a", "to": "b", "bandwidth": "1Gbps", "price": price}]
        return topology({"a": pool(), "b": pool()}, links)

    world.set_up(sites(0))
    world.apply(
        chain("east", 4, "a", work={"sites": ["b"]}), chain("west", 4, "b", work={"sites": ["a"]})
    )
    world.ready("east", "west")
    world.apply(chain("east", 4, "a"), chain("west", 4, "b"))
    world.ready("east", "west")
    before = world.pod_uids()
    world.apply(sites(1))
    until(lambda: world.topology_status()["cost"] == 48)
    world.at_rest()
    assert world.pod_uids() == before


def test_steering_with_no_demand_plans_for_the_count_that_its_owner_sets(world):
    world.priced(1)
    world.apply(workload("theirs", template(), replicas=3))
    until(lambda: world.running().total() == 3)
    world.apply(steering())
    world.ready()
    assert (world.running().total(), world.status()["cost"]) == (3, 3)
    world.client.patch("deployments", world.namespace, "theirs", {"spec": {"replicas": 2}})
    until(lambda: world.status()["cost"] == 2)
    world.at_rest()
    assert world.running().total() == 2


def test_a_singleton_waits_for_pods_whose_deployment_is_gone(world):
    world.priced(1, 2)
    world.apply(chain(work={"singleton": True}))
    world.arrives("a")
    world.kubelet.hold(ending=lambda pod: True)
    world.client.delete("deployments", world.namespace, propagationPolicy="Background")
    assert "a-general-1" in world.condition("app", "Ready", "False", "WaitingForShutdown")
    world.apply(chain(work={"singleton": True, "sites": ["b"]}))
    world.condition("app", "Planned")
    world.at_rest()
    assert len(world.list("pods")) == 1
    world.kubelet.hold()
    world.arrives("b")


def test_a_drain_under_a_tight_quota_ends(world):
    world.priced(1, 2)
    world.quota(4)
    world.apply(chain(cpu=3))
    world.arrives("a")
    world.drain("a-general-1")
    world.arrives("b")
    assert world.running() == {"b-general-1": 3}


def test_under_a_tight_quota_a_saving_is_given_up_and_an_edit_handed_over(world):
    world.priced(1, 2)
    world.quota(4)
    world.apply(chain(cpu=3))
    world.arrives("a")
    before = world.pod_uids()
    world.reprice(2, 1)
    until(lambda: world.status().get("avoided"))
    world.arrives("a")
    assert world.pod_uids() == before
    world.apply(
        chain(cpu=3, work={"sites": ["b"], "template": template(image="example.com/work:2")})
    )
    world.arrives("b")


@pytest.mark.parametrize("kind", ["Deployment", "StatefulSet"])
def test_a_steered_workload_retreats(world, kind):
    world.priced(2, 1)
    world.apply(workload("theirs", held_at_b(world), kind, 2), steering(kind))
    world.ready()
    world.reprice(1, 2)
    until(lambda: world.status().get("avoided"))
    until(lambda: world.running() == {"b-general-1": 3} and len(world.pods()) == 3)
    world.ready()


def with_disposable_claim(world, pod):
    """Start a StatefulSet whose claim goes when it is scaled down, and return a check on that."""
    size, common = {"storage": "1Gi"}, {"accessModes": ["ReadWriteOnce"], "storageClassName": ""}
    disk = {"capacity": size, "csi": {"driver": "example.com", "volumeHandle": "disk"}}
    claim = common | {"resources": {"requests": size}, "volumeName": "disk"}
    theirs = workload("theirs", pod, "StatefulSet")
    theirs["spec"]["volumeClaimTemplates"] = [{"metadata": {"name": "data"}, "spec": claim}]
    theirs["spec"]["persistentVolumeClaimRetentionPolicy"] = {"whenScaled": "Delete"}
    world.apply(resource("v1", "PersistentVolume", "disk", common | disk))
    world.apply(resource("v1", "PersistentVolumeClaim", "data-theirs-0", claim))
    until(lambda: world.list("persistentvolumeclaims")[0]["status"]["phase"] == "Bound")
    world.apply(theirs)
    until(lambda: world.running().total() == 2)

    def identity():
        listed = (each["metadata"] for each in world.list("persistentvolumeclaims"))
        return [(each["uid"], each.get("deletionTimestamp")) for each in listed]

    before = identity()
    return lambda: identity() == before


def test_no_claim_is_deleted_to_move_a_stateful_set(world):
    world.priced(2, 1)
    is_kept = with_disposable_claim(world, held_at_b(world))
    world.apply(steering("StatefulSet", singleton=True))
    world.ready()
    world.reprice(1, 2)
    until(lambda: "delete the Pending pod theirs-0" in str(world.status()), world.status)
    world.at_rest()
    assert is_kept()
    world.client.delete("pods", world.namespace, "theirs-0")
    world.ready()
    assert is_kept()


def test_a_steered_singleton_waits_for_its_own_pods_and_no_others(world):
    world.priced(1)
    worker, labels = workload("worker", template("100m")), {"app": "theirs", "role": "worker"}
    worker["spec"]["selector"]["matchLabels"] = labels
    worker["spec"]["template"]["metadata"]["labels"] = labels
    world.apply(workload("theirs", template()), worker)
    until(lambda: world.running().total() == 2)
    world.apply(steering(singleton=True))
    world.ready()
    world.kubelet.hold(ending=lambda pod: True)
    tolerant = pool(tolerations=[{"key": "spot", "operator": "Exists"}])
    world.apply(topology({"a": tolerant}, replanning=QUICK))
    world.condition("app", "Ready", "False", "WaitingForShutdown")
    world.at_rest()
    assert len(world.list("pods")) == 2


def test_a_partition_that_holds_a_move_up_is_named(world):
    world.priced(1)
    theirs = workload("theirs", template(), "StatefulSet", 2)
    theirs["spec"]["updateStrategy"] = {"rollingUpdate": {"partition": 1}}
    world.apply(theirs)
    until(lambda: world.running().total() == 2)
    world.apply(steering("StatefulSet"))
    assert "partition" in world.condition("app", "Ready", "False", "Stalled")


@pytest.mark.parametrize(("old", "new"), [(2, 1), (1, 2)])
def test_a_full_quota_is_handed_over_to_pods_of_another_size(world, old, new):
    world.priced(1, 2)
    world.quota(4)
    world.apply(chain(cpu=4, work={"template": template(old)}))
    world.arrives("a")
    world.apply(chain(cpu=4, work={"template": template(new), "sites": ["b"]}))
    world.arrives("b")


def test_a_move_whose_pods_never_get_ready_is_given_up(world):
    world.priced(1, 2)
    world.apply(chain())
    world.arrives("a")
    world.kubelet.hold(starting=lambda pod: label(pod, "site") == "b")
    world.reprice(2, 1)
    (new,) = until(lambda: [d for d in world.list("deployments") if label(d, "site") == "b"])
    hurry = {"spec": {"progressDeadlineSeconds": 1}}
    world.client.patch("deployments", world.namespace, new["metadata"]["name"], hurry)
    until(lambda: world.status().get("avoided"))
    world.arrives("a")


def test_a_function_that_idles_at_zero_holds_up_no_move(world):
    world.priced(1, 2)
    body = chain()
    body["spec"]["functions"][0] |= {"template": template("100m", 80)}
    world.apply(body)
    world.arrives("a")
    name = world.list("deployments", function="source")[0]["metadata"]["name"]
    target = {"apiVersion": "apps/v1", "kind": "Deployment", "name": name}
    world.apply(
        resource(
            "autoscaling/v2",
            "HorizontalPodAutoscaler",
            "theirs",
            {"scaleTargetRef": target, "maxReplicas": 3},
        )
    )
    world.at_rest()
    world.client.patch("deployments", world.namespace, name, {"spec": {"replicas": 0}})
    world.reprice(2, 1)
    world.arrives("b")
    assert not world.pods(function="source")
