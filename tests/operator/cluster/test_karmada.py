"""The operator on a real Karmada hub with three members, under the rights of files/hub.yaml."""

import itertools
import re
import signal

import pytest
import yaml

from hack.federation import federation
from hack.kubelet import add_node
from hack.paths import EXAMPLES
from hack.processes import until
from tests.support.builders import AT_ONCE, ZONE, in_namespace, resource
from tests.support.clusters import Clusters, example, log_in_as_the_docs_say, lost_slice, manifest
from tests.support.metrics_api import MetricsApi

pytestmark = pytest.mark.needs("go", "openssl")
_numbers = itertools.count()


@pytest.fixture(scope="module")
def karmada(tmp_path_factory):
    usual = {}
    with federation(tmp_path_factory.mktemp("karmada")) as (hub, members):
        log_in_as_the_docs_say(hub)
        yield hub, members, usual
        for operator in usual.values():
            operator.stop(signal.SIGTERM)


@pytest.fixture
def world(karmada):
    hub, members, usual = karmada
    world = Clusters(hub, members, f"test-{next(_numbers)}", usual)
    seen = {plane: len(plane.audit()) for plane in (hub, *members.values())}
    yield world
    print((log := world.operator.output())[-6000:])
    world.clean_up()
    requests = (entry for plane, start in seen.items() for entry in plane.audit()[start:])
    decision = "authorization.k8s.io/decision"
    denied = [each for each in requests if each.get("annotations", {}).get(decision) == "forbid"]
    assert world.had_outage or not denied  # An API server that is starting denies everything.
    assert not re.search("Traceback.*idago_operator", log[world.log_start :], re.S)


def run(world, network, service):
    world.set_up(network)
    world.apply(service)
    world.ready("channel")


def reads(world, reader, producer):
    """Each is a member and a function. Ready needs one endpoint, and the rest may come after."""
    until(
        lambda: world.endpoints(*reader) == world.addresses(*producer),
        lambda: f"{world.endpoints(*reader)} to be {world.addresses(*producer)}",
    )


def encoder(service):
    return service["spec"]["functions"][1]


def test_the_example_runs_where_it_is_planned_with_what_its_pods_need_and_leaves_nothing(world):
    network, service = example()
    pod = encoder(service)["template"]["spec"]
    pod["serviceAccountName"] = "encoder"
    pod["containers"][0]["envFrom"] = [
        {"secretRef": {"name": "key"}},
        {"configMapRef": {"name": "tuning"}},
    ]
    needs = {"ServiceAccount": "encoder", "Secret": "key", "ConfigMap": "tuning"}
    world.apply(*(resource("v1", kind, name) for kind, name in needs.items()))
    everywhere = {
        "resourceSelectors": [{"apiVersion": "apps/v1", "kind": "Deployment"}],
        "placement": {},
    }
    world.apply(resource("policy.karmada.io/v1alpha1", "PropagationPolicy", "all", everywhere))
    run(world, network, service)

    places = [world.runs_in(function) for function in ("ingest", "encode", "playout")]
    assert places == [["east"], ["north"], ["west"]]
    reads(world, ("north", "encode"), ("east", "ingest"))
    reads(world, ("west", "playout"), ("north", "encode"))

    def carried():
        return {(member, name) for member, _, name in world.leftovers() if name in needs.values()}

    until(lambda: carried() == {("north", name) for name in needs.values()}, carried)
    assert {service["spec"]["type"] for service in world.list("services")} == {"ClusterIP"}
    assert world.at_rest() == world.at_rest()

    world.client.delete("servicedags", world.namespace, "channel")
    until(lambda: not world.leftovers(), world.leftovers)
    until(
        lambda: (
            len(world.list("propagationpolicies")) == 1 and not world.list("multiclusterservices")
        )
    )


