import itertools
import os
import random
import signal
import time
from functools import partial

import pytest

from hack.control_plane import HOME
from hack.operator import Operator, altered_idago
from hack.processes import until
from tests.support.builders import chain, dag, template
from tests.support.proxy import Proxy
from tests.support.world import FLAGS, label


def pipeline():
    stages = [{"name": name, "template": template("500m", 80)} for name in ("first", "work")]
    functions = [{"name": "source", "site": "a"}, *stages, {"name": "sink", "site": "a"}]
    return dag("app", functions, itertools.pairwise(function["name"] for function in functions))


def has_converged(world, site):
    """With nothing left over: two Deployments, their Services, and the inputs of work and sink."""
    objects = [*world.list("deployments"), *world.list("services")]
    inputs = [s["spec"]["selector"]["idago.io/instance"] for s in world.list("services")]
    sites = sorted(label(body, "site") for body in objects)
    return sites == sorted([site] * 5 + ["a"]) and all(f"-{site}-" in name for name in inputs)


@pytest.mark.slow
def test_sigkill_at_random_points_of_a_move(world):
    world.priced(1, 2)
    world.apply(pipeline())
    world.ready()
    ready = {pod["metadata"]["uid"]: label(pod, "function") for pod in world.list("pods")}
    gaps = []

    def watch(event, pod):
        if pod["metadata"]["namespace"] == world.namespace:
            ending = event == "DELETED" or "deletionTimestamp" in pod["metadata"]
            serving = pod["status"]["phase"] == "Running" and not ending
            ready[pod["metadata"]["uid"]] = serving and label(pod, "function")
            gaps.extend({"first", "work"} - set(ready.values()))

    world.kubelet.observers.append(watch)
    chance, site, moves = random.Random(6), "a", 0
    with Proxy(world.plane) as proxy:
        operator = world.start_operator(*FLAGS, url=proxy.url)
        for _ in range(20):
            # A move takes about 15 writes. It is killed just before one of them.
            countdown = itertools.count(chance.randrange(10), -1)

            def kill(method, path, countdown=countdown):
                if method != "GET" and next(countdown) <= 0:
                    operator.stop()
                    return 503
                return None

            proxy.refuse = kill
            if not operator.running:
                operator.start()

            def move_until_killed():
                nonlocal site, moves
                if has_converged(world, site):
                    moves += 1
                    site = "b" if site == "a" else "a"
                    world.reprice(*((1, 2) if site == "a" else (2, 1)))
                return not operator.running

            until(move_until_killed, world.status)
        proxy.refuse = lambda *_: None
        operator.start()
        until(lambda: has_converged(world, site), "the move to end")
        world.ready()
    assert gaps == []
    # Events cannot count the moves: a kill just after a status is written loses its Event.
    assert moves >= 3


def test_an_api_server_restart_with_a_deletion_in_the_gap(world):
    world.priced(1, 2)
    world.apply(chain(), chain("gone"))
    world.ready("app", "gone")
    errors = world.operator.metric("idago_errors_total")
    pid = world.operator.pid

    try:
        with world.plane.without("kube-apiserver"):
            until(lambda: world.operator.metric("idago_errors_total") > errors, "it to notice")
            os.kill(pid, signal.SIGSTOP)
        world.client.delete("servicedags", world.namespace, "gone")
    finally:
        os.kill(pid, signal.SIGCONT)
    world.expects_errors = True
    world.reprice(2, 1)
    world.arrives("b")
    until(lambda: world.topology_status()["cost"] == 1)


def test_conflicts_throttling_and_server_errors(world):
    chance, refused = random.Random(1), []
    to_reads, to_writes = map(itertools.cycle, ([429, 500, 503], [409, 429, 409, 500, 503]))

    def refuse(method, path):
        if chance.random() < 0.25:
            refused.append(next(to_reads if method == "GET" else to_writes))
            return refused[-1]
        return None

    with Proxy(world.plane) as proxy:
        world.start_operator(*FLAGS, url=proxy.url)
        world.expects_errors, proxy.refuse = True, refuse
        world.priced(1, 2)
        world.apply(pipeline())
        until(lambda: has_converged(world, "a"))
        world.reprice(2, 1)
        until(lambda: has_converged(world, "b"))
        world.ready()
    assert {409, 429, 500, 503} == set(refused)


