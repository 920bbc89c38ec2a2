import signal

import pytest

from hack.client import plural
from hack.kubelet import add_nodes_for
from tests.released.stored import NAMESPACE, RELEASES, lost, objects_in, stored, stored_if_any
from tests.support.keda import scaled_objects_without_keda


@pytest.fixture(autouse=True)
def _scaled_objects(world):
    with scaled_objects_without_keda(world):
        yield


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.every_release
def test_a_releases_stored_plan_gives_the_same_objects(world, release):
    world.operator.stop(signal.SIGTERM)
    world.add_namespace(NAMESPACE)
    resources = stored(release, "resources.json")
    add_nodes_for(world.client, resources[0])
    world.apply(*stored_if_any(release, "workloads.json"), namespace=NAMESPACE)
    for body in resources:
        world.apply(body, namespace=NAMESPACE)
        where = plural(body["kind"]), NAMESPACE if body["kind"] == "ServiceDAG" else None
        change = {"status": body["status"]}
        kept = world.client.patch(*where, f"{body['metadata']['name']}/status", change)
        assert lost(body["status"], kept["status"]) == []

    uids = {
        body["metadata"]["name"]: body["metadata"]["uid"]
        for body in world.list("servicedags", namespace=NAMESPACE)
    }
    for body in stored_if_any(release, "manifests.json"):
        for owner in body["metadata"].get("ownerReferences", []):
            owner["uid"] = uids[owner["name"]]
        if body["metadata"].get("ownerReferences"):
            world.apply(body, namespace=NAMESPACE, fieldManager="idago")

    world.operator.start()
    world.operator.wait()
    world.at_rest()
    assert objects_in(world) == stored(release, "objects.json")
    assert world.status("stuck", NAMESPACE)["avoided"]
    if "overflowing" in uids:
        overflowing = world.status("overflowing", NAMESPACE)
        assert (overflowing["frozen"], overflowing["displaced"]) == (True, False)
        told = world.condition("overflowing", "StreamsShared", "False", "LinkOverflows", NAMESPACE)
        assert "multicast: true" in told
