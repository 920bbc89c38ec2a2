"""Protected services on the control plane."""

import os
import signal

import pytest

from hack.kubelet import set_ready
from tests.support.builders import guarded, pool, resource, template, three_and_an_end
from tests.support.examples import example
from tests.support.world import FLAGS, label


def protected(world, network, service=None):
    world.set_up(network)
    world.apply(service or guarded())
    name = service["metadata"]["name"] if service else "app"
    world.ready(name)
    world.condition(name, "Protected")


def served_from(world, site):
    world.until(
        lambda: world.served_from("sink") == [{site}],
        lambda: f"{site}: {world.served_from('sink')}",
    )


@pytest.mark.every_release
@pytest.mark.control_plane
def test_each_site_of_the_example_is_lost_in_turn_with_no_solve(world):
    network, service = example("final")
    network["spec"]["replanning"] = {"failBackAfter": "1s"}
    protected(world, network, service)
    world.at_rest()
    solves = world.solves()

    def fans_watch(east, west):
        world.until(
            lambda: (
                [*world.served_from("east-fans"), *world.served_from("west-fans")]
                == [{east}, {west}]
            )
        )

    # The west's encoder is fed from the centre.
    for lost, left in ("east", "west"), ("west", "east"), ("centre", "east"):
        fans_watch("east", "west")
        world.set_pods_ready(lost, False)
        fans_watch(left, left)
        world.condition("final", "Protected", "False", "FailedOver")
        world.until(lambda: world.operator.metric("idago_service_protected") == 0)
        world.set_pods_ready(lost, True)
        world.condition("final", "Protected")
    assert world.solves() == solves


def start_only_the_standby(world, sizes):
    """The function takes each size in turn, in cores, before any pod starts."""
    world.set_up(three_and_an_end(failBackAfter="1h"))
    world.kubelet.hold(starting=lambda pod: True)
    for cpu in sizes:
        world.apply(guarded(cpu=cpu))
        world.until(lambda cpu=cpu: len(world.pods()) == 2 * cpu)
    world.kubelet.hold(starting=lambda pod: label(pod, "site") == "a")
    world.until(lambda: any(d["status"].get("readyReplicas") for d in world.list("deployments")))


@pytest.mark.parametrize("sizes", [[1], [1, 2]], ids=["whole", "scaled up meanwhile"])
def test_at_a_cold_start_no_reader_is_sent_to_a_standby_that_is_merely_quicker(world, sizes):
    start_only_the_standby(world, sizes)
    world.sleep(3)
    assert world.served_from("sink") == [set()]
    world.kubelet.hold()
    served_from(world, "a")


def test_the_standby_serves_if_the_first_choice_never_starts(world):
    start_only_the_standby(world, [1])
    served_from(world, "b")


@pytest.mark.parametrize("is_rolling", [False, True], ids=["at rest", "in a roll"])
def test_a_first_choice_that_has_served_is_not_waited_for(world, is_rolling):
    protected(world, three_and_an_end())
    if is_rolling:
        world.kubelet.hold(starting=lambda pod: label(pod, "site") == "a")
        service = guarded()
        service["spec"]["functions"][1]["template"]["spec"]["containers"][0]["image"] = "next:2"
        world.apply(service)
        world.until(lambda: [label(pod, "site") for pod in world.pods()].count("a") == 2)
    world.at_rest()
    world.set_pods_ready("a", False)
    # A cold start's wait would outlast this timeout.
    world.until(lambda: world.served_from("sink") == [{"b"}], timeout=25)


def test_it_goes_back_only_when_the_first_choice_is_steady_or_the_standby_fails(world):
    protected(world, three_and_an_end(failBackAfter="1h"))
    served_from(world, "a")
    world.set_pods_ready("a", False)
    served_from(world, "b")
    world.set_pods_ready("a", True)
    world.condition("app", "Protected")
    world.at_rest()
    assert world.served_from("sink") == [{"b"}]
    world.set_pods_ready("b", False)
    served_from(world, "a")


