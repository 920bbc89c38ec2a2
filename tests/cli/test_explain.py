import pytest

from tests.support.builders import chain, link, pool, topology
from tests.support.command import on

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
