import signal

import pytest

from tests.support.builders import QUICK, ZONE, chain, pool, resource, template, topology, workload
from tests.support.situations import replanned, with_nodes_at_b_alone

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
    world.until(
        lambda: world.running() == nodes,
        lambda: f"{nodes}, not {world.running()}: {world.status()}",
    )


@pytest.mark.parametrize("kind", ["Deployment", "StatefulSet"])
@pytest.mark.every_release
@pytest.mark.control_plane
def test_a_workload_is_steered_and_given_back(world, kind):
    plural = f"{kind.lower()}s"
    world.priced(2, 1)
    world.apply(theirs(kind))
    original = world.get(plural, "theirs")["spec"]
    runs_somewhere = world.until(world.running)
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
    world.until(lambda: world.get(plural, "theirs")["spec"] == original, "it to be given back")
    world.operator.wait()
    world.at_rest()
    assert "idago" not in str(world.get(plural, "theirs")["metadata"])
    world.apply(theirs(kind, replicas=3), force="false")


@pytest.mark.control_plane
def test_its_owner_can_deploy_again(world):
    world.priced(2, 1)
    world.apply(theirs(), steering())
    runs(world, {"b-general-1": 2})
    world.apply(theirs(replicas=3, image="example.com/work:2"))
    world.until(lambda: set(world.images()) == {"example.com/work:2"})
    runs(world, {"b-general-1": 2})
    world.client.delete("servicedags", world.namespace, "app")
    world.until(lambda: world.get("deployments", "theirs")["spec"]["replicas"] == 3)


@pytest.mark.control_plane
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
    world.until(world.running)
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


@pytest.mark.control_plane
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


def as_found(kind="Deployment", **work):
    ref = {"kind": kind, "name": "theirs"}
    return chain(work={"template": None, "demand": None, "workloadRef": ref} | work)