def test_what_karmada_loses_track_of_is_removed_and_nothing_else(world):
    run(world, *example())
    (dispatched,) = world.works("west", "EndpointSlice")
    (running,) = world.works("west", "Deployment")
    west = world.members["west"].client

    def slices():
        return {each["metadata"]["name"] for each in world.inside("west", "endpointslices")}

    # From a provider that the input has left. The second claims to be of the Deployment's Work.
    before = slices()
    world.client.apply(lost_slice(dispatched, "lost", provider="east"))
    forged = manifest(lost_slice(dispatched, "forged", provider="east"))
    forged["metadata"]["annotations"]["work.karmada.io/name"] = running["metadata"]["name"]
    west.apply(forged)
    until(lambda: len(world.works("west", "EndpointSlice")) == 1 and slices() == before, slices)
    (still,) = world.works("west", "Deployment")
    assert still["metadata"]["uid"] == running["metadata"]["uid"]

    # As from another hub, or from this one before it was restored.
    (elder,) = (s for s in map(manifest, world.works("west", "Service")) if "-from-" in str(s))
    elder["metadata"]["name"], elder["spec"]["selector"] = "elder-0123456789", None
    west.apply(elder)
    world.client.apply(lost_slice(dispatched, "late", provider="north"))
    until(lambda: "late" in slices())
    # With no finalizer a Work goes at once, and Karmada never deletes its copy.
    at = "karmada-es-west", running["metadata"]["name"]
    world.client.patch("works", *at, {"metadata": {"finalizers": []}})
    world.client.delete("servicedags", world.namespace, "channel")
    until(lambda: world.leftovers() == [("west", "services", "elder-0123456789")], world.leftovers)
    assert not world.works("west", "EndpointSlice")
    world.operator.passes()
    assert world.leftovers()
    assert re.search("delete Deployment .* which Karmada left in west", world.operator.output())


def test_a_copy_that_karmada_brings_back_is_deleted_only_once(world):
    run(world, *example())
    (first,) = world.inside("north", "deployments", "encode")
    name = first["metadata"]["name"]
    binding = "resourcebindings", world.namespace, f"{name}-deployment"
    world.client.patch(*binding, {"metadata": {"ownerReferences": []}})
    world.client.delete("servicedags", world.namespace, "channel")

    def uids():
        return {each["metadata"]["uid"] for each in world.inside("north", "deployments")}

    second = until(lambda: uids() - {first["metadata"]["uid"]}, "Karmada to bring it back")
    world.operator.passes(6)
    assert uids() == second
    world.client.delete(*binding)


@pytest.mark.parametrize("via", ["MultiClusterService", "LoadBalancer"])
def test_a_price_moves_an_instance_and_no_input_is_ever_without_an_endpoint(world, via):
    settings = {"crossCluster": {"via": via}}
    balancers = world.provide_load_balancers()
    run(world, *example(**settings))
    if via == "MultiClusterService":
        reads(world, ("west", "playout"), ("north", "encode"))
    history, name = world.follow_endpoints("west", "playout"), world.input_of("playout")
    reader = world.inside("west", "pods", "playout")[0]["metadata"]["uid"]
    for place in "east", "west", "north":
        prices = dict.fromkeys(world.members, 0.2) | {place: 0.02}
        world.members[place].kubelet.hold(starting=lambda pod: True)
        before = history[-1]
        world.apply(example(**prices, **settings)[0])
        until(lambda: len(world.runs_in("encode") or ()) == 2)
        world.operator.passes()
        assert history[-1] == before and len(world.has_pods_in("encode")) == 2
        world.members[place].kubelet.hold()
        world.moves_to(place)
        world.ready("channel")
        if via == "LoadBalancer" and place != "west":
            assert [balancers[address] for address in world.endpoints("west", "playout")] == [place]
        else:
            reads(world, ("west", "playout"), (place, "encode"))
        until(lambda: history[-1] == world.endpoints("west", "playout"))
    assert all(history)
    assert world.input_of("playout") == name
    assert world.inside("west", "pods", "playout")[0]["metadata"]["uid"] == reader
    assert len([s for s in world.list("services") if s["spec"]["type"] == "LoadBalancer"]) == (
        2 if via == "LoadBalancer" else 0
    )


