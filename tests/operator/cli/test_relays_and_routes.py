import pytest
import yaml

from tests.support.builders import RELAY, broadcast, chain, fan_out, link, pool, template, topology
from tests.support.command import on, plan


def with_spec(body, **fields):
    return body | {"spec": body["spec"] | fields}


NO_PODS = fan_out(source={"name": "camera", "site": "studio"})
for each in NO_PODS["spec"]["functions"]:
    each.pop("template", None)

ON_THE_TRUNK = {
    "no relay": (broadcast(), fan_out(), 20),
    "a relay": (broadcast(), fan_out(relay=RELAY), 10),
    "a relay with no room": (broadcast(), fan_out(relay={"template": template(9, 80)}), 20),
    "a relay and unicast": (broadcast(), fan_out(relay=RELAY, delivery="Unicast"), 20),
    "multicast": (with_spec(broadcast(), multicast=True), fan_out(), 10),
    "no pods": (broadcast(), NO_PODS, 10),
}


@pytest.mark.parametrize("case", ON_THE_TRUNK)
def test_every_copy_is_in_the_cost(case):
    network, service, load = ON_THE_TRUNK[case]
    document = plan(network, service)
    assert [used["load"] for used in document["links"] if used["to"] == "hub"] == [load]
    assert document["networkCost"] == pytest.approx(0.1 * (load + 20))
    assert document["lowerBound"] == pytest.approx(document["cost"])


def test_a_relays_delay_counts():
    (service,) = plan(broadcast(), fan_out(relay=RELAY | {"latency": "3ms"}))["services"]
    assert [at["latencyMs"] for at in service["latencies"]] == [13, 13]


def test_a_feeds_relay_is_not_provided_by_a_service_that_is_left_out():
    source = {"name": "camera", "site": "studio", "feed": "match", "address": "cam.example:554"}
    provider = fan_out("provider", source=source, relay=RELAY)
    assert plan(broadcast(), provider, fan_out(source=source))["services"][0]["relays"]
    provider["spec"]["functions"][1]["template"] = template(99)
    other, left_out = plan(broadcast(), provider, fan_out(source=source))["services"]
    assert (other["admitted"], other["relays"], left_out["admitted"]) == (True, [], False)


def test_routes_are_those_of_packets_or_else_the_plan_says_what_steering_is_worth():
    links = [link("a", "b", price=1, bandwidth="15Mbps"), link("a", "c"), link("c", "b")]
    network = topology({"a": None, "b": pool(0), "c": None}, links)
    services = chain("one"), chain("other")
    steered = plan(network, *services)
    assert (steered["cost"], steered["unsteered"]["cost"]) == (0, 40)
    assert steered["services"][0]["latencies"][0]["unsteeredMs"] == 10
    table = on([network, *services], "plan").out
    assert "If nothing steers its routes, it costs 40.0000 and breaks 2 limits" in table
    assert "link a -> b would be 133% full" in table
    natural = plan(with_spec(network, routing="ShortestPath"), *services)
    assert (natural["cost"], natural["unsteered"]) == (20, None)
    assert [service["admitted"] for service in natural["services"]] == [True, False]


def test_relays_stand_at_forks_and_where_several_read():
    viewers = "north", "north", "south"
    document = plan(broadcast(), fan_out(viewers=viewers, relay=RELAY))
    (service,) = document["services"]
    hub, north = service["relays"]
    assert (north["site"], north["input"]["relay"]) == ("north", hub["name"])
    assert (hub["site"], hub["input"]["relay"]) == ("hub", None)
    assert (document["relayCost"], document["cost"]) == pytest.approx((0.2, 0.4 + 3 + 0.2))
    unicast = plan(broadcast(), fan_out(viewers=viewers, relay=RELAY, delivery="Unicast"))
    assert (unicast["services"][0]["relays"], unicast["cost"]) == ([], pytest.approx(0.4 + 6))


def test_streams_may_have_their_own_relay():
    service = fan_out(viewers=["north", "south"] * 2, relay=RELAY)
    for stream in service["spec"]["streams"][2:]:
        stream |= {"carries": "events", "relay": {"template": template("100m", 4222, image="nats")}}
    objects = yaml.safe_load_all(on([broadcast(), service], "plan", "-o", "manifests").out)
    deployments = (body for body in objects if body["kind"] == "Deployment")
    relays = [body["spec"] for body in deployments if "relay" in body["metadata"]["name"]]
    pods = [
        (spec["template"]["spec"]["containers"][0]["image"], spec["replicas"]) for spec in relays
    ]
    assert sorted(pods) == [("example.com/relay:1", 1), ("nats", 1)]


def test_what_is_not_modelled_of_a_relay_is_said():
    relay = {"template": template("100m", 8554, schedulerName="other")}
    assert "a relay: " in on([broadcast(), fan_out(relay=relay)], "plan").err
