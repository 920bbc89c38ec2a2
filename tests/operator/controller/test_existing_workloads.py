import signal

import pytest

from hack.processes import until
from tests.support.builders import chain, resource, template, workload

OWN_TERM = {"matchExpressions": [{"key": "disk", "operator": "DoesNotExist"}]}
OWN = {
    "affinity": {
        "nodeAffinity": {
            "requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": [OWN_TERM]}
        }
    },
    "tolerations": [{"key": "mine", "operator": "Exists"}],
}


def theirs(kind="Deployment", replicas=1, image="example.com/work:1"):
    return workload("theirs", template(port=80, image=image, **OWN), kind, replicas)


def steering(kind="Deployment", name="app", **work):
    return chain(
        name, cpu=2, work={"template": None, "workloadRef": {"kind": kind, "name": "theirs"}} | work
    )


def runs(world, nodes):
    until(
        lambda: world.running() == nodes,
        lambda: f"{nodes}, not {world.running()}: {world.status()}",
    )


@pytest.mark.parametrize("kind", ["Deployment", "StatefulSet"])
@pytest.mark.every_release
def test_a_workload_is_steered_and_given_back(world, kind):
    plural = f"{kind.lower()}s"
    world.priced(2, 1)
    world.apply(theirs(kind))
    original = world.get(plural, "theirs")["spec"]
    runs_somewhere = until(world.running)
    assert runs_somewhere.total() == 1
    world.apply(steering(kind))
    runs(world, {"b-general-1": 2})
    world.ready()
    steered = world.get(plural, "theirs")["spec"]["template"]["spec"]
    assert "'disk'" in str(steered["affinity"])
    assert steered["containers"] == original["template"]["spec"]["containers"]
    world.reprice(1, 2)
    runs(world, {"a-general-1": 2})

    if kind == "Deployment":
        world.apply(chain(work={"template": None}))
    else:
        world.operator.stop(signal.SIGTERM)
        world.client.delete("servicedags", world.namespace, "app")
        world.operator.start()
    until(lambda: world.get(plural, "theirs")["spec"] == original, "it to be given back")
    world.operator.wait()
    world.at_rest()
    assert "idago" not in str(world.get(plural, "theirs")["metadata"])
    world.apply(theirs(kind, replicas=3), force="false")


def test_its_owner_can_deploy_again(world):
    world.priced(2, 1)
    world.apply(theirs(), steering())
    runs(world, {"b-general-1": 2})
    world.apply(theirs(replicas=3, image="example.com/work:2"))
    until(lambda: set(world.images()) == {"example.com/work:2"})
    runs(world, {"b-general-1": 2})
    world.client.delete("servicedags", world.namespace, "app")
    until(lambda: world.get("deployments", "theirs")["spec"]["replicas"] == 3)


def test_replicas_are_left_to_an_hpa_that_is_there(world):
    world.priced(2, 1)
    target = {"apiVersion": "apps/v1", "kind": "Deployment", "name": "theirs"}
    spec = {"scaleTargetRef": target, "minReplicas": 3, "maxReplicas": 3}
    hpa = resource("autoscaling/v2", "HorizontalPodAutoscaler", "theirs", spec)
    world.apply(theirs(replicas=3), hpa, steering(autoscaling={}))
    runs(world, {"b-general-1": 3})
    world.at_rest()
    assert world.get("deployments", "theirs")["spec"]["replicas"] == 3
    assert len(world.list("horizontalpodautoscalers")) == 1


def test_a_steered_singleton_stops_before_it_moves(world):
    world.priced(2, 1)
    world.apply(theirs())
    until(world.running)
    world.kubelet.hold(ending=lambda pod: True)
    world.apply(steering(singleton=True))
    world.condition("app", "Ready", "False", "WaitingForShutdown")
    world.at_rest()
    assert len(world.list("pods")) == 1
    world.kubelet.hold()
    runs(world, {"b-general-1": 2})
    world.ready()
    world.kubelet.hold(ending=lambda pod: True)
    world.reprice(1, 2)
    world.condition("app", "Ready", "False", "WaitingForShutdown")
    world.at_rest()
    assert {pod["spec"]["nodeName"] for pod in world.list("pods")} == {"b-general-1"}
    world.kubelet.hold()
    runs(world, {"a-general-1": 2})


def test_two_claims_and_a_missing_workload_are_reported(world):
    world.priced(1, 2)
    world.apply(steering())
    assert "Deployment theirs: not found" in world.condition("app", "Planned", "False")
    world.apply(theirs())
    world.ready()
    world.apply(steering(name="a-rival", sites=["b"]))
    message = world.condition("a-rival", "Planned", "False")
    assert "a conflict: ServiceDAG app claims it too" in message
    runs(world, {"a-general-1": 2})


def test_a_workload_too_large_for_any_plan_holds_up_no_other(world):
    world.priced(1)
    huge = theirs(replicas=0)
    huge["spec"]["template"]["spec"]["containers"][0]["resources"]["limits"] = {"memory": "2Ei"}
    world.apply(huge, steering(name="huge", autoscaling={}), chain())
    world.condition("huge", "Planned", "False", "DoesNotFit")
    world.ready()


def test_tracking_labels_are_not_copied(world):
    world.priced(1)
    body = chain(work={"template": template(port=80), "autoscaling": {}})
    body["metadata"]["labels"] = {
        "app.kubernetes.io/instance": "tracked",
        "kustomize.toolkit.fluxcd.io/name": "tracked",
    }
    body["metadata"]["annotations"] = {"argocd.argoproj.io/tracking-id": "tracked"}
    world.apply(body)
    world.ready()
    children = [
        world.list(kind, "app")
        for kind in ("deployments", "services", "horizontalpodautoscalers", "pods")
    ]
    assert all(children)
    assert "tracked" not in str(children)
