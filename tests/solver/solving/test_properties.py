"""Seeded random problems, against brute force and against each other."""

import time
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import idago
from benchmarks.problems import EXPECTED, SMALL, read
from hack.processes import until
from idago.problem.problem import Solution
from idago.solving import engines
from tests.support.brute_force import brute_force
from tests.support.random_problems import random_problem


@pytest.mark.parametrize("unicast", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_exact_agrees_with_brute_force(seed, unicast):
    network, (service,) = random_problem(seed, sites=3, services=1, stages=1 + seed % 2)
    service = replace(service, unicast=unicast)
    result = idago.solve(network, [service], algorithm="exact")
    optimum = brute_force(network, service)
    if optimum is None:
        assert result.rejections[service.name].proven
    else:
        assert (result.cost, result.lower_bound) == pytest.approx((optimum, optimum))


@pytest.mark.parametrize("seed", range(30))
def test_embeddings_are_a_distribution_that_reproduces_the_flow(seed):
    network, services = random_problem(seed)
    trees = idago.solve(network, services, algorithm="rounding", tries=1).decomposition.trees
    services = [service for service in services if service.name in {t.service for t in trees}]
    relaxation = idago.relax(idago.to_forest(network, services))
    slots, arcs = Counter(), Counter()
    for tree in idago.decompose(relaxation).trees:
        assert sum(tree.probabilities) == pytest.approx(1)
        assert min(tree.probabilities) > 0
        for embedding, probability in zip(tree.embeddings, tree.probabilities, strict=True):
            for copy, spot in embedding.items():
                slots[copy, spot.slot] += probability
                arcs.update({(copy, arc): probability for arc in spot.route})
    for copy, flows in relaxation.flows.items():
        slots.subtract({(copy, slot): share for slot, share in flows.slots.items()})
        arcs.subtract({(copy, arc): share for arc, share in flows.arcs.items()})
    assert max(map(abs, [*slots.values(), *arcs.values()]), default=0) < 1e-6


def test_no_bound_passes_the_optimum_and_no_plan_beats_it():
    excess = []
    for seed in range(40):
        network, services = random_problem(seed)
        exact = idago.solve(network, services, algorithm="exact")
        assert exact.stop == "optimal"
        admitted = [service for service in services if service.name in exact.placements]
        assert idago.relax(idago.to_forest(network, admitted)).lower_bound <= exact.cost + 1e-6
        assert idago.solve(network, services, seed=seed, iterations=9).cost == pytest.approx(
            exact.cost
        ), seed
        fast = idago.solve(network, services, algorithm="fast", iterations=150, seed=seed)
        assert fast.placements.keys() == exact.placements.keys(), seed
        assert not idago.evaluate(network, services, fast.placements).violations
        assert fast.lower_bound - 1e-6 <= exact.cost <= fast.cost + 1e-6, seed
        excess += [fast.cost / exact.cost - 1] if admitted else []
    assert len(excess) > 30
    assert np.mean(excess) < 0.01


@pytest.mark.parametrize("name", SMALL)
def test_the_known_optima(name):
    result = idago.solve(*read(name), algorithm="exact", time_limit=900)
    optimum = EXPECTED[name]["optimum"]
    assert bool(result.rejections) == (optimum is None)
    assert result.stop == "optimal"
    assert result.cost == pytest.approx(optimum or result.lower_bound)


def test_the_fast_engine_on_the_known_optima():
    excess = []
    for name in SMALL:
        result = idago.solve(*read(name), algorithm="fast", iterations=300)
        optimum = EXPECTED[name]["optimum"]
        assert bool(result.rejections) == (optimum is None)
        if optimum:
            assert result.lower_bound - 1e-6 <= optimum <= result.cost + 1e-6
            excess.append(result.cost / optimum - 1)
    assert np.mean(excess) < 0.01


def test_the_search_mostly_opens_a_block_that_pays_only_for_several_trees():
    problem = read(name := "small/deployed-1.yaml")
    costs = [
        idago.solve(*problem, algorithm="fast", seed=s, iterations=3000).cost for s in range(5)
    ]
    assert np.median(costs) == pytest.approx(EXPECTED[name]["optimum"])


def test_a_proof_ends_the_search_beside_it(monkeypatch):
    def endless(problem, budget):
        until(lambda: budget.cut_short, "the search to be ended")
        return Solution({}, 0.0, budget.cut_short)

    monkeypatch.setattr(engines, "HEAD_START", 0)
    monkeypatch.setattr(engines, "kernels_are_compiled", lambda: True)
    monkeypatch.setattr(engines, "fast", endless)
    result = idago.solve(*read(name := "mixed/mixed-3.yaml"), time_limit=900)
    assert (result.cost, result.stop) == (pytest.approx(EXPECTED[name]["optimum"]), "optimal")


@pytest.mark.parametrize("seed", range(4))
def test_the_unit_of_money_does_not_matter(seed):
    def cheap(supply):
        if isinstance(supply, idago.Blocks):
            return replace(supply, price=supply.price * 1e-7)
        return replace(supply, prices={r: price * 1e-7 for r, price in supply.prices.items()})

    network, services = random_problem(seed, sites=4, stages=2)
    pools = [replace(pool, supplies=[cheap(pool.supplies[0])]) for pool in network.pools]
    links = [replace(link, supply=cheap(link.supply)) for link in network.links]
    scaled = idago.solve(idago.Network(network.sites, pools, links), services)
    assert scaled.cost * 1e7 == pytest.approx(idago.solve(network, services).cost)


def test_a_proof_that_waits_for_the_processor_keeps_its_head_start(monkeypatch):
    def starved(*arguments, exact=engines.exact, **options):
        time.sleep(2 * engines.HEAD_START)
        return exact(*arguments, **options)

    monkeypatch.setattr(engines, "kernels_are_compiled", lambda: True)
    monkeypatch.setattr(engines, "exact", starved)
    monkeypatch.setattr(engines, "fast", lambda *_: pytest.fail("the search was started"))
    assert idago.solve(*random_problem(0, sites=3, services=1, stages=1)).stop == "optimal"
