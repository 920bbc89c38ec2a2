"""A singleton never runs twice, and is not stopped in vain."""

import pytest

from tests.support.builders import QUICK, chain, pool, resource, template, topology, vms
from tests.support.situations import closed, replanned, with_nodes_at_b_alone
from tests.support.world import label


def bound(world):
    return [pod for pod in world.list("pods") if "nodeName" in pod["spec"]]


def has_met_the_scheduler(world):
    return any(pod["status"].get("conditions") for pod in world.pods())


def evicted_slowly(world):
    """Evict the one pod, keep it from ending, and wait until the scheduler has seen the next."""
    world.kubelet.hold(ending=lambda pod: True)
    (old,) = world.pods()
    assert world.evict(old)
    world.until(lambda: has_met_the_scheduler(world))
    return old


def two_nodes(world, cheap):
    for name in "a-1", "a-2", "b-1":
        world.add_node(name, name[0])
    world.apply(topology({"a": cheap, "b": pool(20, None)}, replanning=QUICK))


@pytest.mark.parametrize("cheap", [pool(1, None), vms(1, 2)], ids=["plain", "guided"])
@pytest.mark.every_release
def test_an_evicted_singleton_is_gone_before_the_next_starts(world, cheap):
    two_nodes(world, cheap)
    world.apply(chain(work={"singleton": True}))
    world.arrives("a")
    old = evicted_slowly(world)
    assert len(bound(world)) == 1
    assert old["spec"]["nodeName"] in world.condition("app", "Ready", "False", "WaitingForShutdown")
    world.sleep(3)  # Past unschedulableTimeout: the wait is no fault of the pool.
    world.at_rest()
    assert (len(bound(world)), world.status().get("avoided", [])) == (1, [])
    world.kubelet.hold()
    world.until(lambda: world.running().total() == 1)
    world.ready()


def test_a_singleton_does_not_overlap_in_a_pool_of_every_node(world):
    for name in "one", "two":
        world.add_node(name, name, **{"kubernetes.io/os": "linux"})
    network = topology({"a": pool(1, None)})
    network["spec"]["sites"][0]["nodeSelector"] = {}
    world.apply(network, chain(work={"singleton": True}))
    world.ready()
    evicted_slowly(world)
    assert len(bound(world)) == 1


def test_a_singleton_may_have_several_pods_and_is_not_restarted_when_it_shrinks(world):
    world.priced(1)
    for cpu in 1, 3:
        world.apply(chain(cpu=cpu, work={"singleton": True}))
        world.ready()
        assert world.running().total() == cpu
    before = world.pod_uids()
    world.apply(chain(cpu=1, work={"singleton": True}))
    world.ready()
    world.until(lambda: len(world.pod_uids()) == 1)
    assert world.pod_uids() < before


def test_a_running_pod_is_kept_alone_from_its_next_template_on(world):
    world.priced(1)
    world.apply(chain())
    world.ready()
    before = world.pod_uids()
    world.apply(chain(work={"singleton": True}))
    world.ready()
    assert world.pod_uids() == before
    world.apply(chain(work={"singleton": True, "template": template(image="example.com/work:2")}))
    world.ready()
    evicted_slowly(world)
    assert len(bound(world)) == 1


def test_other_pods_are_replaced_at_once(world):
    world.priced(1)
    world.apply(chain())
    world.ready()
    evicted_slowly(world)
    assert len(bound(world)) == 2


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
    world.until(lambda: world.sites() == ["a"])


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
    world.until(lambda: world.sites() == ["a"])


@pytest.mark.control_plane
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


@pytest.mark.every_release
def test_a_singleton_never_runs_twice(world):
    world.priced(1, 2)
    alive, most = set(), []

    def count(event, pod):
        if pod["metadata"]["namespace"] == world.namespace:
            (alive.discard if event == "DELETED" else alive.add)(pod["metadata"]["uid"])
            most.append(len(alive))

    world.kubelet.observers.append(count)
    world.apply(chain(work={"singleton": True}))
    world.arrives("a")
    world.kubelet.hold(ending=lambda pod: label(pod, "site") == "a")
    world.reprice(2, 1)
    world.condition("app", "Ready", "False", "WaitingForShutdown")
    world.at_rest()
    assert world.sites() == ["a"]
    world.kubelet.hold()
    world.arrives("b")
    world.apply(chain(work={"singleton": True, "template": template(image="example.com/work:2")}))
    world.until(lambda: world.images() == ["example.com/work:2"])
    assert max(most) == 1
