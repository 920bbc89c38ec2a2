"""The paper's algorithm and baselines."""

import pytest

import idago
from benchmarks.problems import cpu_pool, decomposed, read, wire
from idago import Network, Within
from idago.baselines import solve_baseline
from idago.scenarios import scenario_1a, scenario_1b, scenario_2
from tests.support.problems import chain, where

MILPS = "unaware-dag", "aware-dag", "aware-forest"
OPTIMA = {
    1: (10250, 10100, 10100),
    2: (16100, 15800, 12200),
    5: (33650, 32900, 16700),
    10: (62900, 61400, 24200),
}


@pytest.mark.parametrize("scale", OPTIMA)
def test_scenario_1a(scale):
    problem, optima = scenario_1a(scale), OPTIMA[scale]
    assert [solve_baseline(*problem, method).cost for method in MILPS] == pytest.approx(optima)
    assert idago.solve(*problem, algorithm="rounding").cost == pytest.approx(optima[2])


def test_scenario_2_can_be_planned():
    assert not idago.solve(*scenario_2(), iterations=30).rejections


def test_the_baselines_on_abilene():
    problem = read("scale/abilene-8-flow.yaml")
    costs = [solve_baseline(*problem, method).cost for method in MILPS]
    assert costs == pytest.approx([47.2908, 46.2161, 44.2469], abs=1e-4)
    greedy = solve_baseline(*problem, "greedy")
    assert not greedy.rejections
    for placement in greedy.placements.values():
        assert len({instance.function for instance in placement}) == len(placement)


def test_greedy_takes_the_nearest_pool_with_room():
    pools = [cpu_pool("a", 1, 9), cpu_pool("b", 1, 5), cpu_pool("c", 9, 1)]
    network = Network(list("abc"), pools, wire("a", "b") + wire("b", "c"))
    result = solve_baseline(network, [chain("s"), chain("t"), chain("u", limit=3)], "greedy")
    assert [where(result, name) for name in "stu"] == [["a"], ["b"], ["c"]]
    assert result.evaluation.violations == 1


def test_return_conditions_under_congestion():
    problem = scenario_1b(10)
    optimum = solve_baseline(*problem, "aware-forest").cost
    every = idago.combinations(decomposed(*problem))
    assert sum(draw.probability for draw in every) == pytest.approx(1)

    def rounded(condition):
        return idago.solve(*problem, algorithm="rounding", tries=2000, condition=condition)

    cheapest = rounded("cheapest")
    assert cheapest.cost == pytest.approx(min(draw.cost for draw in every))
    assert cheapest.cost < optimum
    assert cheapest.evaluation.capacity_factor > 1
    least = max(1, min(draw.evaluation.capacity_factor for draw in every))
    assert max(1, rounded("least-violation").evaluation.capacity_factor) == pytest.approx(least)
    tried = list(idago.draws(decomposed(*problem), tries=50))
    assert idago.choose(tried, Within(capacity=9), 1) is tried[0]
    with pytest.raises(ValueError, match="combinations"):
        idago.combinations(decomposed(*problem), at_most=1)
