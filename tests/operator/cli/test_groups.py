"""Groups and calls, as a user writes them."""

import json

import pytest
import yaml

from hack.paths import DATA, ROOT
from idago_operator.api.status.resources import ServiceStatus
from tests.support.builders import dag, fleet, pool, resource, shops, template, topology, workload
from tests.support.command import idago, on, plan


def manifests(*bodies):
    done = on(bodies, "plan", "-o", "manifests")
    assert done.code == 0, done.err
    return list(yaml.safe_load_all(done.out))


def variables(deployment):
    listed = deployment["spec"]["template"]["spec"]["containers"][0]["env"]
    return {each["name"]: each["value"] for each in listed}


def of_kind(kind, bodies, function):
    same = (body for body in bodies if body["kind"] == kind)
    return [body for body in same if body["metadata"]["labels"]["idago.io/function"] == function]


def test_streams_join_members_by_group_or_by_site():
    cameras = [{"name": name, "site": "shop-0"} for name in ("door", "till")]
    groups = [
        {"name": "shops", "siteLabels": {"role": "shop"}},
        {"name": "cameras", "members": cameras},
    ]
    functions = [
        {"name": "camera", "forEach": "cameras"},
        {"name": "detect", "forEach": "cameras", "template": template()},
        {"name": "screen", "forEach": "shops"},
        {"name": "adverts", "site": "hub"},
    ]
    streams = [("camera", "detect"), ("detect", "screen"), ("adverts", "screen")]
    (service,) = plan(shops(2), dag("app", functions, streams, groups=groups))["services"]
    wires = {
        (each["function"], each["member"]): {(w["from"], w["member"]) for w in each["inputs"]}
        for each in service["instances"]
    }
    assert wires["detect", "door"] == {("camera", "door")}
    assert wires["screen", "shop-0"] == {("detect", "door"), ("detect", "till"), ("adverts", None)}
    assert wires["screen", "shop-1"] == {("adverts", None)}


def test_members_share_pods_and_find_their_inputs_in_a_file():
    bodies = manifests(shops(5), fleet())
    pods, files = of_kind("Deployment", bodies, "detect"), of_kind("ConfigMap", bodies, "detect")
    told = [json.loads(file["data"]["inputs.json"]) for file in files]
    assert sorted(len(each["members"]) for each in told) == [1, 2, 2]
    assert [variables(pod)["IDAGO_INPUTS"] for pod in pods] == ["/etc/idago/inputs.json"] * 3


def test_an_address_goes_into_the_variable_that_the_program_reads():
    server, client = template(port=1935), template()
    server["spec"]["containers"][0]["ports"].append({"name": "admin", "containerPort": 9000})
    client["spec"]["containers"][0]["env"] = [{"name": "URL", "value": "rtmp://old/live"}]
    functions = [
        {"name": "server", "template": server},
        {"name": "client", "site": "a", "template": client},
    ]
    fields = {
        "env": "URL",
        "envFormat": "rtmp://{host}:{port}/live?admin={port:admin}",
        "ports": ["admin"],
    }
    bodies = manifests(
        topology({"a": pool()}), dag("app", functions, [("server", "client", fields)])
    )
    ((pod,), (service,)) = (of_kind(kind, bodies, "client") for kind in ("Deployment", "Service"))
    host = f"{service['metadata']['name']}.default.svc"
    assert variables(pod)["URL"] == f"rtmp://{host}:1935/live?admin=9000"
    assert [port["port"] for port in service["spec"]["ports"]] == [1935, 9000]
    deaf = on([topology({"a": pool()}), dag("app", functions, [("server", "client")])], "validate")
    assert (deaf.code, "uses none of its inputs' variables" in deaf.err) == (0, True)


def test_a_fleet_is_summed_up_and_opened_on_request():
    summed, opened = (
        on([shops(30), fleet()], "plan", "--iterations=5", *flag).out
        for flag in ([], ["--members"])
    )
    assert "detect (30 members)" in summed
    assert len(summed.splitlines()) < 35
    assert "detect/shop-29" in opened


def listed(count):
    members = [
        {"name": f"camera-{n}", "site": f"shop-{n % 3}", "address": f"c{n}.example:554"}
        for n in range(count)
    ]
    service = fleet(members=members, per_pod=500, bandwidth="1kbps")
    return shops(3), service


def test_5000_members_fit_a_status_and_more_are_refused():
    (service,) = plan(*listed(5000), flags=["--iterations=2", "--time-limit=600"])["services"]
    status = ServiceStatus.model_validate(service)
    stored = status.to_json()
    assert len(json.dumps(stored)) < 500_000
    assert ServiceStatus.model_validate(stored) == status
    refused = on(listed(5001), "validate")
    assert (refused.code, "5000" in refused.err) == (2, True)


@pytest.mark.parametrize("kinds", [1, 3])
def test_a_pods_file_fits_a_config_map_or_is_refused(kinds):
    network, service = listed(5000)
    sources = [{"name": f"sensor-{n}", "forEach": "all"} for n in range(kinds)]
    for member in service["spec"]["groups"][0]["members"]:
        member["address"] = f"{'long-' * 8}{member['address']}"
    service["spec"] |= dag(
        "app",
        [*sources, {"name": "merge", "site": "hub", "template": template()}],
        [(each["name"], "merge", {"bandwidth": "1kbps"}) for each in sources],
    )["spec"]
    done = on([network, service], "validate")
    assert (done.code, "1 MiB of a ConfigMap" in done.err) == (
        (2, True) if kinds > 1 else (0, False)
    )


