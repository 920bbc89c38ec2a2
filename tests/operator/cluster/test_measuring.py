"""The operator with a real Prometheus."""

import time

import numpy as np
import pytest

from hack.processes import free_ports, until
from hack.prometheus import Recording, pod_name
from tests.support.builders import chain, pool, topology, vms
from tests.support.world import FLAGS

pytestmark = pytest.mark.needs("prometheus", "promtool")
FOLLOW = {"minFactor": 0.5, "maxFactor": 4, "cooldown": "1s"}
PERIOD = 24


def replicas(world, name):
    return [each["spec"]["replicas"] for each in world.list("deployments", name)]


def deployment(world, name):
    return world.list("deployments", name)[0]["metadata"]["name"]


def cpu_figure(world, name):
    return world.status(name)["measured"]["figures"][0]


def test_twice_the_cpu_is_replanned_once_and_noise_or_an_outage_moves_nothing(world, tmp_path):
    (port,) = free_ports(1)
    flags = f"--prometheus=http://127.0.0.1:{port}", "--window=10s", "--measure-every=1s"
    operator = world.start_operator(*FLAGS, *flags)
    world.set_up(topology({"a": vms(1, 20), "b": pool(9)}))
    services = {
        "follows": chain("follows", cpu=4, followMeasurements=FOLLOW),
        "bounded": chain("bounded", cpu=4, followMeasurements=FOLLOW | {"maxFactor": 1.5}),
        "plain": chain("plain", cpu=4),
        "honest": chain("honest", cpu=8, followMeasurements=FOLLOW),
    }
    world.apply(*services.values())
    world.ready(*services)
    assert "cannot be reached" in world.condition("plain", "AsMeasured", "Unknown")

    record = Recording(tmp_path, time.time() + 300, window=400, interval=1)
    noisy = 8 * np.where(record.times % PERIOD < PERIOD / 2, 0.9, 1.1)
    for name in services:
        for n in range(10):  # More than it will ever have.
            record.pod(world.namespace, pod_name(deployment(world, name), n), noisy / 10)
    record.gauge("probe_icmp_duration_seconds", {"phase": "rtt", "from": "a", "to": "b"}, 0.04)
    with record.serve(port=port):
        until(lambda: replicas(world, "follows")[0] >= 8 and replicas(world, "bounded") == [6])
        world.ready(*services)
        world.condition("follows", "AsMeasured")
        assert "demand.cpu of work is" in world.condition("plain", "AsMeasured", "False", "Drifted")
        message = world.condition("default", "AsMeasured", "False", resource="clustertopologies")
        assert message == "latency of a -> b is 20ms, and planned as 5ms"

        def changes():
            solves = operator.metric("idago_solve_duration_seconds_count")
            return world.plane.writes("deployments"), solves

        until(lambda: world.topology_status().get("inputsDigest"))
        operator.passes()
        settled, seen = changes(), set()

        def has_seen_both_extremes():
            seen.add(cpu_figure(world, "follows")["measured"])
            return min(seen) < 7.35 and max(seen) > 8.65

        until(has_seen_both_extremes)
        assert changes() == settled
        assert (replicas(world, "plain"), replicas(world, "honest")) == ([4], [8])
        assert len(world.events("Measured")) == 2
        assert [operator.metric("idago_drifted", dag=n) for n in ("plain", "honest")] == [1, 0]
        ratio = operator.metric("idago_measured_ratio", dag="plain", field="demand.cpu")
        assert ratio == pytest.approx(2, rel=0.11)
        assert operator.metric("idago_measured_blocks", site="a") == pytest.approx(8, rel=0.11)

    world.condition("follows", "AsMeasured", "Unknown", "PrometheusFailed")
    operator.passes()
    assert changes() == settled

    operator.stop()
    world.start_operator(*FLAGS)
    world.condition("follows", "AsMeasured", "Unknown", "NoPrometheus")
    until(lambda: "AsMeasured" not in str(world.status("plain")))
    assert world.plane.writes("deployments") == settled[0]
    world.apply(chain("follows", cpu=4))
    until(lambda: replicas(world, "follows") == [4])


def test_pods_that_run_and_are_not_scraped_do_not_count_as_idle(world, tmp_path):
    world.set_up(topology({"a": pool(cpu=8)}))
    world.apply(chain(cpu=4, followMeasurements=FOLLOW))
    world.ready()
    time.sleep(10)  # So that they have run for the whole window.
    record = Recording(tmp_path, time.time() + 300, window=400, interval=1)
    for pod in world.pods()[:2]:
        record.pod(world.namespace, pod["metadata"]["name"], record.daily(1, 0))
    with record.serve() as server:
        world.start_operator(*FLAGS, f"--prometheus={server.url}", "--window=10s")
        world.condition("app", "AsMeasured", "Unknown", "NoData")
    assert "lack a pod that runs" in cpu_figure(world, "app")["note"]
    assert replicas(world, "app") == [4]
