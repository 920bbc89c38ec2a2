"""Run this version's operator and command line, and keep what they store."""

import json
import sys
import tempfile
from pathlib import Path

import yaml

from hack.control_plane import ControlPlane
from tests.released.stored import FOLDER, NAMESPACE, objects_in
from tests.support.builders import (
    NEVER_BOUND,
    QUICK,
    RELAY,
    chain,
    fan_out,
    fleet,
    guarded,
    link,
    pool,
    template,
    topology,
    vms,
    workload,
)
from tests.support.command import plan
from tests.support.keda import BY_CPU, keda
from tests.support.world import ClusterWorld

LEGACY = workload("legacy", template(port=80))
COASTS = ["east", "west"]


def network(north_price):
    trunk = {"from": "studio", "to": "hub", "block": {"size": "50Mbps", "price": 1, "max": 9}}
    pools = {
        "studio": vms(0.1, 1),
        "hub": pool(),
        "north": pool(north_price, 8),
        "south": pool(1.01, 8),
        "dock": vms(0.1, 3),
        "east": pool(1, 16),
        "west": pool(1.5, 16),
        "end": None,
    }
    links = [trunk, link("hub", "north"), link("hub", "south"), link("hub", "dock")]
    links += [link("hub", coast) for coast in COASTS] + [link("end", coast) for coast in COASTS]
    return topology(pools, links, replanning=QUICK | {"retryAfter": "200000h"})


def services():
    """Between them, they fill nearly every field of a status."""
    scaled = {"template": template(port=80), "sites": ["north", "south"], "burstiness": 2}
    feed = {"name": "camera", "site": "studio", "feed": "match", "address": "cam.example:554"}
    unschedulable = {"template": template(**NEVER_BOUND), "sites": ["hub"]}
    steered = {"template": None, "workloadRef": {"kind": "Deployment", "name": "legacy"}}
    at_a_coast = {"template": template(port=80), "sites": COASTS}
    members = [
        {"name": f"door-{n}", "site": "end", "address": f"door-{n}.example:554"} for n in "abc"
    ]
    cameras, protected = fleet(members), guarded("protected")
    cameras["metadata"]["name"] = "fleet"
    for service in cameras, protected:
        service["spec"]["functions"][1]["sites"] = COASTS
    triggered = at_a_coast | {"burstiness": 2, "autoscaling": {"triggers": [BY_CPU]}}
    return [
        cameras,
        protected,
        chain("singleton", site="end", work=at_a_coast | {"singleton": True}),
        chain("triggered", site="end", work=triggered),
        chain(site="hub", limit="50ms", work=scaled | {"autoscaling": {}}),
        fan_out("relayed", source=feed, relay=RELAY),
        fan_out("unshared"),
        chain("unpacked", 7.5, "dock", work={"template": template(2.5), "sites": ["dock"]}),
        chain("steering", 2, "south", work=steered | {"sites": ["south"]}),
        chain("advice", site="hub", mode="Recommend"),
        chain("too-large", cpu=99, site="hub"),
        chain("stuck", site="hub", work=unschedulable),
    ]


def record(world, folder):
    def save(name, value):
        (folder / name).write_text(json.dumps(value, indent=1) + "\n")

    world.set_up(network(1))
    world.apply(LEGACY, *services())
    world.ready("app", "relayed", "unshared", "unpacked", "steering")
    world.ready("fleet", "protected", "singleton", "triggered")
    world.condition("protected", "Protected")
    world.condition("triggered", "Autoscaled")
    world.condition("stuck", "Planned", "False")
    # South is now a little cheaper, so only its stored plan keeps app in the north.
    world.apply(network(1.02))
    world.at_rest()
    resources = [*world.client.list("clustertopologies"), *world.list("servicedags")]
    for body in resources:
        body["metadata"] = {"name": body["metadata"]["name"]}
    save("resources.json", resources)
    save("workloads.json", [LEGACY])
    written = world.plane.run("idago", "plan", "--cluster", "-o", "manifests").stdout
    save("manifests.json", list(yaml.safe_load_all(written)))
    save("objects.json", objects_in(world))
    save("plan.json", plan(network(1), LEGACY, *services(), flags=["-n", NAMESPACE]))


if __name__ == "__main__":
    (release := FOLDER / sys.argv[1]).mkdir()
    with tempfile.TemporaryDirectory() as scratch, ControlPlane(Path(scratch)) as plane:
        world = ClusterWorld(plane, NAMESPACE, {})
        (home := Path(scratch, "keda")).mkdir()
        with world.operator, keda(world, home):
            record(world, release)
