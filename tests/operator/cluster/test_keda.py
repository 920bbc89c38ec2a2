"""Triggers, with KEDA's real CRDs and operator."""

import pytest

from hack.processes import until
from tests.support.builders import AT_ONCE, chain, pool, resource, template, topology, workload
from tests.support.keda import BY_CPU, keda
from tests.support.metrics_api import MetricsApi

pytestmark = pytest.mark.needs("go")
HPAS = "horizontalpodautoscalers"


def replicas(world):
    return world.list("deployments")[0]["spec"]["replicas"]


def hpa_owners(world):
    return [hpa["metadata"]["ownerReferences"][0]["kind"] for hpa in world.list(HPAS)]


def scaled(name="a-name-that-is-far-too-long", **autoscaling):
    work = {"burstiness": 3, "autoscaling": AT_ONCE | autoscaling}
    return chain(name, cpu=2, work=work)


def test_keda_scales_within_the_planned_range_and_switching_causes_no_dip(world, tmp_path):
    name = scaled()["metadata"]["name"]
    triggers = [BY_CPU | {"name": "at-$(IDAGO_SITE)"}]
    world.set_up(topology({"a-site-with-a-long-name": pool(cpu=16, burstReserve=0.5), "a": None}))
    world.apply(scaled(triggers=triggers))
    world.ready(name)
    assert "install KEDA" in world.condition(name, "Autoscaled", "False", "KedaMissing")
    assert (replicas(world), world.list(HPAS)) == (4, [])

    with MetricsApi(world.plane) as metrics, keda(world, tmp_path):
        metrics.cores = 50
        world.condition(name, "Autoscaled")
        (made,) = world.list("scaledobjects")
        assert made["spec"]["triggers"][0]["name"] == "at-a-site-with-a-long-name"
        assert len(made["metadata"]["name"]) <= 54
        until(lambda: world.running().total() == 6, "KEDA to scale up")
        world.ready(name)
        pods = world.pod_uids()

        for body, owner in (scaled(), "ServiceDAG"), (scaled(triggers=triggers), "ScaledObject"):
            world.apply(body)
            until(lambda owner=owner: hpa_owners(world) == [owner], f"an HPA of a {owner}'s")
            world.ready(name)
            world.at_rest()
            assert world.pod_uids() == pods

        metrics.cores = 0.1
        until(lambda: replicas(world) == 2, "KEDA to scale down")
        world.at_rest()
        assert replicas(world) == 2


def test_the_planned_range_holds_while_keda_is_down(world, tmp_path):
    def holds(cpu, work, owners):
        world.apply(chain(cpu=cpu, work=work))
        until(lambda: hpa_owners(world) == owners and world.running().total() == cpu, world.status)
        world.ready()
        world.at_rest()
        # An HPA with another range would undo the count at its next turn.
        for spec in (hpa["spec"] for hpa in world.list(HPAS)):
            assert spec["minReplicas"] <= cpu <= spec["maxReplicas"]
        assert replicas(world) == cpu

    triggers = {"autoscaling": {"triggers": [BY_CPU]}}
    world.set_up(topology({"a": pool(cpu=16)}))
    with keda(world, tmp_path) as process:
        holds(2, triggers, ["ScaledObject"])
        process.stop()
        try:
            holds(5, triggers, ["ScaledObject"])
            holds(3, triggers, ["ScaledObject"])
            # Server-side apply would turn an emptied `autoscaling` into null.
            holds(4, {"autoscaling": {"behavior": {}}}, ["ServiceDAG"])
            holds(6, triggers, [])
        finally:
            process.start()
        holds(6, triggers, ["ScaledObject"])


def test_a_users_own_scaled_object_is_respected(world, tmp_path):
    world.priced(1, 2, cpu=8)
    ref = {"kind": "Deployment", "name": "theirs"}
    work = {"template": None, "workloadRef": ref, "autoscaling": {"triggers": [BY_CPU]}}
    spec = {"scaleTargetRef": {"name": "theirs"}, "minReplicaCount": 3, "triggers": [BY_CPU]}
    with keda(world, tmp_path):
        own = resource("keda.sh/v1alpha1", "ScaledObject", "own", spec)
        world.apply(workload("theirs", template()), own)
        until(lambda: replicas(world) == 3, "KEDA to scale it")
        world.apply(chain(work=work))
        world.ready()
        assert "scales Deployment theirs" in world.condition("app", "Autoscaled", "False")
        world.at_rest()
        assert [each["metadata"]["name"] for each in world.list("scaledobjects")] == ["own"]
        assert (replicas(world), world.status()["instances"][1]["replicas"]) == (3, 3)

        # KEDA would start a singleton again that is stopped to move.
        world.apply(chain(work=work | {"singleton": True, "sites": ["b"]}))
        assert "paused=true" in world.condition("app", "Ready", "False", "WaitingForShutdown")
        assert world.running() == {"a-general-1": 3}
        paused = {"metadata": {"annotations": {"autoscaling.keda.sh/paused": "true"}}}
        world.client.patch("scaledobjects", world.namespace, "own", paused)
        until(lambda: set(world.running()) == {"b-general-1"}, "the move")
