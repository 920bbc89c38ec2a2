"""Services that survive the loss of a site."""

import itertools
import math
import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import idago
from benchmarks.problems import EXPECTED, cpu_pool, read, wire
from idago import Blocks, Function, Input, Instance, Network, Pool, Previous, Relay, Service, Stream
from idago.baselines import solve_baseline
from tests.support.problems import ENGINES, solve, where
from tests.support.random_problems import calling_problem, protected_problem, random_problem


def star(prices=(1, 2, 3), latencies=(1, 1, 1), capacity=1000, price=0.01):
    """Pools at a, b and c around a hub that has none."""
    pools = [cpu_pool(site, 9, each) for site, each in zip("abc", prices, strict=False)]
    spokes = (
        wire("h", site, capacity, price, at) for site, at in zip("abc", latencies, strict=True)
    )
    return Network(list("habc"), pools, [link for spoke in spokes for link in spoke])


def show(viewers="h", limit=None, rate=10, pinned=None):
    functions = [Function("camera", "h"), Function("work", pinned, pod={"cpu": 1})]
    functions += [Function(f"out{n}", site) for n, site in enumerate(viewers)]
    streams = [Stream("work", out.name, rate, max_latency=limit) for out in functions[2:]]
    return Service(
        "s", functions, [Stream("camera", "work", 10), *streams], unicast=True, protected=True
    )


def arrival(network, service, placement, stream, lost):
    """The rule, as plainly as it can be written."""
    by_id = {each.id: each for each in placement}

    def ready(at):
        instance, own = by_id[at], service.function[at[0]].latency
        if instance.pool and instance.site == lost:
            return math.inf
        times = [(got(instance, s), s) for s in service.inputs[instance.function]]
        waits = [time for time, s in times if time == math.inf or not s.background]
        return max(waits, default=0) + own * (network.pool[at[1:]].latency_factor if at[2] else 1)

    def got(instance, stream):
        (first,) = (each for each in instance.inputs if each.function == stream.source)
        for way in filter(None, [first, first.standby]):
            relays = [way.path[stop.position] for stop in way.relays]
            hops = list(itertools.pairwise(way.path))
            hops += [hop[::-1] for hop in hops if stream.request is not None]
            if lost not in relays and ready(way.id) < math.inf:
                waits = sum(stream.relay.latency for _ in relays)
                return ready(way.id) + waits + sum(network.link[hop].latency for hop in hops)
        return math.inf

    return max(got(each, stream) for each in placement if each.function == stream.target)


def survives(network, service, placement):
    streams = [stream for name in service.destinations for stream in service.inputs[name]]
    return all(
        arrival(network, service, placement, stream, lost) <= (stream.max_latency or 1e9) + 1e-6
        for stream in streams
        for lost in network.sites
    )


COSTS = {
    "the standby's last pull is free": (star(), show(), 3.3, "ab"),
    "it must be in time too": (star(latencies=(1, 9, 1)), show(limit=5), 4.3, "ac"),
    "two that run anyway stand by for each other": (
        star((1, 1, 1)),
        show("ab", rate=100),
        2.2,
        "ab",
    ),
    "a pinned function has none": (star(), show(pinned="c"), 3.2, "c"),
}


@ENGINES
@pytest.mark.parametrize("case", COSTS)
def test_the_least_that_protection_costs(case, algorithm):
    network, service, cost, sites = COSTS[case]
    result = solve(network, [service], algorithm)
    assert (result.cost, where(result, "s")) == (pytest.approx(cost), list(sites))


@ENGINES
def test_the_bound_knows_of_the_second_instance(algorithm):
    assert 3.19 < solve(star(), [show()], algorithm).lower_bound <= 3.3 + 1e-6


@ENGINES
def test_a_standby_holds_room_on_its_links(algorithm):
    assert solve(star((1, 1), capacity=150), [show("c", rate=100)], algorithm).rejections
    assert not solve(star((1, 1), capacity=200), [show("c", rate=100)], algorithm).rejections


