import pytest
import yaml

from tests.support.builders import RELAY, broadcast, fan_out, template
from tests.support.command import holds, on, plan

SHARING = {
    "no relay": (broadcast(), fan_out(), "give the service a spec.relay", False),
    "no pool": (broadcast(hub=False), fan_out(relay=RELAY), "give hub a pool", False),
    "no room": (
        broadcast(),
        fan_out(relay={"template": template(9, 80)}),
        "make room for the relay at hub",
        False,
    ),
    "overflow": (broadcast(bandwidth="15Mbps"), fan_out(), "delivery: Unicast", True),
}


@pytest.mark.parametrize("case", SHARING)
def test_unrealised_sharing_is_priced_and_cured(case):
    network, service, cure, overflows = SHARING[case]
    (extra,) = plan(network, service)["services"][0]["extraCopies"]
    assert holds(extra, {"from": "studio", "to": "hub", "copies": 1, "cost": 1})
    assert extra["overflows"] == overflows
    assert cure in extra["cure"]
    assert "studio -> hub carries 1 extra copy" in on([network, service], "plan").out


def test_relays_stand_at_forks_and_where_several_read():
    viewers = "north", "north", "south"
    document = plan(broadcast(), fan_out(viewers=viewers, relay=RELAY))
    (service,) = document["services"]
    north, hub = service["relays"]
    assert (north["site"], north["input"]["relay"]) == ("north", hub["name"])
    assert (hub["site"], hub["input"]["relay"]) == ("hub", None)
    assert service["extraCopies"] == []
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
