"""What runs is what the status says."""

import signal

from hack.processes import until
from tests.support.builders import RELAY, broadcast, chain, fan_out, resource, template
from tests.support.world import WORKLOADS, label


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
        until(
            lambda wanted=wanted: endpoints(world, "screen-0") == wanted,
            lambda: endpoints(world, "screen-0"),
        )


def test_a_service_account_can_be_taken_away(world):
    world.priced(1)
    world.apply(resource("v1", "ServiceAccount", "special"))
    for more, account in ({"serviceAccountName": "special"}, "special"), ({}, "default"):
        world.apply(chain(work={"template": template(**more)}))
        world.ready()
        until(lambda a=account: [pod["spec"]["serviceAccountName"] for pod in world.pods()] == [a])
    world.at_rest()


def test_after_a_restore_it_takes_its_objects_back_and_restarts_nothing(world):
    network = broadcast()
    bodies = (
        fan_out(relay=RELAY),
        chain(site="hub", work={"sites": ["north", "south"], "autoscaling": {}}),
    )
    network["spec"]["sites"][2]["pools"][0]["prices"] = {"cpu": 0.99}
    world.set_up(network)
    world.apply(*bodies)
    world.ready("cast", "app")
    world.at_rest()
    pods = world.list("pods")
    world.operator.stop(signal.SIGTERM)
    world.client.delete("servicedags", world.namespace, propagationPolicy="Orphan")
    until(lambda: not world.list("servicedags"))
    # Planned afresh, app would now go south.
    network["spec"]["sites"][2]["pools"][0]["prices"] = {"cpu": 1.5}
    world.client.delete("clustertopologies")
    world.apply(network, *bodies)
    world.operator.start()
    world.ready("cast", "app")
    world.operator.wait()
    world.at_rest()
    assert world.list("pods") == pods
    ours = [body for kind in WORKLOADS for body in world.list(kind) if label(body, "service")]
    assert all(body["metadata"].get("ownerReferences") for body in ours)
