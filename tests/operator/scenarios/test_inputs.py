import pytest

from idago_operator.render.manifests import slice_names
from tests.support.builders import RELAY, broadcast, chain, dag, fan_out, template
from tests.support.world import label


def variables(world, function, service=None):
    (pod,) = world.list("pods", service, function)
    return {variable["name"]: variable["value"] for variable in pod["spec"]["containers"][0]["env"]}


def behind(world, address):
    """The function and site of each pod that the cluster lists for the Service at an address."""
    name = address.split(".")[0]
    slices = world.client.list(
        "endpointslices", world.namespace, labelSelector=f"kubernetes.io/service-name={name}"
    )
    endpoints = [endpoint for each in slices for endpoint in each.get("endpoints") or []]
    pods = [world.get("pods", e["targetRef"]["name"]) for e in endpoints if "targetRef" in e]
    return [(label(p, "function"), label(p, "site")) for p in pods if p]


def leads(world, address, function, site):
    world.until(
        lambda: behind(world, address) == [(function, site)],
        lambda: f"{function}, not {behind(world, address)}",
    )


@pytest.mark.every_release
def test_an_input_is_repointed_once_its_new_upstream_is_ready_and_nothing_restarts(world):
    world.priced(1, 2)
    functions = [
        {"name": "source", "site": "a"},
        {"name": "work", "template": template(2, 7000)},
        {"name": "big-screen", "site": "a", "template": template("100m")},
        {"name": "sink", "site": "a"},
    ]
    world.apply(
        dag("app", functions, [("source", "work"), ("work", "big-screen"), ("work", "sink")])
    )
    world.ready()
    told = variables(world, "big-screen")
    address = told["IDAGO_INPUT_WORK"]
    assert (told["IDAGO_SITE"], told["IDAGO_POOL"]) == ("a", "general")
    assert address == f"{told['IDAGO_HOST_WORK']}:7000"
    (sink,) = (i for i in world.status()["instances"] if i["function"] == "sink")
    leads(world, address, "work", "a")
    leads(world, sink["inputs"][0]["address"], "work", "a")
    consumer = world.list("pods", function="big-screen")

    world.kubelet.hold(starting=lambda pod: True)
    world.reprice(2, 1)
    world.until(lambda: world.sites() == ["a", "b"])
    world.at_rest()
    assert behind(world, address) == [("work", "a")]
    world.kubelet.hold()
    world.arrives("b")
    leads(world, address, "work", "b")
    assert world.list("pods", function="big-screen") == consumer
    (sink,) = (i for i in world.status()["instances"] if i["function"] == "sink")
    assert sink["inputs"][0]["path"] == ["b", "a"]


def test_an_outside_source_is_reached_at_its_address(world):
    world.priced(1)
    body = chain()
    body["spec"]["functions"][0]["address"] = "cam.example:8554"
    world.apply(body)
    world.ready()
    assert variables(world, "work")["IDAGO_INPUT_SOURCE"] == "cam.example:8554"


@pytest.mark.every_release
def test_a_relayed_source_is_reached_by_name_or_ip(world):
    world.set_up(broadcast())
    for address in "cam.example:554", "192.0.2.77:554", "[2001:db8::7]:554", "cam.example:554":
        world.apply(
            fan_out(source={"name": "camera", "site": "studio", "address": address}, relay=RELAY)
        )
        world.ready("cast")
        world.at_rest()
        name = variables(world, "relay.camera")["IDAGO_HOST"].split(".")[0]
        spec, is_ipv6 = world.get("services", name)["spec"], address.startswith("[")
        endpoints = world.get("endpointslices", slice_names(name)[6 if is_ipv6 else 4])
        found = endpoints["endpoints"][0]["addresses"][0] if endpoints else spec["externalName"]
        assert f"{found}:{spec['ports'][0]['port']}" == address.replace("[", "").replace("]", "")
        assert (spec.get("ipFamilyPolicy") == "PreferDualStack") == is_ipv6
        assert spec["type"] == ("ClusterIP" if endpoints else "ExternalName")