@ENGINES
def test_only_a_way_through_a_relay_needs_a_standby_from_a_pinned_source(algorithm):
    def cast(viewers):
        outs = [Function(f"out{n}", site) for n, site in enumerate(viewers)]
        streams = [Stream("camera", out.name, 10, relay=Relay({"cpu": 0.1})) for out in outs]
        return Service("s", [Function("camera", "h"), *outs], streams, unicast=True, protected=True)

    (_, alone) = solve(star(capacity=10), [cast("a")], algorithm).placements["s"]
    assert alone.inputs[0].standby is None
    result = solve(star(price=1), [cast("aaa")], algorithm)
    assert result.cost == pytest.approx(10.1)
    assert all(each.inputs[0].standby for each in result.placements["s"][1:])


@ENGINES
@pytest.mark.parametrize("network", [star((1,)), star(latencies=(1, 9, 9))])
def test_a_refusal_names_the_site_and_the_destination(network, algorithm):
    rejection = solve(network, [show(limit=5)], algorithm).rejections["s"]
    assert rejection.reason == "without the pools of a, nothing can serve out0 within its limits"
    assert rejection.proven


@ENGINES
def test_after_a_loss_the_standby_stays(algorithm):
    before = Previous(solve(star((1, 3, 4)), [show()], algorithm).placements)
    four = star((1, 3, 2))
    after = replace(four, pools=four.pools[1:])
    assert where(solve(after, [show()], algorithm, previous=before), "s") == ["b", "c"]
    assert where(solve(four, [show()], algorithm, previous=before), "s") == ["a", "b"]


def test_methods_that_plan_no_standbys_are_seen_to_fall_short():
    for result in solve_baseline(star(), [show()], "greedy"), solve(star(), [show()], "rounding"):
        assert [effect.lost for effect in result.evaluation.failures] == where(result, "s")


def test_an_unpinned_singleton_is_refused():
    service = show()
    functions = [replace(function, singleton=True) for function in service.functions]
    with pytest.raises(ValueError, match="work is a singleton"):
        replace(service, functions=functions)


def protected(problem):
    network, services = problem
    return network, [
        replace(s, protected=True, functions=[replace(f, singleton=False) for f in s.functions])
        for s in services
    ]


PROBLEMS = {
    "relays": lambda seed: protected_problem(seed, services=1),
    "calls and members": lambda seed: protected(calling_problem(seed)),
    "shared links": lambda seed: protected(random_problem(seed, services=1, stages=2)),
}


@pytest.mark.parametrize("kind", PROBLEMS)
def test_every_plan_survives_and_no_bound_passes_one(kind):
    excess = []
    for seed in range(12):
        network, (service,) = PROBLEMS[kind](seed)
        exact = idago.solve(network, [service], algorithm="exact", time_limit=6)
        results = [r for r in (exact, solve(network, [service], "fast", seed=seed)) if r.placements]
        for result in results:
            assert survives(network, service, result.placements[service.name]), seed
            assert result.lower_bound <= min(other.cost for other in results) + 1e-6, seed
        excess += [fast.cost / exact.cost - 1 for fast in results[1:]]
    assert len(excess) >= 6
    assert np.mean(excess) < 0.02


@pytest.mark.parametrize("seed", range(6))
def test_no_bound_passes_a_plan_whose_ways_cross(seed):
    """Every wiring of two stages, with a standby on any input, as the engines never try."""
    network, _ = protected_problem(seed, sites=3, services=0)
    network = replace(
        network,
        routing="shortest path",
        pools=[cpu_pool(s, 9, 0.1 + n / 9) for n, s in enumerate(network.sites)],
    )
    functions = [
        Function("in", "s0"),
        Function("f", pod={"cpu": 1}),
        Function("g", pod={"cpu": 2}),
        Function("out", "s2"),
    ]
    streams = [
        Stream(*ends, rate)
        for ends, rate in zip(itertools.pairwise(["in", "f", "g", "out"]), (5, 20, 10), strict=True)
    ]
    service = Service("s", functions, streams, unicast=True, protected=True)

    def way(function, site, to, pool="general"):
        return Input(function, site, pool, network.shortest_paths.between(site, to))

    def wirings(function, sites, to):
        for one, other in itertools.permutations(sites):
            yield way(function, one, to)
            yield replace(way(function, one, to), standby=way(function, other, to))

    costs = []
    for fs, gs in itertools.product(itertools.combinations(network.sites, 2), repeat=2):
        firsts = [Instance("f", site, "general", (way("in", "s0", site, None),)) for site in fs]
        for *inner, last in itertools.product(
            *(wirings("f", fs, g) for g in gs), wirings("g", gs, "s2")
        ):
            seconds = [
                Instance("g", site, "general", (each,))
                for site, each in zip(gs, inner, strict=True)
            ]
            placement = [
                Instance("in", "s0"),
                *firsts,
                *seconds,
                Instance("out", "s2", None, (last,)),
            ]
            found = idago.evaluate(network, [service], {"s": placement})
            assert survives(network, service, placement) == (not found.failures)
            costs += [] if found.violations else [found.cost]
    for algorithm in "exact", "fast":
        result = solve(network, [service], algorithm)
        assert result.lower_bound - 1e-6 <= min(costs) <= result.cost + 1e-6


