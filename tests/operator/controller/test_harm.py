"""Nothing that runs is stopped in vain, a singleton never runs twice, and every move ends."""

import pytest

from hack.processes import until
from tests.support.builders import QUICK, chain, pool, resource, template, topology, vms, workload
from tests.support.world import label


def steering(kind="Deployment", **work):
    ref = {"kind": kind, "name": "theirs"}
    return chain(work={"template": None, "demand": None, "workloadRef": ref} | work)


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
    world.apply(topology({"a": cheap, "b": pool(2)}, replanning=QUICK))
    world.condition("default", "Planned", resource="clustertopologies")
    world.at_rest()
    assert world.pod_uids("app") == before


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
    world.add_node("b-1", "b")
    world.apply(
        topology({"a": None, "b": pool(2)}, replanning=QUICK),
        workload("theirs", template(), kind, 2),
        steering(kind),
    )
    world.ready()
    world.apply(topology({"a": vms(0.1, 2), "b": pool(2)}, replanning=QUICK))
    until(lambda: world.status().get("avoided"))
    until(lambda: world.running() == {"b-1": 2} and len(world.pods()) == 2)
    world.ready()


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