def test_relays_come_and_go_and_the_figures_are_honest(world):
    world.set_up(broadcast())
    source = {"name": "camera", "site": "studio", "address": "cam.example:554", "feed": "match"}
    world.apply(fan_out(source=source))
    world.ready("cast")
    assert world.status("cast")["networkCost"] == 4
    screens, cost = world.list("pods"), world.status("cast")["cost"]
    address = variables(world, "screen-0")["IDAGO_INPUT_CAMERA"]

    world.apply(fan_out(source=source, relay=RELAY))
    leads(world, address, "relay", "hub")
    assert world.get("services", address.split(".")[0])["spec"]["ports"][0]["targetPort"] == 8554
    assert world.status("cast")["cost"] == pytest.approx(cost + 0.1 - 1)
    assert world.running(function="relay") == {"hub-general-1": 1}

    world.apply(fan_out(source=source))
    world.until(lambda: not world.list("pods", function="relay"))
    assert world.get("services", address.split(".")[0])["spec"]["externalName"] == "cam.example"
    assert world.list("pods") == screens


def test_a_shared_feed_keeps_flowing_when_one_service_is_deleted(world):
    world.set_up(broadcast())
    source = {
        "name": "camera",
        "site": "studio",
        "feed": "match",
        "template": template("100m", 1935),
    }
    world.apply(fan_out("first", ["north"], source, relay=RELAY))
    world.ready("first")
    world.apply(fan_out("second", ["north", "south"], source, relay=RELAY))
    world.ready("first", "second")
    world.at_rest()
    relays = {label(pod, "site"): pod for pod in world.list("pods", function="relay")}
    assert relays.keys() == {"hub", "north"}
    upstream = relays["hub"]["spec"]["containers"][0]["env"][2]["value"]

    world.client.delete("servicedags", world.namespace, "first")
    world.until(
        lambda: not world.list("pods", "first") and len(world.list("pods", function="relay")) == 1
    )
    world.ready("second")
    assert world.list("pods", function="relay") == [relays["hub"]]
    leads(world, upstream, "camera", "studio")
    for screen in "screen-0", "screen-1":
        leads(world, variables(world, screen, "second")["IDAGO_INPUT_CAMERA"], "relay", "hub")


def test_a_feeds_relay_passes_from_one_service_to_another(world):
    world.set_up(broadcast(bandwidth="15Mbps"))
    source = {"name": "camera", "site": "studio", "feed": "match", "address": "cam.example:554"}
    world.apply(fan_out("first", source=source, relay=RELAY, priority=1))
    world.ready("first")
    world.operator.stop()
    world.apply(
        fan_out("first", ["studio"], source, priority=1),
        fan_out("second", source=source, relay=RELAY),
    )
    world.operator.start()
    world.operator.wait()
    world.ready("first", "second")
    (relay,) = world.list("deployments", function="relay")
    assert [owner["name"] for owner in relay["metadata"]["ownerReferences"]] == ["second"]

    # The link holds one copy, and a service that is left as it is must not count as a second.
    world.apply(fan_out("first", ["north"], source, priority=1))
    world.ready("first")
    world.apply(fan_out("second", source=source, relay=RELAY, mode="Recommend"))
    world.until(lambda: world.status("second").get("frozen"))
    world.at_rest()
    assert len(world.list("deployments", "second")) == 2


def endpoints(world, function):
    """Every ready one that the cluster lists for a function's input."""
    (service,) = (
        s for s in world.list("services", function=function) if "-from-" in s["metadata"]["name"]
    )
    selector = f"kubernetes.io/service-name={service['metadata']['name']}"
    slices = world.client.list("endpointslices", world.namespace, labelSelector=selector)
    return sorted(
        (each["addresses"][0], part["ports"][0]["protocol"])
        for part in slices
        for each in part.get("endpoints") or []
        if each.get("conditions", {}).get("ready", True)
    )


def test_an_input_leads_only_where_the_plan_says(world):
    world.set_up(broadcast())
    for address, relay, found in [
        ("198.51.100.7:554", RELAY, None),
        ("198.51.100.7:554", None, [("198.51.100.7", "TCP")]),
        ("udp://[2001:db8::7]:554", None, [("2001:db8::7", "UDP")]),
        ("cam.example:554", RELAY, None),
        ("cam.example:554", None, []),
    ]:
        source = {"name": "camera", "site": "studio", "feed": "match", "address": address}
        world.apply(fan_out(source=source, **({"relay": relay} if relay else {})))
        world.ready("cast")
        if relay:
            (pod,) = world.pods(function="relay")
        wanted = [(pod["status"]["podIP"], "TCP")] if relay else found
        world.until(
            lambda wanted=wanted: endpoints(world, "screen-0") == wanted,
            lambda: endpoints(world, "screen-0"),
        )
