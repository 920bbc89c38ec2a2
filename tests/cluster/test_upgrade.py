import signal

import pytest

from tests.released.stored import NAMESPACE, RELEASES, lost, objects_in, stored
from tests.support.client import plural
from tests.support.kubelet import add_nodes_for


@pytest.mark.parametrize("release", RELEASES)
def test_a_releases_stored_plan_gives_the_same_objects(world, release):
    world.operator.stop(signal.SIGTERM)
    world.add_namespace(NAMESPACE)
    resources = stored(release, "resources.json")
    add_nodes_for(world.client, resources[0])
    for body in resources:
        world.apply(body, namespace=NAMESPACE)
        where = plural(body["kind"]), NAMESPACE if body["kind"] == "ServiceDAG" else None
        change = {"status": body["status"]}
        kept = world.client.patch(*where, f"{body['metadata']['name']}/status", change)
        assert lost(body["status"], kept["status"]) == []

    world.operator.start()
    world.operator.wait()
    world.at_rest()
    assert objects_in(world) == stored(release, "objects.json")
    assert world.status("stuck", NAMESPACE)["avoided"]
