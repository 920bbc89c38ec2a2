"""The operator starts on what an earlier release left in the cluster."""

import signal
from contextlib import contextmanager

import pytest

from hack.client import plural
from hack.kubelet import add_nodes_for
from hack.processes import until
from tests.released.stored import NAMESPACE, RELEASES, objects_in, stored, stored_if_any
from tests.support.builders import chain
from tests.support.keda import scaled_objects_without_keda

CRD = "customresourcedefinitions", None, "servicedags.idago.io"
STATUS = "/spec/versions/0/schema/openAPIV3Schema/properties/status"


@contextmanager
def another_crd(world, *changes):
    """In place of this release's. The API server takes a moment to serve a new schema."""
    spec = world.client.get(*CRD)["spec"]
    world.client.patch(*CRD, list(changes))
    try:
        yield
    finally:
        world.client.patch(*CRD, [{"op": "replace", "path": "/spec", "value": spec}])


def store(world, body):
    """Return whether the API server has kept the resource's status as it is."""
    where = plural(body["kind"]), NAMESPACE if body["kind"] == "ServiceDAG" else None
    change = [{"op": "add", "path": "/status", "value": body["status"]}]
    kept = world.client.patch(*where, f"{body['metadata']['name']}/status", change)
    return kept["status"] == body["status"]


def as_the_release_left_it(world, release):
    world.add_namespace(NAMESPACE)
    resources = stored(release, "resources.json")
    add_nodes_for(world.client, resources[0])
    world.apply(*stored_if_any(release, "workloads.json"), *resources, namespace=NAMESPACE)
    for body in resources:
        until(lambda body=body: store(world, body))
    services = world.list("servicedags", namespace=NAMESPACE)
    uids = {body["metadata"]["name"]: body["metadata"]["uid"] for body in services}
    for body in stored_if_any(release, "manifests.json"):
        for owner in body["metadata"].get("ownerReferences", []):
            owner["uid"] = uids[owner["name"]]
        if body["metadata"].get("ownerReferences"):
            world.apply(body, namespace=NAMESPACE, fieldManager="idago")


def pods_and_addresses(world):
    """Of idago's own workloads. A release's record has a steered one as its owner wrote it."""
    pods = world.client.list(
        "pods", NAMESPACE, labelSelector="idago.io/service,idago.io/service!=stuck"
    )
    services = world.list("services", namespace=NAMESPACE)
    return (
        {pod["metadata"]["uid"] for pod in pods if "deletionTimestamp" not in pod["metadata"]},
        {each["metadata"]["name"]: each["spec"].get("clusterIP") for each in services},
    )


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.every_release
def test_an_upgrade_replaces_no_pod_and_changes_no_address(world, release):
    world.operator.stop(signal.SIGTERM)
    anything = {"type": "object", "x-kubernetes-preserve-unknown-fields": True}
    with scaled_objects_without_keda(world):
        with another_crd(world, {"op": "replace", "path": STATUS, "value": anything}):
            as_the_release_left_it(world, release)
        until(lambda: "extraCopies" not in world.status("app", NAMESPACE), "this release's CRD")
        deployments = world.list("deployments", namespace=NAMESPACE)
        ours = [
            d
            for d in deployments
            if d["metadata"].get("labels", {}).get("idago.io/service", "stuck") != "stuck"
        ]
        until(lambda: len(pods_and_addresses(world)[0]) == sum(d["spec"]["replicas"] for d in ours))
        before = pods_and_addresses(world)

        world.operator.start()
        world.operator.wait()
        world.at_rest()
        assert objects_in(world) == stored(release, "objects.json")
        if stored_if_any(release, "manifests.json"):
            assert before[0] and pods_and_addresses(world) == before
    assert world.status("stuck", NAMESPACE)["avoided"]
    status = world.status("app", NAMESPACE)
    assert (status["formatVersion"], status["provisional"]) == (2, False)
    if overflowing := world.get("servicedags", "overflowing", NAMESPACE):
        assert (overflowing["status"]["frozen"], overflowing["status"]["displaced"]) == (
            True,
            False,
        )


def test_a_crd_that_lacks_a_field_is_named_and_nothing_is_half_recorded(world):
    with another_crd(world, {"op": "remove", "path": f"{STATUS}/properties/formatVersion"}):
        until(lambda: "formatVersion" not in world.plane.kubectl("explain", "servicedag.status"))
        world.priced(1)
        world.apply(chain())
        until(lambda: "apply this release's CRDs" in world.operator.output()[world.log_start :])
        assert (world.status(), world.sites()) == ({}, [])
    world.ready()
