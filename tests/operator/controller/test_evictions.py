"""A ReplicaSet replaces a pod as soon as it starts to end, which a singleton cannot bear."""

import time

import pytest

from hack.processes import until
from tests.support.builders import QUICK, chain, pool, template, topology, vms


def bound(world):
    return [pod for pod in world.list("pods") if "nodeName" in pod["spec"]]


def has_met_the_scheduler(world):
    return any(pod["status"].get("conditions") for pod in world.pods())


def evicted_slowly(world):
    """Evict the one pod, keep it from ending, and wait until the scheduler has seen the next."""
    world.kubelet.hold(ending=lambda pod: True)
    (old,) = world.pods()
    assert world.evict(old)
    until(lambda: has_met_the_scheduler(world))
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
    time.sleep(3)  # Past unschedulableTimeout: the wait is no fault of the pool.
    world.at_rest()
    assert (len(bound(world)), world.status().get("avoided", [])) == (1, [])
    world.kubelet.hold()
    until(lambda: world.running().total() == 1)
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
    until(lambda: len(world.pod_uids()) == 1)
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
