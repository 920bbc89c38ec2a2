"""Who gets in, who stays where, and the reasons for the others."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import pytest

import idago
from benchmarks.problems import cpu_pool, wire
from idago import Function, Network, Pool, Previous, Service, Stream
from tests.support.problems import chain, where

pytestmark = pytest.mark.parametrize("algorithm", ["exact", "fast"])


def sites(*prices, capacity=4, **link):
    names = list("abc"[: len(prices)])
    pools = [cpu_pool(name, capacity, price) for name, price in zip(names, prices, strict=True)]
    return Network(names, pools, [each for name in names[1:] for each in wire("a", name, **link)])


@pytest.fixture
def solve(algorithm):
    return lambda *problem, **more: idago.solve(
        *problem, algorithm=algorithm, iterations=60, **more
    )


def test_priority_then_order_and_a_later_one_that_fits(solve):
    services = [
        chain("old", 2),
        chain("young", 2),
        chain("tiny", 0.5),
        chain("urgent", 1.5, priority=1),
    ]
    assert set(solve(sites(1), services).placements) == {"urgent", "old", "tiny"}


def test_an_earlier_service_gives_way_if_it_has_another_place(solve):
    result = solve(sites(1, 9), [chain("flexible", 4), chain("picky", 4, sites=["a"])])
    assert (where(result, "flexible"), where(result, "picky")) == (["b"], ["a"])


def test_the_fewest_are_displaced(solve):
    running = [chain("large", 3), chain("s1"), chain("s2"), chain("s3")]
    before = Previous(solve(sites(1, capacity=6), running).placements)
    result = solve(
        sites(1, capacity=6), [*running, chain("urgent", 3, priority=1)], previous=before
    )
    assert set(result.rejections) == {"large"}
    result = solve(sites(1, capacity=6), [chain("equal", 1), *running], previous=before)
    assert set(result.rejections) == {"equal"}


@pytest.mark.parametrize(
    ("price", "threshold", "site"),
    [(0.96, 0.05, "a"), (0.94, 0.05, "b"), (0.01, float("inf"), "a")],
)
def test_it_moves_for_a_saving_above_the_threshold(solve, price, threshold, site):
    before = solve(sites(1, 2), [chain("s")]).placements
    result = solve(sites(1, price), [chain("s")], previous=Previous(before, threshold))
    assert where(result, "s") == [site]
    assert result.lower_bound <= price + 1e-9


def test_only_what_must_make_room_moves(solve):
    running = [chain(name, 2) for name in "stuv"]
    before = solve(sites(1, 2, 3), running).placements
    result = solve(
        sites(1, 2, 0.1), [*running, chain("new", 2, sites=["a"])], previous=Previous(before)
    )
    assert not result.rejections
    assert sum(result.placements[name] != before[name] for name in before) == 1


FAR = replace(sites(1, 1, latency=30), pools=[cpu_pool("b", 4)])
THIN = replace(FAR, links=wire("a", "b", capacity=10))
SMALL_NODES = Network(["a"], [Pool("a", "p", cpu_pool("a", 8).supplies, nodes=[{"cpu": 2}])])
DETOUR = Network(
    list("abc"),
    FAR.pools,
    [*THIN.links, *wire("a", "c"), *wire("c", "b")],
    routing="shortest path",
)


def calling(**stream):
    functions = [Function("store", "b"), Function("shop", "a")]
    return [Service("s", functions, [Stream("store", "shop", **{"rate": 1} | stream)])]


REASONS = [
    (
        FAR,
        [chain("s", limit=50, latency=1)],
        "out: the best reachable latency is 61, the limit is 50",
    ),
    (FAR, [chain("s", demand={"gpu": 1})], "work: no pool that it may use has gpu"),
    (FAR, [chain("s", 5)], "work: no pool that it may use has enough cpu"),
    (FAR, [chain("s", pools=["other"])], "work: no usable pool matches"),
    (SMALL_NODES, [chain("s", pod={"cpu": 3})], "enough cpu on a machine that holds one pod"),
    (THIN, [chain("s", rate=11)], "in -> work: no route between their sites can carry 11"),
    (THIN, calling(request=11), "call; link a -> b has 10 of the 11 needed for its requests"),
    (THIN, calling(rate=11, max_transit=9), "carry 11; link b -> a has 10 of the 11 needed"),
    (THIN, calling(max_transit=0.5), "no route is within its maxTransit of 0.5"),
    (replace(THIN, links=THIN.links[1:]), calling(request=1), "link b -> a is one-way"),
    (DETOUR, calling(rate=11), "shortest path is too thin; link b -> a has 10 of the 11 needed"),
    (FAR, [chain("t", 3), chain("s", 3)], "work: no cpu is left within reach of a"),
    (THIN, [chain("t", rate=6), chain("s", rate=6)], "has 4 of the 6 needed"),
]


@pytest.mark.parametrize(("network", "services", "reason"), REASONS)
def test_reasons(solve, algorithm, network, services, reason):
    rejection = solve(network, services).rejections["s"]
    assert reason in rejection.reason
    # A search proves nothing about how the others could have been arranged.
    assert rejection.proven == (algorithm == "exact" or len(services) == 1)


def test_those_admitted_after_it_are_not_blamed(solve):
    functions = [Function("in", "a"), *(Function(n, demand={"cpu": 3}) for n in "xy")]
    streams = [Stream(*ends) for ends in (("in", "x"), ("x", "y"), ("y", "out"))]
    pair = Service("pair", [*functions, Function("out", "a")], streams, priority=1)
    alone, beside = (solve(sites(1), [pair, *more]) for more in ([], [chain("later", 3)]))
    assert list(beside.placements) == ["later"]
    assert beside.rejections["pair"].reason == alone.rejections["pair"].reason


def test_a_singleton_goes_where_all_its_consumers_are_in_reach(solve):
    pools = [cpu_pool("a", 1, 1), cpu_pool("m", 1, 9), cpu_pool("b", 1, 1)]
    network = Network(list("amb"), pools, wire("a", "m", latency=10) + wire("m", "b", latency=10))
    functions = [
        Function("in", "m"),
        Function("work", demand={"cpu": 1}, singleton=True),
        Function("x", "a"),
        Function("y", "b"),
    ]
    streams = [Stream("in", "work"), *(Stream("work", end, max_latency=15) for end in "xy")]
    result = solve(
        network, [chain("low", sites=["m"]), Service("high", functions, streams, priority=1)]
    )
    assert (list(result.placements), where(result, "high")) == (["high"], ["m"])


def test_a_singleton_that_no_place_suits_is_named(solve):
    pools = [cpu_pool("a", 1), cpu_pool("b", 1)]
    network = Network(["a", "b"], pools, wire("a", "b", latency=10))
    work = Function("work", demand={"cpu": 1}, singleton=True)
    functions = [Function("in", "a"), work, Function("x", "a"), Function("y", "b")]
    limits = Stream("work", "x", max_latency=5), Stream("work", "y", links=[], max_latency=15)
    result = solve(network, [Service("s", functions, [Stream("in", "work"), *limits])])
    assert result.rejections["s"].reason.startswith("work: no place is within reach")


def test_a_previous_place_that_is_gone_is_left(solve):
    before = solve(sites(2, 1), [chain("s")]).placements
    assert where(solve(sites(2), [chain("s")], previous=Previous(before)), "s") == ["a"]


def test_many_are_displaced_if_nothing_less_will_do(solve):
    running = [chain(f"s{n}") for n in range(6)]
    before = Previous(solve(sites(1, capacity=6), running).placements)
    urgent = chain("urgent", 5, priority=1)
    result = solve(sites(1, capacity=6), [*running, urgent], previous=before)
    assert set(result.placements) == {"urgent", "s0"}


def test_a_refusal_names_what_is_full(algorithm):
    network = Network(["a"], [cpu_pool("a", 150)])
    functions = [
        Function("in", "a"),
        *(Function(n, demand={"cpu": 2}) for n in "xy"),
        Function("out", "a"),
    ]
    pair = Service(
        "pair", functions, [Stream(*ends) for ends in (("in", "x"), ("x", "y"), ("y", "out"))]
    )
    result = idago.solve(network, [chain("large", 148), pair], algorithm=algorithm, iterations=5)
    assert "148 of the 150 cpu within its reach are taken" in result.rejections["pair"].reason


def test_no_place_within_reach_comes_with_the_best_latency(algorithm):
    network = Network(["a", "b"], [cpu_pool("a", 4), cpu_pool("b", 4)], wire("a", "b", latency=10))
    functions = [
        Function("in", "a"),
        Function("mix", demand={"cpu": 1}, singleton=True),
        Function("near", "a"),
        Function("far", "b"),
    ]
    streams = [
        Stream("in", "mix"),
        Stream("mix", "near", max_latency=15),
        Stream("mix", "far", max_latency=15),
    ]
    services = [chain("first", 4, limit=1), Service("s", functions, streams)]
    reason = idago.solve(network, services, algorithm=algorithm).rejections["s"].reason
    assert reason.endswith("the best latency to near is 20, the limit is 15")


def test_after_highs_has_run_with_another_number_of_threads(algorithm):
    def elsewhere():
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 3)
        other.addVariable(0, 1)
        other.run()
        return idago.solve(Network(["a"], [cpu_pool("a", 4)]), [chain("s")], algorithm=algorithm)

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(elsewhere).result().placements
