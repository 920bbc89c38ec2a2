"""Calls, free sources, background streams, inner limits and shared pods, in every engine."""

import numpy as np
import pytest

import idago
from benchmarks.problems import EXPECTED, cpu_pool, read, wire
from idago import Crew, Function, Network, Service, Stream
from tests.support.problems import ENGINES, solve
from tests.support.random_problems import calling_problem

NETWORK = Network(
    ["a", "b"], [cpu_pool("a", 9, 2), cpu_pool("b", 9, 1)], wire("a", "b", 50, 0.01, 5)
)


# The store costs 2 at its reader's site, and 1 and its traffic 5 ms away.
STORES = {
    "a free source goes where it is cheap": ({}, None, 1.1),
    "requests are paid for": ({"request": 20}, None, 1.3),
    "requests must fit the way back": ({"request": 60}, None, 2),
    "a call takes the round trip": ({"request": 1}, 9, 2),
    "a stream takes one way": ({}, 9, 1.1),
    "its own transit is limited": ({"max_transit": 4}, None, 2),
    "so is a round trip": ({"request": 1, "max_transit": 9}, None, 2),
    "a limit inside the graph": ({"max_latency": 4}, None, 2),
    "nobody waits for a background stream": ({"background": True}, 1, 1.1),
}


@ENGINES
@pytest.mark.parametrize("case", STORES)
def test_where_a_store_runs(case, algorithm):
    fields, limit, cost = STORES[case]
    functions = [Function("store", pod={"cpu": 1}), Function("app", "a"), Function("user", "a")]
    streams = [Stream("store", "app", 10, **fields), Stream("app", "user", 1, max_latency=limit)]
    result = solve(NETWORK, [Service("s", functions, streams, unicast=True)], algorithm)
    assert result.cost == pytest.approx(cost)
    assert result.lower_bound <= cost + 1e-6


@ENGINES
@pytest.mark.parametrize(("rate", "cost"), [(10, 1.2), (24, 1.48)])
def test_members_share_a_pod_if_that_saves_more_than_the_backhaul(algorithm, rate, cost):
    crew, functions, streams = Crew("watch", 4), [], []
    for n, site in enumerate("aabb"):
        functions += [Function(f"in{n}", site), Function(f"out{n}", "b")]
        functions.append(Function(f"watch{n}", pod={"cpu": 1}, crew=crew))
        streams += [Stream(f"in{n}", f"watch{n}", rate), Stream(f"watch{n}", f"out{n}", 0)]
    result = solve(NETWORK, [Service("s", functions, streams, unicast=True)], algorithm)
    assert result.cost == pytest.approx(cost)


def test_many_to_one_to_many_grows_with_their_sum():
    def copies(count):
        functions = [Function("merge", pod={"cpu": 1}, singleton=True)]
        functions += [Function(f"{end}{n}", "a") for n in range(count) for end in ("in", "out")]
        streams = [Stream(f"in{n}", "merge", 0.01) for n in range(count)]
        streams += [Stream("merge", f"out{n}", 0.01) for n in range(count)]
        service = Service("s", functions, streams, unicast=True)
        return service, len(idago.to_forest(NETWORK, [service]).copies)

    (service, few), (_, many) = copies(100), copies(1000)
    assert many <= 10 * few
    assert solve(NETWORK, [service], "fast").cost == pytest.approx(1.02)


def test_no_bound_passes_the_optimum_and_no_plan_beats_it():
    excess = []
    for seed in range(20):
        network, services = calling_problem(seed)
        exact = idago.solve(network, services, algorithm="exact", time_limit=900)
        assert exact.stop == "optimal", seed
        fast = solve(network, services, "fast", seed=seed)
        assert exact.placements or not fast.placements, seed
        if fast.placements:
            assert fast.lower_bound - 1e-6 <= exact.cost <= fast.cost + 1e-6, seed
            excess.append(fast.cost / exact.cost - 1)
    assert len(excess) >= 15
    assert np.mean(excess) < 0.01


@pytest.mark.parametrize(
    ("name", "rounds", "gap"), [("ladder-400", 80, 0.02), ("shops-100", 320, 0.08)]
)
def test_a_fleet_beats_the_obvious_plan(name, rounds, gap):
    result = idago.solve(*read(f"fleet/{name}.yaml"), iterations=rounds, time_limit=900)
    assert not result.rejections
    assert result.cost < EXPECTED[f"fleet/{name}.yaml"]["bestKnown"]
    assert result.gap < gap
