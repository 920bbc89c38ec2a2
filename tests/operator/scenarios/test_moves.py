"""Make before break."""

import itertools
import math

import pytest

from tests.support.builders import (
    NEVER_BOUND,
    QUICK,
    broadcast,
    chain,
    dag,
    fan_out,
    resource,
    template,
)
from tests.support.memory.world import MemoryWorld
from tests.support.world import label


def at(site):
    return lambda pod: label(pod, "site") == site


def begin_a_move_that_hangs(world):
    world.priced(1, 2)
    world.apply(chain(cpu=3))
    world.arrives("a")
    world.kubelet.hold(starting=at("b"))
    world.reprice(1, 0.5)


@pytest.mark.every_release
def test_the_old_stay_and_count_until_the_new_are_ready(world):
    begin_a_move_that_hangs(world)
    world.until(lambda: "the old instances stay" in world.condition("app", "Ready", "False"))
    world.apply(chain("newcomer", cpu=3))
    world.condition("newcomer", "Planned", "False")
    world.at_rest()
    assert world.sites() == ["a", "b"]
    assert world.running("app") == {"a-general-1": 3}
    assert world.sites("newcomer") == []

    world.kubelet.hold()
    world.arrives("b")
    world.arrives("a", "newcomer")


def test_two_services_swap_places_with_no_room_for_both(world):
    world.priced(1, 1)
    world.apply(
        chain("high", cpu=4, priority=1, work={"sites": ["a"]}),
        chain("low", cpu=4, work={"sites": ["b"]}),
    )
    world.ready("high", "low")
    world.at_rest()
    start = len(world.writes("deployments"))
    world.operator.stop()
    world.apply(
        chain("high", cpu=4, priority=1, work={"sites": ["b"]}),
        chain("low", cpu=4, work={"sites": ["a"]}),
    )
    world.operator.start()
    world.arrives("b", "high")
    world.arrives("a", "low")
    writes = world.writes("deployments")[start:]
    assert [(write.verb, write.name.rsplit("-", 1)[0]) for write in writes] == [
        ("delete", "low-work-b"),
        ("patch", "high-work-b"),
        ("delete", "high-work-a"),
        ("patch", "low-work-a"),
    ]
    assert "no room for old and new" in world.events("BreakBeforeMake")[0]


def roll(world, cpu):
    """Change the image, and return the fewest pods that were running meanwhile."""
    world.apply(chain(cpu=cpu))
    world.ready()
    counts = []
    world.kubelet.observers.append(lambda *_: counts.append(world.running("app").total()))
    world.apply(chain(cpu=cpu, work={"template": template(image="example.com/work:2")}))
    world.until(lambda: world.images() == ["example.com/work:2"] * cpu)
    world.ready()
    return min(counts)


def test_a_rollout_surges_where_there_is_room(world):
    world.priced(1)
    assert roll(world, 3) == 3


@pytest.mark.every_release
def test_a_surge_waits_for_the_room_that_an_ending_pod_holds(world):
    world.priced(1)
    world.apply(chain(cpu=3))
    world.ready()
    world.kubelet.hold(ending=lambda pod: True)
    world.apply(chain(cpu=3, work={"template": template(image="example.com/work:2")}))
    world.condition("app", "Ready", "False", "Unschedulable")
    world.at_rest()
    assert world.running("app").total() == 3
    world.kubelet.hold()
    world.ready()


def test_a_rollout_ends_when_a_newcomer_takes_the_room_of_its_surge(world):
    world.priced(1, replanning={})
    world.apply(chain(cpu=3))
    world.ready()
    world.kubelet.hold(ending=lambda pod: True)
    world.apply(chain(cpu=3, work={"template": template(image="example.com/work:2")}))
    world.condition("app", "Ready", "False", "Unschedulable")
    first = {"value": 1, "preemptionPolicy": "Never"}
    world.apply(resource("scheduling.k8s.io/v1", "PriorityClass", "first") | first)
    world.apply(chain("newcomer", work={"template": template(priorityClassName="first")}))
    world.condition("newcomer", "Ready", "False", "Unschedulable")
    world.kubelet.hold()
    world.ready("app", "newcomer")


def test_a_rollout_in_a_full_pool_replaces_one_pod_at_a_time(world):
    world.priced(1)
    assert roll(world, 4) == 3


def test_a_rollout_ends_when_the_nodes_have_less_room_than_the_pool_declares(world):
    world.add_node("small", "a", cpu=2)
    world.priced(1, nodes=False, replanning={})
    assert roll(world, 2) == 1


def test_an_edit_that_no_node_suits_stops_no_pod(world):
    world.priced(1)
    world.apply(chain())
    world.ready()
    world.apply(chain(work={"template": template(**NEVER_BOUND)}))
    world.condition("app", "Ready", "False", "Unschedulable")
    world.at_rest()
    assert world.running("app").total() == 1


def test_a_stalled_move_yields_its_old_room_to_a_higher_priority(world):
    begin_a_move_that_hangs(world)
    (new,) = world.until(lambda: list(filter(at("b"), world.list("deployments"))))
    hurry = {"spec": {"progressDeadlineSeconds": 1}}
    world.client.patch("deployments", world.namespace, new["metadata"]["name"], hurry)
    world.condition("app", "Ready", "False", "Stalled")
    world.apply(chain("urgent", cpu=3, priority=9, work={"sites": ["a"]}))
    world.arrives("a", "urgent")


def test_readers_pull_their_own_copies_when_no_relay_can_start(world):
    world.set_up(broadcast(replanning=QUICK))
    world.apply(fan_out(relay={"template": template("100m", 8554, **NEVER_BOUND)}))
    world.until(lambda: world.status("cast").get("avoided"))
    world.ready("cast")
    world.until(lambda: not world.list("deployments", function="relay.camera"))
    assert world.served_from("screen-0") == [{"studio"}]
    world.apply(fan_out(relay={"template": template("100m", 8554)}))
    world.until(lambda: world.served_from("screen-0") == [{"hub"}])


def test_a_move_whose_pods_never_get_ready_is_given_up(world):
    world.priced(1, 2)
    world.apply(chain())
    world.arrives("a")
    world.kubelet.hold(starting=lambda pod: label(pod, "site") == "b")
    world.reprice(2, 1)
    (new,) = world.until(lambda: [d for d in world.list("deployments") if label(d, "site") == "b"])
    hurry = {"spec": {"progressDeadlineSeconds": 1}}
    world.client.patch("deployments", world.namespace, new["metadata"]["name"], hurry)
    world.until(lambda: world.status().get("avoided"))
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


@pytest.mark.parametrize("writes", range(24))
def test_a_kill_before_any_write_of_a_move_leaves_no_input_without_an_endpoint(writes):
    world = MemoryWorld()
    stages = [{"name": name, "template": template("500m", 80)} for name in ("first", "work")]
    functions = [{"name": "source", "site": "a"}, *stages, {"name": "sink", "site": "a"}]
    world.priced(1, 2)
    world.apply(dag("app", functions, itertools.pairwise(each["name"] for each in functions)))
    world.ready()
    world.at_rest()
    world.operator.writes_left = writes
    for prices, site in ((2, 1), "b"), ((1, 2), "a"):
        world.reprice(*prices)
        while world.tick():
            assert all(world.served_from("sink")) and any(world.served_from("work"))
        assert world.sites(function="first") == world.sites() == [site]
        assert len(world.list("services")) == 4
    assert world.operator.writes_left == math.inf, "the kill has happened"
