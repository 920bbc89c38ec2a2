import pytest

from hack.processes import until
from tests.support.builders import AT_ONCE, chain, pool, template, topology
from tests.support.metrics_api import MetricsApi


def replicas(world):
    return world.list("deployments")[0]["spec"]["replicas"]


@pytest.mark.every_release
def test_the_real_hpa_scales_within_the_burst_and_is_never_undone(world):
    world.set_up(topology({"a": pool(cpu=16, burstReserve=0.5)}))
    work = {"burstiness": 3, "autoscaling": AT_ONCE}
    with MetricsApi(world.plane) as metrics:
        metrics.cores = 3.2
        world.apply(chain(cpu=2, work=work))
        world.ready()
        (hpa,) = world.list("horizontalpodautoscalers")
        assert (hpa["spec"]["minReplicas"], hpa["spec"]["maxReplicas"]) == (2, 6)
        assert replicas(world) == 4

        metrics.cores = 50
        until(lambda: replicas(world) == 6, "the HPA to scale up")
        seen = []
        world.kubelet.observers.append(lambda *_: seen.append(replicas(world)))
        world.apply(chain(cpu=2, work=work | {"template": template(image="example.com/work:2")}))
        until(lambda: "work:2" in str(world.list("deployments")[0]["spec"]))
        world.ready()
        assert set(seen) == {6}

        writes = world.at_rest()
        metrics.cores = 0.1
        until(lambda: replicas(world) == 2, "the HPA to scale down")
        assert world.at_rest() == writes
        assert replicas(world) == 2


def test_turning_it_on_and_off_causes_no_dip(world):
    world.priced(1, cpu=8)
    world.apply(chain(cpu=2, work={"burstiness": 2}))
    world.ready()
    pods = {pod["metadata"]["uid"] for pod in world.list("pods")}
    assert len(pods) == 4
    world.apply(chain(cpu=2, work={"burstiness": 2, "autoscaling": {}}))
    until(lambda: world.list("horizontalpodautoscalers"))
    world.at_rest()
    world.apply(chain(cpu=2, work={"burstiness": 2}))
    until(lambda: not world.list("horizontalpodautoscalers"))
    world.at_rest()
    assert {pod["metadata"]["uid"] for pod in world.list("pods")} == pods


def test_a_missing_cpu_request_is_named(world):
    world.priced(1)
    bare = {"spec": {"containers": [{"name": "encoder", "image": "example.com/encoder"}]}}
    world.apply(chain(work={"template": bare, "autoscaling": {}}))
    message = world.condition("app", "Planned", "False")
    assert "container encoder of work has no CPU request" in message
