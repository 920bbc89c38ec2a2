import signal

import pytest

from idago_operator.planning.planner import plan
from idago_operator.reconcile.decide import News, decide
from idago_operator.reconcile.statuses import Solved
from tests.support.builders import chain, link, pool, topology
from tests.support.memory.world import MemoryWorld
from tests.support.world import FLAGS


def test_only_a_saving_above_the_threshold_moves_anything(world):
    world.priced(1, 1.005)
    world.apply(chain())
    world.arrives("a")
    writes = world.at_rest()
    for prices in (1.01, 0.995), (0.99, 1.015), (1, 0.96):
        world.reprice(*prices)
        world.condition("default", "Planned", resource="clustertopologies")
        assert world.at_rest() == writes
    world.reprice(1, 0.93)
    world.arrives("b")
    assert world.events("Moved") == [
        "work moves from a/general to b/general, because that saves 0.07 an hour; it now costs 0.93"
    ]


def test_the_threshold_is_weighed_against_what_would_move(world):
    world.priced(1, 2, cpu=64)
    world.apply(
        chain("large", cpu=10, work={"sites": ["a"], "template": None, "demand": {"cpu": 60}}),
        chain(),
    )
    world.arrives("a")
    # It saves under 1% of the whole bill, and half the cost of the service that moves.
    world.reprice(1, 0.5, cpu=64)
    world.arrives("b")


def test_a_broken_limit_moves_it_at_any_price(world):
    def with_latency(latency):
        return topology({"a": pool(9), "b": pool(1)}, [link("a", "b", latency=latency)])

    world.set_up(with_latency("5ms"))
    world.apply(chain(limit="20ms"))
    world.arrives("b")
    world.apply(with_latency("15ms"))
    world.arrives("a")
    assert "latency limit" in world.events("Moved")[0]


def test_a_forbidden_site_is_left(world):
    world.priced(1, 2)
    world.apply(chain())
    world.arrives("a")
    world.apply(chain(work={"sites": ["b"]}))
    world.arrives("b")
    assert "the spec changed" in world.events("Moved")[0]


def test_a_newcomer_leaves_the_others_in_place_unless_it_needs_their_room(world):
    world.priced(1, 1.02, 1.04)
    world.apply(chain(cpu=2))
    world.arrives("a")
    world.apply(chain("second", cpu=4))
    world.arrives("b", "second")
    assert world.sites() == ["a"]
    world.apply(chain("third", cpu=4, work={"sites": ["a"]}))
    world.arrives("a", "third")
    world.arrives("c")
    assert world.sites("second") == ["b"]


@pytest.mark.control_plane
def test_a_restart_writes_nothing_and_an_upgrade_nothing_to_workloads(world):
    world.priced(1, 1, 1)
    world.apply(*(chain(f"app-{n}", work={"autoscaling": {}}) for n in range(4)))
    world.ready(*(f"app-{n}" for n in range(4)))
    workload_writes, writes = world.at_rest(), world.writes()
    world.start_operator(*FLAGS).passes()
    assert world.writes() == writes

    # A later release may hash its inputs otherwise, and so solve again with other settings.
    world.operator.stop(signal.SIGTERM)
    world.client.patch(
        "clustertopologies", None, "default/status", {"status": {"inputsDigest": "other"}}
    )
    world.start_operator(*FLAGS, "--time-limit=3", "--threads=1")
    assert world.at_rest() == workload_writes
    assert world.solves() == 1


@pytest.mark.control_plane
def test_a_burst_of_applies_becomes_a_few_solves(world):
    world.priced(1, 2, cpu=40)
    world.at_rest()
    before = world.solves()
    names = [f"app-{n}" for n in range(50)]
    world.apply(*(chain(name, work={"template": None}) for name in names))
    world.ready(*names)
    assert world.solves() - before <= 5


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
    world.until(lambda: world.topology_status()["cost"] == 48)
    world.at_rest()
    assert world.pod_uids() == before


def test_in_memory_a_late_solve_of_the_former_topology_does_not_undo_a_newer_plan():
    world = MemoryWorld()
    world.priced(1, 2)
    world.apply(chain())
    world.arrives("a")
    (former,) = world.operator.last.topologies
    late = Solved(former, plan(former, world.operator.options)[0])
    world.apply(topology({"a": pool(2), "b": pool(1)}, name="other"), chain(topology="other"))
    world.arrives("b")
    world.at_rest()
    done = decide(world.operator.snapshot(), News(solved=[late]))
    assert not [each for each in done.records if each.resource.id.kind == "ServiceDAG"]
