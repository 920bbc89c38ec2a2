import json

import pytest

from tests.support.builders import chain, dag, link, pool, template, topology, vms, workload
from tests.support.command import on, plan

NETWORK = topology(
    {"a": pool(2), "b": pool(1), "c": pool(1)},
    [link("a", "b", price=0.01), link("b", "c", latency="30ms")],
)


@pytest.mark.parametrize(
    ("place", "answer"),
    [
        (
            "a",
            "work runs at b/general. At a alone it would cost 0.8000 an hour more "
            "(compute +1.0000, network -0.2000).",
        ),
        ("b/general", "work does run at b/general."),
        (
            "c",
            "it cannot run: sink: the best reachable latency is 70ms, the limit is 50ms.",
        ),
    ],
)
def test_why_not_there(place, answer):
    done = on([NETWORK, chain(limit="50ms")], "explain", "--function=work", f"--at={place}")
    assert answer in done.out


@pytest.mark.parametrize(
    ("work", "question", "answer"),
    [
        ({}, ("source", "b"), "Its spec pins it to a."),
        ({}, ("source", "a/general"), "it takes no pool"),
        ({"sites": ["b"]}, ("work", "a"), "`sites` leaves out a"),
        ({"pools": ["general"]}, ("work", "a/twin"), "`pools` leaves out twin"),
        (
            {"pools": ["general", "twin"], "sites": ["a"]},
            ("work", "a/general"),
            "it would cost 1.0",
        ),
    ],
)
def test_what_the_spec_rules_out(work, question, answer):
    network = topology({"a": [pool(2), pool(1, name="twin")], "b": pool(1)})
    flags = f"--function={question[0]}", f"--at={question[1]}"
    assert answer in on([network, chain(work=work)], "explain", *flags).out


def test_a_tie_and_a_saving_that_was_not_taken(tmp_path):
    before = plan(topology({"a": pool(2), "b": pool(1)}), chain())
    (saved := tmp_path / "plan.json").write_text(json.dumps(before))
    question = "explain", "--function=work", "--at=a", "--previous", saved
    for price, answer in (1, "the choice is a tie"), (0.5, "0.5000 an hour less"):
        assert answer in on([topology({"a": pool(price), "b": pool(1)}), chain()], *question).out


ONLY_C = {"sites": ["c"]}
CURES = {
    "latency": (
        [chain(limit="50ms", work=ONLY_C)],
        ["raise maxLatency of work -> sink to 70ms", "remove `sites` from work"],
    ),
    "room": (
        [chain("app", cpu=3, work=ONLY_C), chain("later", cpu=2, work=ONLY_C)],
        [
            "give pool c/general more: cpu from 4 to 5",
            "raise its priority to 1, which would displace default/app",
        ],
    ),
    "both": (
        [chain(cpu=6, limit="50ms", work=ONLY_C)],
        ["to 70ms, and give pool c/general more: cpu from 4 to 6"],
    ),
}


@pytest.mark.parametrize("case", CURES)
def test_what_would_admit_it(case):
    services, cures = CURES[case]
    output = on([NETWORK, *services], "explain").out
    assert [cure for cure in cures if cure not in output] == []


def test_no_cure_is_one_that_the_operator_would_refuse():
    limited = topology({"a": pool()}, namespaces=[{"name": "default", "maxPriority": 0}])
    output = on([limited, chain(cpu=3), chain("later", cpu=2)], "explain").out
    assert "cpu from 4 to 5" in output and "raise its priority" not in output


def test_no_cure_removes_a_field_that_the_spec_does_not_have():
    network = topology({"a": pool(), "b": pool()}, [link("a", "b", latency="30ms")])
    ends = [{"name": f"{end}-sink", "site": end} for end in "ab"]
    steered = {"name": "web", "workloadRef": {"kind": "Deployment", "name": "web"}}
    streams = [("web", end["name"], {"maxLatency": "1ms"}) for end in ends]
    output = on(
        [network, dag("app", [steered, *ends], streams), workload("web", template())], "explain"
    ).out
    assert "raise maxLatency" in output and "remove `singleton`" not in output


def test_more_blocks_would_admit_it():
    output = on([topology({"a": vms(1, 1)}), chain(cpu=9)], "explain").out
    assert "raise block.max of pool a/vms from 1 to 3" in output


def test_one_service_can_be_asked_about():
    bodies = NETWORK, chain(), chain("advice", mode="Recommend")
    assert "default/app is admitted" in on(bodies, "explain", "--service=app").out
    assert "would fit" in on(bodies, "explain", "--service=default/advice").out
    assert "did you mean 'app'?" in on(bodies, "explain", "--service=ap").err
    assert "choose with --service" in on(bodies, "explain", "--function=work", "--at=a").err


def test_what_more_capacity_would_save():
    network = topology({"a": pool(3, cpu=8), "b": pool(1)})
    output = " ".join(on([network, chain(cpu=4), chain("small")], "explain").out.split())
    assert "pool b/general 100% 2.0000 give pool b/general more: cpu from 4 to 5" in output


@pytest.mark.parametrize(
    ("function", "place", "meant"), [("wrok", "a", "work"), ("work", "a/generl", "general")]
)
def test_unknown_names_get_the_nearest_match(function, place, meant):
    done = on([NETWORK, chain()], "explain", f"--function={function}", f"--at={place}")
    assert f"did you mean '{meant}'?" in done.err


def test_a_cure_allows_for_those_that_wait_ahead():
    services = [chain("a-runs", cpu=4), chain("b-early", cpu=4), chain("c-late", cpu=4)]
    output = on([topology({"a": vms(1, 1)}), *services], "explain", "--service=c-late").out
    assert (
        "raise block.max of pool a/vms from 1 to 3, which would also admit default/b-early"
        in output
    )
    assert plan(topology({"a": vms(1, 3)}), *services)["services"][2]["admitted"]
