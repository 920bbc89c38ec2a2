"""Groups and calls on the control plane."""

import json

import pytest

from hack.kubelet import set_ready
from tests.support.builders import QUICK, chain, fleet, pool, shops, template
from tests.support.examples import example
from tests.support.world import label


@pytest.mark.every_release
@pytest.mark.control_plane
def test_a_shop_that_gains_the_label_is_picked_up_with_no_restart(world):
    network, service = example("shops")
    world.set_up(network)
    world.apply(service)
    world.ready("footfall")
    before = world.pod_uids()

    def files_naming(shop):
        return sum(shop in str(each["data"]) for each in world.list("configmaps", "footfall"))

    assert (files_naming("harbour"), files_naming("riverside")) == (2, 0)
    network["spec"]["sites"][-1]["labels"] = {"role": "shop"}
    world.apply(network)
    world.until(lambda: files_naming("riverside") == 2)
    world.at_rest()
    assert world.pod_uids() == before
    assert "7/7" in world.plane.kubectl("get", "servicedags", "-n", world.namespace)


def test_the_web_shop_runs_and_each_caller_is_told_its_addresses(world):
    network, service = example("web-shop")
    world.set_up(network)
    world.apply(service)
    world.ready("bookshop")
    (orders,) = world.pods(function="orders")
    told = {each["name"]: each["value"] for each in orders["spec"]["containers"][0]["env"]}
    host = told["DATABASE_URL"].removeprefix("postgres://").partition(".")[0]
    assert world.get("services", host)["spec"]["ports"][0]["port"] == 5432
    world.until(lambda: world.served_from("orders") == [{"inland"}] * 3)


def test_a_member_whose_site_is_down_is_named_and_the_rest_still_moves(world):
    def network(price):
        body = shops(3, replanning=QUICK)
        hub, first, *others = body["spec"]["sites"]
        hub["pools"] = [pool(price, 64)]
        for site in first, *others:
            site["pools"] = [pool(2, 8)]
        return body

    service = fleet(per_pod=4)
    service["spec"]["functions"][0]["template"] = template("100m", 554)
    world.set_up(network(1))
    world.apply(service)
    world.ready()
    set_ready(world.client, "shop-2-general-1", False)
    assert "shop-2" in world.condition("app", "MembersServed", "False", "Unserved")
    assert world.status()["members"] == "2/3"
    world.apply(network(9))
    world.until(lambda: "hub" not in world.sites(function="detect"), world.status)
    assert world.sites(function="camera") == ["shop-0", "shop-1", "shop-2"]
    set_ready(world.client, "shop-2-general-1", True)
    world.condition("app", "MembersServed")


@pytest.mark.control_plane
def test_5000_members_are_applied_planned_and_stored(world, tmp_path):
    members = [
        {"name": f"c{n}", "site": f"shop-{n % 3}", "address": f"c{n}.example:554"}
        for n in range(5000)
    ]
    service = fleet(members, per_pod=2500, bandwidth="1kbps")
    del service["spec"]["functions"][1]["template"]["spec"]["containers"][0]["ports"]
    world.set_up(shops(3))
    (file := tmp_path / "fleet.json").write_text(json.dumps(service))
    world.plane.kubectl("apply", "--server-side", "-n", world.namespace, "-f", file)
    world.ready()
    assert world.status()["members"] == "5000/5000"
    told = [
        json.loads(each["data"]["inputs.json"])
        for each in world.list("configmaps", function="detect")
    ]
    assert [len(each["inputs"]) for each in told] == [2500, 2500]


def listed(count):
    return [{"name": f"c{n}", "site": f"shop-{n}"} for n in range(count)]


def test_a_fleet_goes_on_when_a_members_site_leaves_the_topology(world):
    service = fleet(listed(3), per_pod=4)
    world.set_up(shops(3))
    world.apply(service)
    world.ready()
    world.apply(shops(2))
    assert "shop-2" in world.condition("app", "MembersServed", "False")
    service["spec"]["functions"][1]["template"] = template(port=7000, image="example.com/work:2")
    world.apply(service)
    world.ready()
    world.until(lambda: world.images() == ["example.com/work:2"])
    world.apply(fleet(listed(4), per_pod=4))
    assert "unknown site" in world.condition("app", "Planned", "False", "InvalidSpec")
    assert not world.status().get("frozen")


def test_a_fleet_goes_on_when_a_member_is_left_with_nobody_to_send_to(world):
    network, service = shops(3), fleet(listed(3), per_pod=4)
    service["spec"]["groups"].append({"name": "shops", "siteLabels": {"role": "shop"}})
    service["spec"]["functions"][2] = {"name": "screen", "forEach": "shops"}
    world.set_up(network)
    world.apply(service)
    world.ready()
    del network["spec"]["sites"][-1]["labels"]
    world.apply(network)
    assert "nobody to send to" in world.condition("app", "MembersServed", "False")
    world.ready()


def test_a_pod_ends_only_when_the_one_that_takes_its_members_has_seen_its_file(world):
    members = [{"name": f"c{n}", "site": "shop-0"} for n in range(4)]
    world.set_up(shops(1))
    world.apply(fleet(members))
    world.ready()
    world.at_rest()
    world.apply(fleet([members[0], members[2]]))
    world.until(lambda: "have seen their files" in world.condition("app", "Ready", "False"))
    world.at_rest()
    assert len(world.pods()) == 2
    (file,) = (each for each in world.list("configmaps", "app") if label(each, "shared-pod") == "0")
    assert json.loads(file["data"]["inputs.json"])["members"] == ["c0", "c2"]
    world.sleep(45)
    assert len(world.pods()) == 2
    world.until(lambda: len(world.pods()) == 1)


def test_an_edit_of_a_fleet_that_does_not_fit_stops_no_other_saving(world):
    def network(price):
        body = shops(2)
        body["spec"]["sites"][1]["pools"] = [pool(price)]
        return body

    world.set_up(network(2))
    world.apply(fleet(listed(1)), chain("other", site="hub"))
    world.ready("app", "other")
    world.apply(fleet(listed(2), bandwidth="9Gbps"))
    world.condition("app", "Planned", "False")
    world.apply(network(0.1))
    world.arrives("shop-0", "other")
