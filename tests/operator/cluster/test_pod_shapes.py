"""The first plan is right: it has the pod as admission makes it, on Nodes as they are."""

import pytest
import yaml

from hack.kubelet import add_node
from hack.processes import until
from tests.support.builders import ZONE, chain, pool, resource, template, topology, vms, workload
from tests.support.webhook import webhook

# So patient that no retreat can be what mends a plan.
PATIENT = {"unschedulableTimeout": "1h", "provisioningTimeout": "1h"}
SIDECAR = {
    "name": "mesh",
    "image": "example.com/mesh:1",
    "resources": {"requests": {"cpu": "500m"}},
}


def cheap_and_dear(world, cpu=None, cheap=None, **labels):
    """One Node of 4 cores at a, and at b, for twice the price, three of 8."""
    add_node(world.client, "a-1", {ZONE: "a"}, {"cpu": 4} | (cheap or {}))
    for number in range(3):
        world.add_node(f"b-{number}", "b", 8, **labels)
    world.apply(topology({"a": pool(1, cpu), "b": pool(2, cpu and 24)}, replanning=PATIENT))


def runs_at_b_at_once(world, pods):
    world.ready()
    assert (world.sites(), world.running("app").total()) == (["b"], pods)
    assert not world.events("Moved")


@pytest.mark.parametrize("declared", [None, 4])
def test_a_runtime_classs_overhead(world, declared):
    cheap_and_dear(world, declared)
    runtime = resource("node.k8s.io/v1", "RuntimeClass", "vm")
    world.apply(runtime | {"handler": "vm", "overhead": {"podFixed": {"cpu": "500m"}}})
    world.apply(chain(cpu=4, work={"template": template(runtimeClassName="vm")}))
    runs_at_b_at_once(world, 4)
    assert world.status()["cost"] == 12


def test_a_limit_ranges_defaults(world):
    cheap_and_dear(world)
    limits = {"limits": [{"type": "Container", "defaultRequest": {"cpu": "5"}}]}
    world.apply(resource("v1", "LimitRange", "defaults", limits))
    bare = {"spec": {"containers": [{"name": "main", "image": "example.com/work:1"}]}}
    world.apply(chain(work={"template": bare, "demand": None}))
    runs_at_b_at_once(world, 1)


def test_an_injected_sidecar_also_once_a_full_quota_refuses_the_dry_run(world):
    cheap_and_dear(world)
    inject = [{"op": "add", "path": "/spec/containers/-", "value": SIDECAR}]
    with webhook(world, world.namespace, ["pods"], inject):
        world.apply(chain(cpu=4))
        runs_at_b_at_once(world, 4)
        world.quota(6)
        writes = world.at_rest()
        world.start_operator("--no-leader-elect", "--resync=1")
        assert (world.at_rest(), world.status()["cost"]) == (writes, 12)


def test_a_nodes_limit_on_pods(world):
    cheap_and_dear(world, cheap={"pods": 3})
    world.apply(chain(cpu="400m", work={"template": template("100m")}))
    runs_at_b_at_once(world, 4)


def test_what_daemon_sets_take_of_a_block(world):
    world.set_up(topology({"a": vms(1, 2), "b": pool(2, 8)}, replanning=PATIENT))
    daemon = workload("agent", template("500m"), "DaemonSet")
    del daemon["spec"]["replicas"]
    world.apply(daemon)
    until(lambda: world.running().total() == 3)
    world.apply(chain(cpu=4, work={"template": template(4)}))
    runs_at_b_at_once(world, 1)


