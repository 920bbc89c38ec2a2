import json
import re

import pytest
import yaml

from hack.paths import ROOT
from tests.support.builders import (
    TWO,
    broadcast,
    chain,
    fan_out,
    pool,
    template,
    topology,
    workload,
)
from tests.support.command import holds, idago, on, plan


def sites(document, name="app"):
    (service,) = (s for s in document["services"] if s["name"] == name)
    return [i["site"] for i in service["instances"] if i["function"] == "work"]


def test_the_table():
    done = on([TWO, chain(cpu=2, limit="50ms")], "plan")
    lines = [" ".join(line.split()) for line in done.out.splitlines()]
    assert done.code == 0
    assert "work b general 2 source a > b" in lines
    assert "work > sink 10ms 50ms" in lines
    assert "Cost 2.2000 an hour: compute 2.0000, network 0.2000" in lines
    assert "Proven bound 2.2000, gap 0% (optimal)" in lines


def test_a_plan_that_admits_nothing_is_not_called_optimal():
    done = on([TWO, chain(cpu=500)], "plan")
    assert "0 of 1 services admitted" in done.out
    assert "optimal" not in done.out


def test_json_and_yaml_hold_the_contracts_fields():
    document = plan(TWO, chain())
    as_yaml = yaml.safe_load(on([TWO, chain()], "plan", "-o", "yaml").out)
    assert as_yaml | {"seconds": 0} == document | {"seconds": 0}
    assert (document["cost"], document["lowerBound"]) == pytest.approx((1.2, 1.2))
    (service,) = document["services"]
    work = service["instances"][1]
    assert holds(service, {"namespace": "default", "name": "app", "admitted": True, "reason": None})
    assert holds(work, {"function": "work", "site": "b", "pool": "general", "replicas": 1})
    assert holds(
        work["inputs"][0], {"from": "source", "site": "a", "pool": None, "path": ["a", "b"]}
    )


def test_admission_is_by_priority_then_age_then_name():
    def aged(name, day, **more):
        metadata = {"name": name, "creationTimestamp": f"2026-01-0{day}T00:00:00Z"}
        return chain(name, cpu=2, **more) | {"metadata": metadata}

    services = [
        aged("c", 2),
        aged("b", 2),
        aged("z-old", 1),
        aged("urgent", 3, priority=1),
        chain("a-new", cpu=2),
    ]
    done = on([topology({"a": pool(cpu=6)}), *services], "plan", "-o", "json")
    assert done.code == 1
    admitted = {s["name"] for s in json.loads(done.out)["services"] if s["admitted"]}
    assert admitted == {"urgent", "z-old", "b"}
    assert "default/c is not admitted: work: no CPU is left within reach of a\n" in done.err


def test_none_found_is_told_apart_from_impossible():
    crowded = topology({"a": pool()}), chain(cpu=3), chain("late", cpu=3)
    assert plan(*crowded)["services"][1]["proven"] is True
    late = plan(*crowded, flags=["--algorithm=fast", "--iterations=5"])["services"][1]
    assert late["proven"] is False
    assert "not proven impossible" in late["reason"]


def test_a_pods_own_selector_is_respected():
    pod = template(nodeSelector={"topology.kubernetes.io/zone": "a"})
    assert sites(plan(TWO, chain(work={"template": pod}))) == ["a"]


def test_capacity_from_nodes_needs_a_cluster():
    assert "plan with --cluster" in on([topology({"a": pool(cpu=None)})], "plan").err


def test_previous_keeps_what_it_placed_and_shows_the_changes(tmp_path):
    (saved := tmp_path / "plan.json").write_text(json.dumps(plan(TWO, chain(), chain("dropped"))))
    cheaper = topology({"a": pool(0.1), "b": pool(1)}, TWO["spec"]["links"])
    bodies = cheaper, chain(cpu=2), chain("new")
    assert sites(plan(*bodies)) == ["a"]
    assert sites(plan(*bodies, flags=["--previous", saved])) == ["b"]
    output = on(bodies, "plan", "--previous", saved).out
    assert "default/new: work starts at a/general" in output
    assert "default/dropped: work stops at b/general" in output
    assert "default/app: work at b/general from 1 to 2 replicas" in output
    assert "Cost changes by -0.1000 an hour, from 2.4000 to 2.3000" in output


def test_with_previous_one_that_grows_does_not_push_out_its_equal(tmp_path):
    network = topology({"a": pool()})
    before = plan(network, chain(), chain("z", cpu=3))
    (saved := tmp_path / "plan.json").write_text(json.dumps(before))
    after = plan(network, chain(cpu=2), chain("z", cpu=3), flags=["--previous", saved])
    assert [service["admitted"] for service in after["services"]] == [False, True]


def test_a_recommendation_rides_on_a_feed_that_flows():
    source = {"name": "camera", "site": "studio", "feed": "match"}
    services = (
        fan_out("real", ["north"], source),
        fan_out("advice", source=source, mode="Recommend"),
    )
    (advice,) = plan(broadcast(bandwidth="15Mbps", multicast=True), *services)["recommendations"]
    assert advice["networkCost"] == 1


def test_a_recommendation_reserves_nothing():
    bodies = TWO, chain(cpu=4), chain("advice", cpu=4, mode="Recommend", priority=9)
    document = plan(*bodies)
    assert (document["cost"], document["recommendations"][0]["cost"]) == pytest.approx((4.2, 8))
    assert "advice" not in on(bodies, "plan", "-o", "manifests").out


def test_a_workload_in_the_files_is_steered():
    theirs = workload("theirs", template(2), replicas=2)
    ref = {"kind": "Deployment", "name": "theirs"}
    service = chain(work={"template": None, "demand": None, "workloadRef": ref})
    assert "the files hold no valid one" in on([TWO, service], "plan").err
    misspelt = workload("theirs", template(2, restartPolcy="Always"))
    assert on([TWO, chain(), misspelt], "plan").code == 0
    with_demand = chain(work={"template": None, "workloadRef": ref})
    assert "did you mean 'restartPolicy'?" in on([TWO, with_demand, misspelt], "plan").err
    (patch,) = yaml.safe_load_all(on([TWO, service, theirs], "plan", "-o", "manifests").out)
    assert "replicas" not in patch["spec"]
    assert list(patch["spec"]["template"]["spec"]) == ["affinity"]


@pytest.mark.parametrize("limit", ["5", "0.5", "10s", "2m"])
def test_a_time_limit_may_have_a_unit(limit):
    assert plan(TWO, chain(), flags=["--time-limit", limit])["services"]


def test_the_readmes_example():
    (shown,) = re.findall(
        r"\$ idago plan examples/match/\n(.*?)```", (ROOT / "README.md").read_text(), re.S
    )
    output = idago("plan", ROOT / "examples/match").out
    assert [line for line in shown.splitlines() if line != "..." and line not in output] == []
