"""One pass, on a snapshot of a move that has been brought to some point.

The function `work` runs at site a. Each case changes something, lets the cluster and the operator
go as far as they can, and then stops the operator. What the next pass would do is held against the
table.
"""

from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import pytest

from idago_operator.reconcile.decide import News, decide
from tests.support.builders import NEVER_BOUND, chain, dag, template, workload
from tests.support.memory.world import MemoryWorld
from tests.support.world import label

SERVER = {"template": template(port=7000)}
SINGLETON = SERVER | {"singleton": True}
THEIRS = {"template": None, "workloadRef": {"kind": "Deployment", "name": "theirs"}}


def running(service, *others, cpu=4):
    world = MemoryWorld()
    world.priced(1, 2, cpu=cpu, replanning={})
    world.apply(*others, service)
    world.ready()
    world.at_rest()
    return world


def moved(world, starting=lambda pod: False, ending=lambda pod: False):
    world.kubelet.hold(starting, ending)
    world.reprice(2, 1, replanning={})
    world.at_rest()
    return world


def released(world):
    """The held pods go on, and the operator has not seen that yet."""
    world.operator.stop()
    world.kubelet.hold()
    world.at_rest()
    return world


def passed(world):
    """One more pass has been carried out."""
    world.operator.start()
    world.operator.tick()
    return world


def always(pod):
    return True


def new_pods_held():
    return moved(running(chain(work=SERVER)), starting=always)


def singleton_ending():
    return moved(running(chain(work=SINGLETON)), ending=always)


def steered_singleton_ending():
    theirs = workload("theirs", template())
    return moved(running(chain(work=THEIRS | {"singleton": True}), theirs), ending=always)


def other_function_held():
    stages = [{"name": name} | SERVER for name in ("other", "work")]
    functions = [{"name": "source", "site": "a"}, *stages, {"name": "sink", "site": "a"}]
    streams = [
        (*ends,) for name in ("other", "work") for ends in (("source", name), (name, "sink"))
    ]
    world = running(dag("app", functions, streams))
    return moved(world, starting=lambda pod: label(pod, "function") == "other")


def room_held_by_another_move():
    world = MemoryWorld()
    world.priced(1, 2, 3, replanning={})
    world.apply(chain(cpu=4, work={"sites": ["a"]}), chain("ahead", cpu=4, work={"sites": ["b"]}))
    world.ready("app", "ahead")
    world.kubelet.hold(starting=always)
    world.apply(chain(cpu=4, work={"sites": ["b"]}), chain("ahead", cpu=4, work={"sites": ["c"]}))
    world.at_rest()
    return world


def swap_planned():
    world = running(
        chain(cpu=4, work={"sites": ["a"]}), chain("high", 4, priority=1, work={"sites": ["b"]})
    )
    world.apply(
        chain(cpu=4, work={"sites": ["b"]}), chain("high", 4, priority=1, work={"sites": ["a"]})
    )
    world.operator.tick()
    world.operator.writes_left = 2  # The two services' plans, and nothing more.
    world.operator.tick()
    return world


def edited(cpu, **pod):
    world = running(chain(cpu=cpu))
    world.kubelet.hold(starting=always)
    world.apply(chain(cpu=cpu, work={"template": template(image="example.com/work:2", **pod)}))
    world.at_rest()
    return world


def unschedulable_at_b():
    world = running(chain(work=SERVER))
    world.apply(chain(work={"template": template(**NEVER_BOUND), "sites": ["b"]}))
    world.at_rest()
    return world


class Case(NamedTuple):
    world: object
    phase: str
    strategy: str
    waits_for: str | None
    writes: tuple = ()
    seconds_later: float = 0


CASES = {
    "the new pods are not ready": Case(new_pods_held, "Starting", "Surge", "not Ready"),
    "the new pods are ready": Case(
        lambda: released(new_pods_held()),
        "Switching",
        "Surge",
        "is being updated",
        ("apply Service",),
    ),
    "the input leads to the new pods": Case(
        lambda: passed(released(new_pods_held())),
        "Retiring",
        "Surge",
        None,
        ("delete Deployment", "delete Service"),
    ),
    "another function is still starting": Case(
        other_function_held, "Proving", "Surge", "the rest of its service"
    ),
    "a singleton's old pod is ending": Case(
        singleton_ending, "Stopping", "StopFirst", "to end on a-general-1"
    ),
    "a steered singleton's old pod is ending": Case(
        steered_singleton_ending, "Stopping", "StopFirst", "its old pods to end"
    ),
    "another move has yet to leave the pool": Case(
        room_held_by_another_move, "Waiting", "Surge", "to leave b/general"
    ),
    "a higher priority swaps places with it": Case(
        swap_planned, "Stopping", "StopFirst", "to end", ("delete Deployment",)
    ),
    "a new template has room for one more pod": Case(
        lambda: edited(3), "Starting", "Surge", "not Ready"
    ),
    "a new template has no room for one more": Case(
        lambda: edited(4), "Starting", "OneAtATime", "not Ready"
    ),
    "no Node takes the new pod, for now": Case(
        unschedulable_at_b, "Starting", "Surge", "affinity", seconds_later=110
    ),
    "no Node takes the new pod, for too long": Case(
        unschedulable_at_b, "Reverting", "Surge", "affinity", seconds_later=125
    ),
}


def decided(world, seconds_later=0):
    world.operator.start()
    snapshot = world.operator.snapshot()
    return decide(replace(snapshot, now=snapshot.now + timedelta(seconds=seconds_later)), News())


def status_of_app(done):
    (topology,) = done.topologies
    return next(service.status for service in topology.services if service.key.name == "app")


@pytest.mark.parametrize("name", CASES)
def test_the_phase_and_the_next_writes(name):
    case = CASES[name]
    done = decided(case.world(), case.seconds_later)
    status = status_of_app(done)
    (replacement,) = (each for each in status.replacements if each.function == "work")
    assert (replacement.phase, replacement.strategy) == (case.phase, case.strategy)
    assert case.waits_for in replacement.waits_for if case.waits_for else not replacement.waits_for
    assert tuple(f"{write.verb} {write.id.kind}" for write in done.writes) == case.writes
    (ready,) = (each for each in status.conditions if each.type == "Ready")
    assert (ready.status == "True") == (case.phase == "Retiring")


def test_reverting_backs_the_pool_off_and_calls_for_a_new_plan():
    world = unschedulable_at_b()
    waiting, reverting = decided(world), decided(world, 125)
    assert (status_of_app(waiting).avoided, waiting.unplanned) == ([], [])
    assert 110 < (min(waiting.deadlines) - world.server.now).total_seconds() <= 120
    (back_off,) = status_of_app(reverting).avoided
    assert (back_off.function, back_off.site, len(reverting.unplanned)) == ("work", "b", 1)


def test_a_pass_changes_nothing_that_it_is_given():
    snapshot = passed(released(new_pods_held())).operator.snapshot()
    before = repr(snapshot)
    first, second = decide(snapshot, News()), decide(snapshot, News())
    assert first.writes and (first.writes, first.records) == (second.writes, second.records)
    assert repr(snapshot) == before


def test_what_a_condition_says_decides_nothing():
    world = moved(running(chain(work=SERVER)), starting=always)
    untrue = [each | {"status": "True", "reason": "Other"} for each in world.status()["conditions"]]
    world.operator.stop()
    world.client.patch(
        "servicedags", world.namespace, "app/status", {"status": {"conditions": untrue}}
    )
    done = decided(world)
    assert (done.writes, done.unplanned) == ([], [])
    assert status_of_app(done).replacements[0].phase == "Starting"