def test_changing_how_streams_cross_keeps_an_input_s_address_and_endpoints(world):
    balancers = world.provide_load_balancers()
    run(world, *example())
    history, name = world.follow_endpoints("west", "playout"), world.input_of("playout")

    def address():
        return world.members["west"].client.get("services", world.namespace, name)["spec"]

    before = address()["clusterIP"]
    world.apply(example(crossCluster={"via": "LoadBalancer"})[0])
    until(lambda: list(map(balancers.get, history[-1])) == ["north"], lambda: history)
    until(lambda: not world.list("multiclusterservices"))
    world.at_rest()
    world.apply(example()[0])
    until(lambda: history[-1] == world.addresses("north", "encode"), lambda: history)
    until(lambda: "LoadBalancer" not in str(world.inside("north", "services")))
    world.ready("channel")
    assert all(history)
    assert address()["clusterIP"] == before


def test_no_stream_crosses_unasked_and_a_balancer_exposes_only_its_port(world):
    network, service = example(crossCluster=None)
    encoder(service)["template"]["spec"]["containers"][0]["ports"].append({"containerPort": 9090})
    world.set_up(network)
    world.apply(service)
    assert "set crossCluster.via" in world.condition("channel", "Ready", "False", "NoEndpoints")
    world.at_rest()
    assert not world.list("multiclusterservices") and not world.endpoints("west", "playout")
    assert {each["spec"]["type"] for each in world.list("services")} == {"ClusterIP"}

    settings = {
        "via": "LoadBalancer",
        "annotations": {"a/internal": "yes"},
        "sourceRanges": ["10.0.0.0/8"],
    }
    world.apply(example(crossCluster=settings)[0])
    until(lambda: "no load balancer address" in str(world.status("channel")))
    world.provide_load_balancers()
    world.ready("channel")
    (exposed,) = (s for s in world.inside("north", "services") if s["spec"]["type"] != "ClusterIP")
    assert [port["port"] for port in exposed["spec"]["ports"]] == [8080]
    assert exposed["spec"]["loadBalancerSourceRanges"] == ["10.0.0.0/8"]
    assert exposed["metadata"]["annotations"]["a/internal"] == "yes"

    world.apply(example(crossCluster=None)[0])
    until(lambda: "LoadBalancer" not in str(world.inside("north", "services")))
    until(lambda: not world.endpoints("west", "playout"))


def test_a_singleton_stops_only_once_its_streams_can_follow_and_never_runs_twice(world):
    settings = {"crossCluster": None, "east": 0.2, "west": 0.02}
    network, service = example(north=0.2, **settings)
    service["spec"]["functions"][0]["site"], encoder(service)["singleton"] = "west", True
    run(world, network, service)
    pods = world.inside("west", "pods", "encode")
    settings["west"] = 0.2
    world.apply(example(**settings)[0])
    world.condition("channel", "Ready", "False", "NoEndpoints")
    world.apply(example(**settings | {"crossCluster": {"via": "LoadBalancer"}})[0])
    until(lambda: "no load balancer address" in str(world.status("channel")))
    world.at_rest()
    assert world.inside("west", "pods", "encode") == pods

    world.members["west"].kubelet.hold(ending=lambda pod: True)
    world.provide_load_balancers()
    world.condition("channel", "Ready", "False", "WaitingForShutdown")
    world.at_rest()
    assert world.runs_in("encode") == ["west"]
    world.members["west"].kubelet.hold()
    world.moves_to("north")
    world.ready("channel")


def test_relays_and_outside_sources_reach_readers_in_other_clusters(world):
    network, service = yaml.safe_load_all((EXAMPLES / "match/match.yaml").read_text())
    for site, cluster in zip(network["spec"]["sites"][1:], ("north", "east", "west"), strict=True):
        site["cluster"] = cluster
    network["spec"]["crossCluster"] = {"via": "MultiClusterService"}
    service["spec"]["functions"][0]["address"] = "192.0.2.200:8554"
    world.set_up(network)
    world.apply(service)
    world.ready("match")

    def read_in(member):
        slices = world.inside(member, "endpointslices")
        inputs = (each for each in slices if "encode-from" in each["metadata"]["name"])
        return {end["addresses"][0] for each in inputs for end in each["endpoints"] or ()}

    assert read_in("east") == read_in("west") == world.addresses("north", "relay.camera") != set()
    service["spec"]["relay"]["latency"] = "1s"
    world.apply(service)
    until(
        lambda: read_in("east") == read_in("west") == {"192.0.2.200"}, lambda: world.status("match")
    )
    until(lambda: "north" not in {each[0] for each in world.leftovers()}, world.leftovers)