@ENGINES
@pytest.mark.parametrize("name", [name for name in EXPECTED if "survive" in name])
def test_no_dearer_than_two_pipelines(name, algorithm):
    result = solve(*read(name), algorithm)
    assert not result.rejections
    assert result.cost <= EXPECTED[name]["bestKnown"] + 1e-6


@ENGINES
def test_a_link_too_thin_for_both_ways_is_named(algorithm):
    network = star()
    links = [*network.links, *wire("h", "town", capacity=15)]
    network = replace(network, sites=[*network.sites, "town"], links=links)
    (rejection,) = solve(network, [show(["town"])], algorithm).rejections.values()
    assert rejection.proven
    assert "link h -> town has 15 of the 20 needed for it and its standby" in rejection.reason


def towns(seed):
    """Forty towns behind six metros, all of which sell blocks, as the core does."""
    chance = random.Random(seed)
    metros, ends = [f"m{n}" for n in range(6)], [f"t{n}" for n in range(40)]
    prices = {"core": 0.12} | {site: chance.uniform(0.12, 0.3) for site in metros}
    pools = [Pool(site, "vms", [Blocks({"cpu": 4}, price, 8)]) for site, price in prices.items()]
    pairs = [("core", site) for site in metros] + list(itertools.pairwise(metros))
    pairs += [(chance.choice(metros), site) for site in ends]
    wires = (wire(*pair, 1e4, chance.uniform(1e-3, 3e-3), chance.uniform(1, 9)) for pair in pairs)
    links = [link for both in wires for link in both]
    return Network([*prices, *ends], pools, links, "shortest path"), ends


def cheapest_pair(network, ends):
    """By trying every two sites, each with one block. A town is billed for its cheaper way."""
    graph = nx.DiGraph()
    for link in network.links:
        graph.add_edge(*link.id, latency=link.latency, price=link.supply.prices["bandwidth"])
    paths = dict(nx.all_pairs_dijkstra_path(graph, weight="latency"))

    def price(one, other):
        return nx.path_weight(graph, paths[one][other], "price")

    return min(
        sum(pool.supplies[0].price + 25 * price("core", pool.site) for pool in pair)
        + sum(6 * min(price(pool.site, end) for pool in pair) for end in ends)
        for pair in itertools.combinations(network.pools, 2)
    )


@pytest.mark.parametrize("relay", [None, Relay({"cpu": 0.5})], ids=["bare", "with a relay"])
def test_a_fleet_finds_its_best_two_sites(relay):
    excess = []
    for network, ends in map(towns, range(4)):
        functions = [Function("studio", "core"), Function("encode", pod={"cpu": 4})]
        functions += [Function(site, site) for site in ends]
        streams = [Stream("encode", site, 6, relay=relay) for site in ends]
        streams.append(Stream("studio", "encode", 25))
        service = Service("fleet", functions, streams, unicast=True, protected=True)
        result = idago.solve(network, [service], algorithm="fast", iterations=300)
        excess.append(result.cost / cheapest_pair(network, ends) - 1)
    assert np.mean(excess) < 0.01