def one_a_node(how):
    pod = template("100m", 80)
    if how == "hostPort":
        pod["spec"]["containers"][0]["ports"][0]["hostPort"] = 80
    elif how == "hostNetwork":
        pod["spec"]["hostNetwork"] = True
    else:
        term = {
            "labelSelector": {"matchLabels": {"app": "x"}},
            "topologyKey": "kubernetes.io/hostname",
        }
        apart = {"podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [term]}}
        pod = template("100m", affinity=apart) | {"metadata": {"labels": {"app": "x"}}}
    return pod


@pytest.mark.parametrize("how", ["hostPort", "hostNetwork", "anti-affinity"])
def test_one_pod_a_node(world, how):
    cheap_and_dear(world)
    world.apply(chain(cpu="300m", work={"template": one_a_node(how)}))
    runs_at_b_at_once(world, 3)


def test_an_anti_affinity_keeps_apart_only_its_own_namespaces_pods(world):
    world.priced(1)
    elsewhere = world.add_namespace("other")
    for namespace in None, elsewhere:
        pod = one_a_node("anti-affinity")
        world.apply(chain(cpu="100m", work={"template": pod}), namespace=namespace)
        world.ready(namespace=namespace)


def test_its_own_selector_leaves_it_only_some_nodes(world):
    world.add_node("a-ssd", "a", 2, disk="ssd")
    cheap_and_dear(world, disk="ssd")
    world.apply(chain(cpu=3, work={"template": template(nodeSelector={"disk": "ssd"})}))
    runs_at_b_at_once(world, 3)
    world.apply(chain("typo", work={"template": template(nodeSelector={"disk": "sdd"})}))
    world.condition("typo", "Planned", "False", "DoesNotFit")


def test_gpus_from_dynamic_resource_allocation(world):
    version, driver = "resource.k8s.io/v1", "gpu.example.com"
    cheap_and_dear(world)
    selector = {"cel": {"expression": f"device.driver == '{driver}'"}}
    offer = {"driver": driver, "nodeName": "b-0", "devices": [{"name": "gpu-0"}, {"name": "gpu-1"}]}
    offer["pool"] = {"name": "b-0", "generation": 1, "resourceSliceCount": 1}
    claim = {"devices": {"requests": [{"name": "gpu", "exactly": {"deviceClassName": driver}}]}}
    world.apply(
        resource(version, "DeviceClass", driver, {"selectors": [selector]}),
        resource(version, "ResourceSlice", "b-0", offer),
        resource(version, "ResourceClaimTemplate", "gpu", {"spec": claim}),
    )
    world.operator.passes()
    pod = template(resourceClaims=[{"name": "gpu", "resourceClaimTemplateName": "gpu"}])
    world.apply(chain(work={"template": pod, "demand": {"example.com/gpu": 2}}))
    runs_at_b_at_once(world, 2)
    world.apply(chain("third", work={"template": pod}))
    assert "no GPU is left" in world.condition("third", "Planned", "False")


def volume(name, zone, mode="ReadWriteOnce"):
    there = {
        "nodeSelectorTerms": [
            {"matchExpressions": [{"key": ZONE, "operator": "In", "values": [zone]}]}
        ]
    }
    size, common = {"storage": "1Gi"}, {"accessModes": [mode], "storageClassName": ""}
    disk = {"capacity": size, "csi": {"driver": "example.com", "volumeHandle": name}}
    claim = {"resources": {"requests": size}, "volumeName": name}
    return (
        resource(
            "v1", "PersistentVolume", name, common | disk | {"nodeAffinity": {"required": there}}
        ),
        resource("v1", "PersistentVolumeClaim", name, common | claim),
    )


def test_a_stateful_sets_volume_pins_it(world):
    cheap_and_dear(world)
    disk, claim = volume("data-store-0", "b")
    store = workload("store", template(), "StatefulSet")
    store["spec"]["volumeClaimTemplates"] = [{"metadata": {"name": "data"}, "spec": claim["spec"]}]
    world.apply(disk, claim, store)
    until(world.running)
    ref = {"kind": "StatefulSet", "name": "store"}
    world.apply(chain(work={"template": None, "demand": None, "workloadRef": ref}))
    world.ready()
    assert world.status()["sites"] == "b"


def test_a_claim_in_a_template_pins_it_and_is_never_shared_by_a_surge(world):
    cheap_and_dear(world)
    pod = template(volumes=[{"name": "data", "persistentVolumeClaim": {"claimName": "shared"}}])
    world.apply(chain(cpu=3, work={"template": pod}))
    assert "shared is not found" in world.condition("app", "Planned", "False")
    world.apply(*volume("shared", "b"))
    runs_at_b_at_once(world, 3)
    assert "3 pods share a claim" in world.condition("app", "Modelled", "False")
    assert world.list("deployments")[0]["spec"]["strategy"] == {"type": "Recreate"}


def test_an_ephemeral_volume_keeps_it_where_its_class_has_storage(world):
    cheap_and_dear(world)
    only_b = [{"matchLabelExpressions": [{"key": ZONE, "values": ["b"]}]}]
    storage = {"provisioner": "example.com/disk", "allowedTopologies": only_b}
    world.apply(resource("storage.k8s.io/v1", "StorageClass", "at-b") | storage)
    claim = {"storageClassName": "at-b", "accessModes": ["ReadWriteOnce"]}
    claim["resources"] = {"requests": {"storage": "1Gi"}}
    scratch = {"name": "scratch", "ephemeral": {"volumeClaimTemplate": {"spec": claim}}}
    world.apply(chain(work={"template": template(volumes=[scratch])}))
    assert until(world.sites) == ["b"]


def test_what_is_not_modelled_is_said(world):
    spread = [{"maxSkew": 1, "topologyKey": ZONE, "whenUnsatisfiable": "DoNotSchedule"}]
    body = chain(work={"template": template(topologySpreadConstraints=spread)})
    cheap_and_dear(world)
    world.apply(body)
    said = f"work: a hard spread over {ZONE} is not modelled"
    assert said in world.condition("app", "Modelled", "False")
    command = "idago", "plan", "--cluster", "-", "-n", world.namespace
    assert said in world.plane.run(*command, input=yaml.dump(body)).stderr