def test_a_lost_member_is_planned_around_but_for_a_singleton_and_is_cleaned_up(world):
    network, service = example()
    run(world, network, service)
    once = in_namespace(example()[1], world.namespace)
    once["metadata"]["name"], encoder(once)["singleton"] = "once", True
    once["spec"] = yaml.safe_load(
        yaml.safe_dump(once["spec"])
        .replace("name: encode", "name: mix")
        .replace(": encode\n", ": mix\n")
        .replace("playout", "monitor")
    )
    world.apply(once)
    world.ready("once")
    assert world.runs_in("mix") == ["north"]
    north, others = world.members["north"], ("east", "west")
    north.kubelet.hold(ending=lambda pod: "-mix-" in pod["metadata"]["name"])

    with world.losing(north):
        until(lambda: world.runs_in("encode", others), lambda: world.status("channel"))
        world.ready("channel")
        (place,) = world.runs_in("encode", others)
        reads(world, ("west", "playout"), (place, "encode"))
        found = world.condition("regions", "NodesMatched", "False", resource="clustertopologies")
        assert "cluster north is not Ready" in found
        for _ in range(2):
            until(lambda: "may still run in cluster north" in str(world.status("once")))
            world.operator.passes()
            assert not world.has_pods_in("mix", others)
            world.restart_operator()
        world.apply(example(north=0.5)[0])

    until(lambda: "deletionTimestamp" in world.inside("north", "pods", "mix")[0]["metadata"])
    world.operator.passes()
    assert not world.has_pods_in("mix", others)
    north.kubelet.hold()
    world.ready("once", "channel")
    until(lambda: "north" not in {each[0] for each in world.leftovers()}, world.leftovers)
    assert len(world.runs_in("mix")) == 1


def test_a_protected_service_fails_over_to_another_cluster_before_any_new_plan(world):
    network, service = example(replanning={"nodeGracePeriod": "1h", "failBackAfter": "1s"})
    network["spec"]["sites"].append({"name": "studio"})
    link = {"from": "studio", "latency": "5ms", "bandwidth": "1Gbps"}
    network["spec"]["links"] += [link | {"to": "north"}, link | {"to": "east"}]
    service["spec"]["functions"][0] = {
        "name": "ingest",
        "site": "studio",
        "address": "camera.example:1935",
    }
    service["spec"]["survive"] = "Site"
    network["spec"]["sites"][2]["pools"][0]["capacity"]["cpu"] = 1
    run(world, network, service)
    world.condition("channel", "Protected")
    assert world.runs_in("encode") == ["east", "north"]
    first, standby = (world.addresses(member, "encode") for member in ("north", "east"))
    until(lambda: world.endpoints("west", "playout") == first)
    until(lambda: all(world.inside(each, "poddisruptionbudgets") for each in ("north", "east")))
    instances = world.status("channel")["instances"]
    with world.losing(world.members["north"]):
        until(
            lambda: world.endpoints("west", "playout") == standby, lambda: world.status("channel")
        )
        world.condition("channel", "Protected", "False", "FailedOver")
        assert world.status("channel")["instances"] == instances
    until(lambda: world.endpoints("west", "playout") == first)


def test_a_members_hpa_scales_and_is_not_undone(world):
    network, service = example()
    encoder(service).update(demand={"cpu": 2}, burstiness=3, autoscaling=AT_ONCE)
    with MetricsApi(world.members["north"]) as metrics:
        metrics.cores = 1
        run(world, network, service)
        until(lambda: len(world.inside("north", "pods", "encode")) == 1, "the HPA to scale down")
        world.at_rest()
        assert len(world.inside("north", "pods", "encode")) == 1
        metrics.cores = 50
        until(lambda: len(world.inside("north", "pods", "encode")) == 3, "the HPA to scale up")
        encoder(service)["template"]["spec"]["containers"][0]["image"] = "example.com/encode:2"
        world.apply(service)
        world.ready("channel")
        (copy,) = world.inside("north", "deployments", "encode")
        assert copy["spec"]["replicas"] == 3 and "encode:2" in str(copy["spec"])