def held_at_b(world):
    """A pod that the scheduler binds nowhere else, which no plan foresees."""
    world.apply(
        resource("v1", "Pod", "friend", labels={"app": "friend"}) | template(nodeName="b-general-1")
    )
    term = {"labelSelector": {"matchLabels": {"app": "friend"}}, "topologyKey": ZONE}
    return template(
        affinity={"podAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [term]}}
    )


def with_disposable_claim(world, pod):
    """Start a StatefulSet whose claim goes when it is scaled down, and return a check on that."""
    size, common = {"storage": "1Gi"}, {"accessModes": ["ReadWriteOnce"], "storageClassName": ""}
    disk = {"capacity": size, "csi": {"driver": "example.com", "volumeHandle": "disk"}}
    claim = common | {"resources": {"requests": size}, "volumeName": "disk"}
    theirs = workload("theirs", pod, "StatefulSet")
    theirs["spec"]["volumeClaimTemplates"] = [{"metadata": {"name": "data"}, "spec": claim}]
    theirs["spec"]["persistentVolumeClaimRetentionPolicy"] = {"whenScaled": "Delete"}
    world.apply(resource("v1", "PersistentVolume", "disk", common | disk))
    world.apply(resource("v1", "PersistentVolumeClaim", "data-theirs-0", claim))
    world.until(lambda: world.list("persistentvolumeclaims")[0]["status"]["phase"] == "Bound")
    world.apply(theirs)
    world.until(lambda: world.running().total() == 2)

    def identity():
        listed = (each["metadata"] for each in world.list("persistentvolumeclaims"))
        return [(each["uid"], each.get("deletionTimestamp")) for each in listed]

    before = identity()
    return lambda: identity() == before


@pytest.mark.parametrize(
    ("kind", "replicas", "strategy"),
    [("StatefulSet", 1, None), ("Deployment", 1, "Recreate"), ("Deployment", 4, None)],
)
@pytest.mark.control_plane
def test_a_workload_that_stops_first_is_not_steered_into_the_unknown(
    world, kind, replicas, strategy
):
    theirs = workload("theirs", template(), kind, replicas)
    theirs["spec"] |= {"strategy": {"type": strategy}} if strategy else {}
    cheaper = with_nodes_at_b_alone(world, theirs, as_found(kind))
    world.at_rest()
    before = world.pod_uids()
    replanned(world, cheaper)
    assert world.pod_uids() == before


def test_steering_with_no_demand_plans_for_the_count_that_its_owner_sets(world):
    world.priced(1)
    world.apply(workload("theirs", template(), replicas=3))
    world.until(lambda: world.running().total() == 3)
    world.apply(as_found())
    world.ready()
    assert (world.running().total(), world.status()["cost"]) == (3, 3)
    world.client.patch("deployments", world.namespace, "theirs", {"spec": {"replicas": 2}})
    world.until(lambda: world.status()["cost"] == 2)
    world.at_rest()
    assert world.running().total() == 2


@pytest.mark.parametrize("kind", ["Deployment", "StatefulSet"])
@pytest.mark.control_plane
def test_a_steered_workload_retreats(world, kind):
    world.priced(2, 1)
    world.apply(workload("theirs", held_at_b(world), kind, 2), as_found(kind))
    world.ready()
    world.reprice(1, 2)
    world.until(lambda: world.status().get("avoided"))
    world.until(lambda: world.running() == {"b-general-1": 3} and len(world.pods()) == 3)
    world.ready()


@pytest.mark.control_plane
def test_no_claim_is_deleted_to_move_a_stateful_set(world):
    world.priced(2, 1)
    is_kept = with_disposable_claim(world, held_at_b(world))
    world.apply(as_found("StatefulSet", singleton=True))
    world.ready()
    world.reprice(1, 2)
    world.until(lambda: "delete the Pending pod theirs-0" in str(world.status()), world.status)
    world.at_rest()
    assert is_kept()
    world.client.delete("pods", world.namespace, "theirs-0")
    world.ready()
    assert is_kept()


def test_a_steered_singleton_waits_for_its_own_pods_and_no_others(world):
    world.priced(1)
    worker, labels = workload("worker", template("100m")), {"app": "theirs", "role": "worker"}
    worker["spec"]["selector"]["matchLabels"] = labels
    worker["spec"]["template"]["metadata"]["labels"] = labels
    world.apply(workload("theirs", template()), worker)
    world.until(lambda: world.running().total() == 2)
    world.apply(as_found(singleton=True))
    world.ready()
    world.kubelet.hold(ending=lambda pod: True)
    tolerant = pool(tolerations=[{"key": "spot", "operator": "Exists"}])
    world.apply(topology({"a": tolerant}, replanning=QUICK))
    world.condition("app", "Ready", "False", "WaitingForShutdown")
    world.at_rest()
    assert len(world.list("pods")) == 2


@pytest.mark.control_plane
def test_a_partition_that_holds_a_move_up_is_named(world):
    world.priced(1)
    theirs = workload("theirs", template(), "StatefulSet", 2)
    theirs["spec"]["updateStrategy"] = {"rollingUpdate": {"partition": 1}}
    world.apply(theirs)
    world.until(lambda: world.running().total() == 2)
    world.apply(as_found("StatefulSet"))
    assert "partition" in world.condition("app", "Ready", "False", "Stalled")


def test_a_restored_service_that_no_longer_fits_is_left_as_it_runs(world):
    world.priced(1, 2)
    world.apply(theirs(replicas=2), steering())
    world.ready()
    world.at_rest()
    pods = world.pod_uids()
    world.operator.stop(signal.SIGTERM)
    world.client.delete("servicedags", world.namespace, "app")
    world.apply(steering(demand={"cpu": 50}))
    world.operator.start()
    assert "left as they are" in world.condition("app", "Planned", "False", "DoesNotFit")
    world.condition("app", "Ready")
    world.at_rest()
    assert world.pod_uids() == pods