@pytest.mark.control_plane
def test_it_fails_over_in_the_middle_of_a_long_solve(world):
    world.start_operator(*FLAGS, "--time-limit=600")
    protected(world, three_and_an_end())
    os.kill(solver := world.operator.solver(), signal.SIGSTOP)
    try:
        world.apply(guarded("other"))
        world.sleep(2)
        world.set_pods_ready("a", False)
        served_from(world, "b")
        assert not world.status("other")
    finally:
        os.kill(solver, signal.SIGCONT)


def test_protection_is_restored_elsewhere_or_the_service_runs_on_without(world):
    protected(world, three_and_an_end(failBackAfter="1s"))
    (standby,) = (pod["metadata"]["uid"] for pod in world.pods() if label(pod, "site") == "b")
    for lost, left in ("a", ["b", "c"]), ("c", ["b"]):
        set_ready(world.client, f"{lost}-general-1", False)
        world.set_pods_ready(lost, False)
        world.until(lambda left=left: world.sites() == left, world.sites)
        world.ready()
    assert "without the pools of b" in world.condition("app", "Protected", "False", "NoSafePlan")
    served_from(world, "b")
    assert [pod["metadata"]["uid"] for pod in world.pods()] == [standby]
    world.until(lambda: not world.list("poddisruptionbudgets"))
    world.kubelet.hold()
    set_ready(world.client, "a-general-1", True)
    world.condition("app", "Protected")


def test_a_move_keeps_the_old_standby_until_the_new_one_runs(world):
    protected(world, three_and_an_end())
    world.kubelet.hold(starting=lambda pod: label(pod, "site") == "c")
    world.apply(three_and_an_end((1, 9, 2)))
    world.until(lambda: world.sites() == ["a", "b", "c"])
    world.at_rest()
    world.condition("app", "Protected")
    (first,) = (pod for pod in world.pods() if label(pod, "site") == "a")
    world.kubelet.hold(starting=lambda pod: True)
    world.client.delete("pods", world.namespace, first["metadata"]["name"])
    served_from(world, "b")


def test_a_drained_instance_is_no_standby(world):
    protected(world, three_and_an_end(unschedulableTimeout="1h"))
    world.kubelet.hold(starting=lambda pod: label(pod, "site") == "c")
    world.drain("a-general-1")
    world.until(lambda: 0 in [each["spec"]["replicas"] for each in world.list("deployments")])
    world.at_rest()
    world.condition("app", "Protected", "False")
    world.kubelet.hold()
    world.condition("app", "Protected")


def test_it_fails_over_while_the_node_of_a_pinned_pod_is_cordoned(world):
    network, service = three_and_an_end(), guarded()
    network["spec"]["sites"][-1]["pools"] = [pool(9)]
    service["spec"]["functions"][1]["sites"] = ["a", "b", "c"]
    service["spec"]["functions"][2]["template"] = template("100m")
    protected(world, network, service)
    world.cordon("end-general-1")
    world.condition("default", "NodesMatched", "False", resource="clustertopologies")
    world.at_rest()
    world.ready()
    world.set_pods_ready("a", False)
    served_from(world, "b")


@pytest.mark.every_release
@pytest.mark.control_plane
def test_a_drain_takes_one_at_a_time_and_is_not_held_up_for_ever(world):
    protected(world, three_and_an_end(provisioningTimeout="8s"))
    first, second = world.pods()
    world.kubelet.hold(starting=lambda pod: True)
    world.until(lambda: world.evict(first))
    assert not world.evict(second)
    world.until(lambda: world.evict(second))


def test_pods_under_a_budget_of_their_owners_get_no_second(world):
    spec = {"selector": {"matchLabels": {"idago.io/service": "app"}}, "minAvailable": 1}
    world.apply(resource("policy/v1", "PodDisruptionBudget", "own", spec))
    protected(world, three_and_an_end())
    world.at_rest()
    assert [each["metadata"]["name"] for each in world.list("poddisruptionbudgets")] == ["own"]


@pytest.mark.control_plane
def test_a_pod_that_never_gets_ready_holds_no_drain_up_for_ever(world):
    protected(world, three_and_an_end(provisioningTimeout="8s"), guarded(cpu=2))
    first, *_, last = world.pods()
    world.kubelet.hold(starting=lambda pod: True)
    world.until(lambda: world.evict(first))
    assert not world.evict(last)
    world.condition("app", "Protected")
    world.until(lambda: world.evict(last))