def test_a_displacement_that_was_interrupted_is_finished(world):
    with Proxy(world.plane) as proxy:
        world.start_operator(*FLAGS, url=proxy.url)
        world.priced(1)
        world.apply(chain(cpu=4))
        world.ready()
        proxy.refuse = lambda method, _: 503 if method == "DELETE" else None
        world.apply(chain("urgent", cpu=4, priority=1))
        world.condition("app", "Planned", "False", "Displaced")
        world.operator.passes()
        proxy.refuse = lambda *_: None
        world.ready("urgent")
        assert world.sites() == []


def test_a_silent_watch_hides_neither_a_change_nor_a_deletion(world):
    with Proxy(world.plane) as proxy:
        world.start_operator(*FLAGS, url=proxy.url)
        world.priced(1)
        world.apply(chain("gone", cpu=4))
        world.ready("gone")
        proxy.silent_watches = True
        world.client.delete("servicedags", world.namespace, "gone")
        world.apply(chain(cpu=4))
        world.ready()
        series = partial(world.operator.samples, "idago_service_admitted")
        until(lambda: {sample.labels["dag"] for sample in series()} == {"app"})


def test_a_solver_that_hangs_or_crashes_is_replaced(world):
    operator = world.start_operator(*FLAGS, "--time-limit=1")
    world.priced(1, 2)
    world.apply(chain())
    world.arrives("a")
    world.at_rest()

    os.kill(operator.solver(), signal.SIGSTOP)
    world.reprice(2, 1)
    world.arrives("b")
    assert "the solver overran its time limit" in operator.output()

    world.at_rest()
    os.kill(solver := operator.solver(), signal.SIGSTOP)
    world.reprice(1, 2)
    until(lambda: is_solving(operator))
    os.kill(solver, signal.SIGKILL)
    world.arrives("a")
    assert "the solver crashed" in operator.output()
    assert operator.metric("idago_errors_total", stage="solve") == 2
    assert operator.probe("/healthz") == 200


def test_a_solver_beyond_the_memory_limit_fails_alone(world):
    world.priced(1, 2)
    world.apply(chain())
    world.arrives("a")
    operator = world.start_operator(*FLAGS, "--memory-limit=200Mi")
    world.expects_errors = True
    world.reprice(2, 1)
    failure = "Planned", "False", "SolverFailed"
    assert "memory" in world.condition("default", *failure, resource="clustertopologies")
    assert operator.probe("/healthz") == 200 and world.sites() == ["a"]


def is_solving(operator):
    """With a resync of one second, only a solve keeps passes from ending."""
    before = operator.metric("idago_reconcile_duration_seconds_count")
    time.sleep(3)
    return operator.metric("idago_reconcile_duration_seconds_count") == before


def test_deleting_the_topology_leaves_workloads_running(world):
    world.priced(1, 2)
    world.apply(chain())
    world.ready()
    writes = world.at_rest()
    world.client.delete("clustertopologies", None, "default")
    world.condition("app", "Planned", "False", "TopologyNotFound")
    world.condition("app", "Ready")
    world.reprice(1, 2)
    world.ready()
    assert world.at_rest() == writes


def test_two_replicas_elect_one_writer(world):
    replicas = [world.start_operator("--resync=1", "--lease-duration=6") for _ in range(2)]
    world.priced(1, 2)
    world.apply(chain())
    world.arrives("a")
    leader, standby = sorted(replicas, key=lambda replica: -replica.metric("idago_leader"))
    assert (leader.metric("idago_leader"), standby.metric("idago_leader")) == (1, 0)
    assert "apply Deployment" not in standby.output()
    assert leader.samples("idago_hourly_cost")
    assert not standby.samples("idago_hourly_cost")

    leader.stop()
    world.reprice(2, 1)
    world.arrives("b")
    assert standby.stop(signal.SIGTERM) == 0
    assert not world.client.get("leases", HOME, "idago")["spec"].get("holderIdentity")


def test_health_fails_while_the_loop_is_stuck(world):
    with Proxy(world.plane) as proxy:
        operator = world.start_operator(*FLAGS, "--stuck-after=3", url=proxy.url)
        assert operator.probe("/healthz") == 200
        proxy.flowing.clear()
        until(lambda: operator.probe("/healthz") == 503 == operator.probe("/readyz"))
        proxy.flowing.set()
        until(lambda: operator.probe("/healthz") == 200)


def test_health_fails_when_the_loop_is_dead(world, tmp_path):
    program = altered_idago(
        tmp_path,
        "from idago_operator.controller.loop import Operator",
        "Operator._loop = lambda self: None",
    )
    operator = Operator(world.plane, *FLAGS, program=program)
    try:
        assert until(lambda: operator.probe("/healthz")) == 503
    finally:
        operator.stop()
