"""The guarantees, against Monte Carlo draws."""

import math
import random
from types import SimpleNamespace

import numpy as np
import pytest

import idago
from benchmarks.problems import cpu_pool, decomposed
from idago import BANDWIDTH, Blocks, Function, Link, Network, PerUse, Service, Stream
from idago.guarantees import Guarantees
from idago.scenarios import scenario_1b
from tests.support.random_problems import random_problem


def split(count):
    """Each service sends two streams through one function, at b or at c. A limit mixes the two."""
    links = [
        Link("a", "b", Blocks({BANDWIDTH: 2}, 0.2, count), 9),
        Link("a", "c", PerUse({BANDWIDTH: 99}, {BANDWIDTH: 1}), 1),
    ]
    links += [Link(site, "d", PerUse({BANDWIDTH: 99}), 1) for site in "bc"]
    network = Network(list("abcd"), [cpu_pool("b", count / 2), cpu_pool("c", count / 2)], links)
    functions = [
        Function("x", "a"),
        Function("y", "a"),
        Function("work", demand={"cpu": 0.9}),
        Function("out", "d"),
    ]
    streams = [
        Stream("x", "work", 1),
        Stream("y", "work", 1),
        Stream("work", "out", 1, max_latency=6),
    ]
    return network, [Service(f"s{n}", functions, streams) for n in range(count)]


def samples(decomposition, guarantees, count=3000):
    chance, trees = random.Random(0), decomposition.trees

    def choices():
        return [chance.choices(range(len(t.embeddings)), t.probabilities)[0] for t in trees]

    return [guarantees.sample(choices()) for _ in range(count)]


PROBLEMS = {"correlated": split(12), "1b": scenario_1b(10)}
PROBLEMS |= {seed: random_problem(seed, ties=False) for seed in (1, 4, 8)}


@pytest.fixture(scope="module", params=PROBLEMS)
def drawn(request):
    network, services = PROBLEMS[request.param]
    decomposition = decomposed(network, services)
    assert any(len(tree.embeddings) > 1 for tree in decomposition.trees)
    guarantees = Guarantees(decomposition)
    each = samples(decomposition, guarantees)
    owners = *network.pools, *network.links
    streams = [(service.name, stream) for service in services for stream in service.streams]
    return SimpleNamespace(
        decomposition=decomposition,
        guarantees=guarantees,
        supplies={(o.id, r): s for o in owners for s in o.supplies for r in s.capacity},
        limits={(n, s.source, s.target): s.max_latency for n, s in streams if s.max_latency},
        costs=np.array([sample.cost for sample in each]),
        loads={at: np.array([sample.loads[at] for sample in each]) for at in each[0].loads},
        times={at: np.array([sample.latencies[at] for sample in each]) for at in each[0].latencies},
    )


def close(values, expected):
    return abs(values.mean() - expected) <= 5 * values.std() / math.sqrt(len(values)) + 1e-6


def test_expectations(drawn):
    guarantees = drawn.guarantees
    assert all(close(drawn.loads[at], mean) for at, mean in guarantees.expected_loads.items())
    assert all(close(drawn.times[at], mean) for at, mean in guarantees.expected_latencies.items())
    if any(isinstance(drawn.supplies[at], Blocks) for at in drawn.loads):
        assert drawn.costs.mean() <= guarantees.expected_cost
    else:
        assert close(drawn.costs, guarantees.expected_cost)


@pytest.mark.parametrize("factor", [0.7, 0.9, 1.0001, 1.1, 1.3, 1.6])
def test_tails(drawn, factor):
    def bounded(values, limit, tail):
        return np.mean(values >= factor * limit) <= tail + 0.02

    guarantees = drawn.guarantees
    assert bounded(drawn.costs, drawn.decomposition.lower_bound, guarantees.cost_tail(factor))
    for at, limit in drawn.limits.items():
        assert bounded(drawn.times[at], limit, guarantees.latency_tail(at, factor))
    for at, load in drawn.loads.items():
        supply = drawn.supplies[at]
        capacity = supply.capacity[at[1]]
        assert bounded(load, capacity, guarantees.capacity_tail(at, factor))
        assert at in guarantees.at_risk(factor) or load.max() <= factor * capacity + 1e-6
        if isinstance(supply, Blocks):
            blocks = np.ceil(load / supply.size[at[1]] - 1e-6)
            assert bounded(blocks, supply.max, guarantees.block_tail(at, factor))


def test_all_three_factors_at_once(drawn):
    factors = drawn.guarantees.factors(theta=0.3, tries=4)
    within = drawn.costs <= factors.cost * drawn.decomposition.lower_bound + 1e-6
    for at, load in drawn.loads.items():
        within &= load <= factors.capacity * drawn.supplies[at].capacity[at[1]] + 1e-6
    for at, limit in drawn.limits.items():
        within &= drawn.times[at] <= factors.latency * limit + 1e-6
    assert within.mean() >= 0.7
    assert factors.probability == 1 - 0.3**4


def test_merging_copies_costs_no_more(drawn):
    for draw in idago.draws(drawn.decomposition, tries=10):
        assert draw.cost <= drawn.guarantees.sample(draw.choices).cost + 1e-6


def test_the_printed_tail_bound_fails_for_correlated_commodities():
    """Eight streams follow one function together. The paper counts them as eight coin tosses."""
    links = [
        Link("a", "b", PerUse({BANDWIDTH: 4})),
        Link("a", "c", PerUse({BANDWIDTH: 8}, {BANDWIDTH: 1})),
    ]
    links += [Link(site, "d", PerUse({BANDWIDTH: 1})) for site in "bc"]
    network = Network(list("abcd"), [cpu_pool("b", 1), cpu_pool("c", 1)], links)
    sources = [Function(f"in{n}", "a") for n in range(8)]
    streams = [*(Stream(source.name, "work", 1) for source in sources), Stream("work", "out", 1)]
    service = Service(
        "s", [*sources, Function("work", demand={"cpu": 1}), Function("out", "d")], streams
    )
    decomposition = decomposed(network, [service])
    guarantees, link = Guarantees(decomposition), (("a", "b"), BANDWIDTH)
    observed = np.mean(
        [sample.loads[link] >= 2 * 4 for sample in samples(decomposition, guarantees)]
    )
    printed = math.exp(-2 * (2 * 4 - guarantees.expected_loads[link]) ** 2 / 8)
    assert printed < 0.02
    assert observed == pytest.approx(0.5, abs=0.03)
    assert observed < guarantees.capacity_tail(link, 2) < 0.61
