"""Workloads that are out of the ordinary must not hold a move up."""

import json

from idago_operator.api import names
from idago_operator.api.pods import REQUIRED
from tests.support.builders import (
    QUICK,
    ZONE,
    broadcast,
    chain,
    fan_out,
    resource,
    template,
    workload,
)
from tests.support.memory.world import MemoryWorld
from tests.support.world import label


def test_a_steered_singleton_moves_though_its_record_has_been_garbled():
    world = MemoryWorld()
    world.priced(1, 2)
    work = {"template": None, "workloadRef": {"kind": "Deployment", "name": "theirs"}}
    world.apply(workload("theirs", template()), chain(work=work | {"singleton": True}))
    world.ready()
    record = json.loads(
        world.get("deployments", "theirs")["metadata"]["annotations"][names.STEERED]
    )
    world.kubelet.hold(ending=lambda pod: True)
    world.reprice(2, 1)
    world.condition("app", "Ready", "False", "WaitingForShutdown")
    garbled = {names.STEERED: json.dumps(record | {"site": ["a"]})}
    world.client.patch(
        "deployments", world.namespace, "theirs", {"metadata": {"annotations": garbled}}
    )
    world.at_rest()
    world.kubelet.hold()
    world.until(lambda: world.running() == {"b-general-1": 1})


def test_a_relay_with_a_claim_is_not_taken_for_a_singleton():
    world = MemoryWorld()
    world.set_up(broadcast(replanning=QUICK))
    claim = resource("v1", "PersistentVolumeClaim", "cache", {"accessModes": ["ReadWriteOnce"]})
    volumes = [{"name": "cache", "persistentVolumeClaim": {"claimName": "cache"}}]
    relay = {"template": template("100m", 8554, volumes=volumes)}
    world.apply(claim, fan_out(relay=relay))
    world.ready("cast")
    world.apply(fan_out(viewers=("north", "south", "south"), relay=relay))
    world.ready("cast")
    relays = world.list("deployments", function="relay.camera")
    assert sorted(label(each, "site") for each in relays) == ["hub", "south"]


def test_a_pool_is_backed_off_when_it_takes_the_least_pods_but_not_the_reserved_ones():
    world = MemoryWorld()
    world.priced(1, 2)
    term = {"labelSelector": {"matchLabels": {names.FUNCTION: "work"}}, "topologyKey": ZONE}
    one_a_zone = template(affinity={"podAntiAffinity": {REQUIRED: [term]}})
    world.apply(chain(work={"template": one_a_zone, "autoscaling": {}, "burstiness": 3}))
    world.condition("app", "Planned")
    work = world.status()["instances"][1]
    assert work["minReplicas"] == 1 < work["replicas"]
    (back_off,) = world.until(lambda: world.status().get("avoided"))
    assert back_off["site"] == "a"


def test_an_edit_during_a_handover_rolls_out_under_the_full_quota():
    world = MemoryWorld()
    world.priced(1, 2)
    world.quota(3)
    world.apply(chain(cpu=3))
    world.arrives("a")
    world.kubelet.hold(starting=lambda pod: world.running("app")["b-general-1"] == 2)
    world.apply(chain(cpu=3, work={"sites": ["b"]}))
    world.until(lambda: [label(pod, "site") for pod in world.pods()] == ["b"] * 3)
    edit = {"sites": ["b"], "template": template(image="example.com/work:2")}
    world.apply(chain(cpu=3, work=edit))
    world.condition("app", "Planned")
    world.at_rest()
    world.kubelet.hold()
    world.arrives("b")
    world.until(lambda: world.images() == ["example.com/work:2"] * 3)
