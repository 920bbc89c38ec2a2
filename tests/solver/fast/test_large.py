"""The fast engine and large forests. Their speed is measured in benchmarks/."""

import threading
from dataclasses import replace
from itertools import pairwise

import pytest

import idago
from benchmarks.problems import EXPECTED, RING, diamonds, halved, read
from idago import Function, Previous, Service, Stream
from tests.support.random_problems import random_problem


@pytest.mark.parametrize("algorithm", ["auto", "fast", "rounding"])
def test_a_million_paths(algorithm):
    service = diamonds(20, limit=44)
    assert len(idago.to_forest(RING, [service]).copies) < 100
    result = idago.solve(RING, [service], algorithm=algorithm, iterations=200)
    assert not result.rejections
    # 80 cores at b and 40 at c. The cut falls inside a diamond, so two streams cross to c.
    assert 0.95 * 161 <= result.lower_bound <= 161.5 + 1e-6
    assert algorithm == "rounding" or 161.5 - 1e-6 <= result.cost <= 163


def test_a_capped_forests_bound_is_below_the_true_optimum(monkeypatch):
    for seed in range(10):
        network, services = random_problem(seed, services=1, stages=4)
        monkeypatch.undo()
        optimum = idago.solve(network, services, algorithm="exact")
        monkeypatch.setattr("idago.forest.trees.TREE_CAP", 1)
        for algorithm in "exact", "fast":
            capped = idago.solve(network, services, algorithm=algorithm, iterations=50)
            assert capped.placements.keys() == optimum.placements.keys()
            assert capped.lower_bound - 1e-6 <= optimum.cost <= capped.cost + 1e-6


@pytest.mark.parametrize("algorithm", ["auto", "fast"])
def test_a_chain_of_200(algorithm):
    functions = [
        Function("in", "a"),
        *(Function(f"f{n}", demand={"cpu": 1}) for n in range(198)),
        Function("out", "a"),
    ]
    streams = [Stream(one.name, other.name, 1) for one, other in pairwise(functions)]
    result = idago.solve(
        RING, [Service("s", functions, streams)], algorithm=algorithm, iterations=200
    )
    assert result.cost == pytest.approx(80 * 1 + 80 * 2 + 38 * 3 + 4 * 0.1, rel=0.01)


@pytest.mark.parametrize(
    "name",
    [f"scale/{n}-{kind}.yaml" for n in ("abilene-8", "geant-20") for kind in ("flow", "blocks")],
)
def test_plans_and_bounds_agree_with_what_is_known(name):
    result, known = idago.solve(*read(name), iterations=500), EXPECTED[name]
    assert not result.rejections
    assert known["bestBound"] - 1e-3 <= result.cost <= 1.03 * known["bestKnown"]
    assert 0.9 * known["bestKnown"] <= result.lower_bound <= known["bestKnown"] + 1e-3


def test_unicast_costs_between_shared_and_unaware():
    network, services = read("scale/abilene-8-flow.yaml")
    result = idago.solve(
        network, [replace(service, unicast=True) for service in services], iterations=500
    )
    assert not result.rejections
    assert 44.2469 < result.cost < 47.2908


def test_a_seed_gives_one_plan_on_any_number_of_threads():
    problem = read("scale/geant-20-blocks.yaml")
    one, same, other = (
        idago.solve(*problem, iterations=40, seed=s, threads=t) for s, t in ((1, 1), (1, 2), (2, 2))
    )
    assert (one.placements, one.lower_bound) == (same.placements, same.lower_bound)
    assert one.placements != other.placements


@pytest.mark.parametrize("algorithm", ["auto", "exact"])
def test_an_interrupt_gives_the_best_plan_so_far(algorithm):
    interrupt, seen = threading.Event(), []

    def watch(progress):
        if progress.cost is not None:
            seen.append(progress.cost)
            interrupt.set()

    problem = read("scale/abilene-8-blocks.yaml")
    result = idago.solve(
        *problem, algorithm=algorithm, time_limit=900, on_progress=watch, interrupt=interrupt
    )
    assert result.stop == "interrupted"
    assert not result.rejections
    assert result.cost <= seen[0] + 1e-6


def test_adding_a_service_moves_nothing_else():
    network, services = read("scale/germany-60-flow.yaml")
    before = idago.solve(network, services[:-1], iterations=20).placements
    after = idago.solve(network, services, iterations=20, previous=Previous(before)).placements
    assert len(after) == 60
    assert {name: after[name] for name in before} == before


def test_overload_leaves_out_nothing_that_would_still_fit():
    network, services = read("scale/geant-20-flow.yaml")
    services = [
        replace(s, name=f"{s.name}-{n}", priority=n) for n in range(3) for s in services[:14]
    ]
    result = idago.solve(network := halved(network), services, iterations=100)
    left_out = [service for service in services if service.name in result.rejections]
    assert 0 < len(left_out) < 28
    assert max(service.priority for service in left_out) < 2
    rest = network.reserving((used.owner, used.load) for used in result.evaluation.usage)
    for service in left_out:
        assert idago.solve(rest, [service], algorithm="exact").rejections[service.name].proven


def test_auto_turns_to_the_fast_engine_when_it_proves_nothing(monkeypatch):
    monkeypatch.setattr("idago.solving.engines.PATIENCE", 0)
    network, services = read("scale/abilene-8-blocks.yaml")
    auto = idago.solve(network, services[:2], iterations=100, time_limit=900)
    fast = idago.solve(network, services[:2], iterations=100, time_limit=900, algorithm="fast")
    assert auto.stop != "optimal"
    assert fast.lower_bound <= auto.lower_bound < auto.cost <= fast.cost + 1e-9