def test_a_variable_that_idago_cannot_set_is_warned_of():
    functions = [
        {"name": "server", "template": template(port=80)},
        {"name": "client", "site": "a", "workloadRef": {"kind": "Deployment", "name": "client"}},
    ]
    service = dag("app", functions, [("server", "client", {"env": "URL"})])
    done = on([topology({"a": pool()}), service, workload("client", template())], "validate")
    assert (done.code, "from the plan in URL yourself" in done.err) == (0, True)


MISTAKES = {
    "unknown group 'shop'": {"forEach": "shop"},
    "this goes with forEach": {"forEach": None},
    "its members decide its number of pods": {"demand": {"cpu": 1}},
    "it is at each member's site": {"atMember": True, "site": "hub"},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes(message):
    service = fleet()
    service["spec"]["functions"][1] |= MISTAKES[message]
    done = on([shops(2), service], "plan")
    assert (done.code, message in done.err) == (2, True), done.err


def test_a_members_source_has_no_site_of_its_own():
    service = fleet()
    service["spec"]["functions"][0]["site"] = "hub"
    done = on([shops(2), service], "plan")
    assert (done.code, "remove site, or forEach" in done.err) == (2, True), done.err


def plain_app():
    def program(name, port, **fields):
        pod = template(port=port)
        pod["spec"]["containers"][0] |= fields
        front = resource(
            "v1", "Service", name, {"selector": {"app": name}, "ports": [{"port": port}]}
        )
        return [workload(name, pod, replicas=3), front]

    env = [{"name": "CART", "value": "http://cart:7070/v1"}, {"name": "TITLE", "value": "db"}]
    return [
        *program("web", 80, env=env),
        *program("cart", 7070, args=["--store=db.default.svc:5432"]),
        *program("db", 5432),
    ]


def test_init_service_finds_the_calls_and_its_draft_plans():
    done = on(plain_app(), "init", "service", "--site=a")
    draft = yaml.safe_load(done.out)
    calls = {
        (s["to"], s["from"]): (s.get("env"), s.get("envFormat")) for s in draft["spec"]["streams"]
    }
    assert calls == {
        ("web", "cart"): ("CART", "http://{host}:{port}/v1"),
        ("cart", "db"): (None, None),
        ("users", "web"): (None, None),
    }
    assert "FILL IN" in done.out
    (service,) = plan(topology({"a": pool(cpu=9)}), draft, *plain_app())["services"]
    assert [each["replicas"] for each in service["instances"] if each["pool"]] == [3, 3, 3]


VALUES = {
    "http://elsewhere.example/cart": {},
    "http://elsewhere.example/?from=cart": {},
    "/var/lib/cart": {},
    "postgres://cart:secret@db:5432/cart": {"db": None},
    "jdbc:postgresql://db:5432/shop?password=secret": {"db": None},
    "jdbc:postgresql://db/shop": {"db": "jdbc:postgresql://{host}:{port}/shop"},
    "dns:///cart:7070": {"cart": "dns:///{host}:{port}"},
    '{"title": "db", "host": "cart"}': {"cart": '{"title": "db", "host": "{host}"}'},
    "cart:7070,db:5432": {"cart": None, "db": None},
}


@pytest.mark.parametrize("value", VALUES)
def test_a_draft_takes_only_hosts_for_calls_and_copies_no_password(value):
    web, *others = plain_app()
    web["spec"]["template"]["spec"]["containers"][0]["env"] = [{"name": "X", "value": value}]
    draft = on([web, *others], "init", "service", "--site=a").out
    streams = yaml.safe_load(draft)["spec"]["streams"]
    assert {s["from"]: s.get("envFormat") for s in streams if s["to"] == "web"} == VALUES[value]
    assert "secret" not in draft


def test_users_reach_what_is_exposed_though_something_else_calls_it():
    bodies = plain_app()
    bodies[3]["spec"]["type"] = "LoadBalancer"
    streams = yaml.safe_load(on(bodies, "init", "service", "--site=a").out)["spec"]["streams"]
    assert [each["from"] for each in streams if each["to"] == "users"] == ["web", "cart"]


def test_a_draft_keeps_the_text_around_an_address():
    web, *others = plain_app()
    web["spec"]["template"]["spec"]["containers"][0]["env"][0]["value"] += "/\U0001f6d2"
    draft = on([web, *others], "init", "service", "--site=a").out
    assert yaml.safe_load(draft)["spec"]["streams"][0]["envFormat"].endswith("/v1/\U0001f6d2")


@pytest.mark.parametrize(
    "file",
    [
        ROOT / "examples/shops/shops.yaml",
        ROOT / "examples/web-shop/web-shop.yaml",
        *(DATA / "fleet").iterdir(),
    ],
    ids=lambda file: file.name,
)
def test_the_examples_are_valid(file):
    assert idago("validate", file).code == 0