def test_a_hub_that_is_down_or_cut_off_from_its_members_stops_nothing(world):
    run(world, *example())

    def pods():
        return {p["metadata"]["uid"] for name in world.members for p in world.inside(name, "pods")}

    before, writes = pods(), world.at_rest()
    for program in "aggregated-apiserver", "kube-apiserver":
        errors = world.operator.metric("idago_errors_total")
        with world.losing(world.plane, program=program):
            until(
                lambda n=errors: (
                    world.operator.metric("idago_errors_total") > n + 3
                    or not world.operator.metric("idago_leader")
                )
            )
        world.ready("channel")
    with world.losing(*world.members.values()):
        world.condition("channel", "Planned", "False")
        world.operator.passes()
    world.ready("channel")
    assert world.at_rest() == writes and pods() == before


def test_the_commands_read_the_members_through_the_hub(world, tmp_path):
    for member, node, zone, cpu in (
        ("east", "one", "a", 4),
        ("east", "two", "b", 2),
        ("west", "one", "a", 8),
    ):
        add_node(world.members[member].client, node, {ZONE: zone}, {"cpu": cpu})
    drafted = world.plane.run("idago", "init", "--name=regions")
    assert drafted.returncode == 0, drafted.stderr
    network = yaml.safe_load(drafted.stdout)
    sites = [(s["name"], s["cluster"], s.get("nodeSelector")) for s in network["spec"]["sites"]]
    assert sites == [
        ("east-a", "east", {ZONE: "a"}),
        ("east-b", "east", {ZONE: "b"}),
        ("west", "west", None),
    ]

    for site, price in zip(network["spec"]["sites"], (2, 1, 3), strict=True):
        site["pools"][0]["prices"]["cpu"] = price
    service = example()[1]
    service["spec"]["functions"][0]["site"] = "east-b"
    (file := tmp_path / "all.yaml").write_text(yaml.safe_dump_all([network, service]))
    planned = world.plane.run("idago", "plan", file, "--cluster", "-o", "manifests")
    bodies = list(yaml.safe_load_all(planned.stdout))
    deployments = {
        b["metadata"]["labels"]["idago.io/function"]: b for b in bodies if b["kind"] == "Deployment"
    }
    # Four cores fit the Node of east-a, and not what ingest leaves of east-b's.
    assert deployments["encode"]["metadata"]["labels"]["idago.io/site"] == "east-a"
    policies = (b["spec"]["placement"] for b in bodies if b["kind"] == "PropagationPolicy")
    assert sorted(each["clusterAffinity"]["clusterNames"] for each in policies) == [
        ["east"],
        ["west"],
    ]
    for body in bodies:
        world.client.apply(body, dryRun="All")


def test_a_volume_keeps_its_pod_in_its_member(world):
    network, service = example()
    claim = {"accessModes": ["ReadWriteMany"], "resources": {"requests": {"storage": "1Gi"}}}
    volume = {
        "accessModes": ["ReadWriteMany"],
        "capacity": {"storage": "1Gi"},
        "hostPath": {"path": "/x"},
    }
    east = world.members["east"].client
    east.apply(resource("v1", "PersistentVolume", "disk", volume))
    east.apply(resource("v1", "PersistentVolumeClaim", "cache", claim, namespace=world.namespace))
    until(lambda: world.inside("east", "persistentvolumeclaims")[0]["status"]["phase"] == "Bound")
    mounted = {"name": "cache", "persistentVolumeClaim": {"claimName": "cache"}}
    encoder(service)["template"]["spec"]["volumes"] = [mounted]
    run(world, network, service)
    assert world.runs_in("encode") == ["east"]
    west = world.members["west"].client
    west.apply(resource("v1", "PersistentVolumeClaim", "cache", claim, namespace=world.namespace))
    assert "is in east and west" in world.condition("channel", "Planned", "False")
    assert world.runs_in("encode") == ["east"]
