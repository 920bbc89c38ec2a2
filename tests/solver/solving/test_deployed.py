"""Pulls, relays, shortest paths and whole pods, in every engine."""

import itertools
from contextlib import suppress
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import idago
from benchmarks.problems import EXPECTED, cpu_pool, read, wire
from idago import (
    Blocks,
    Function,
    Input,
    Instance,
    Machine,
    Network,
    PerUse,
    PodId,
    Pool,
    Previous,
    Relay,
    Service,
    Stopover,
    Stream,
)
from idago.baselines import solve_baseline
from idago.forest.network_arrays import NetworkArrays
from tests.support.problems import ENGINES, chain, solve, where
from tests.support.random_problems import deployed_problem, random_problem

RELAY = Relay({"cpu": 1})


def cast(name="cast", viewers="ns", relay=RELAY, limit=None, **more):
    screens = [Function(f"screen-{n}", site) for n, site in enumerate(viewers)]
    streams = [
        Stream("camera", s.name, 10, max_latency=limit, relay=relay, **more) for s in screens
    ]
    return Service(name, [Function("camera", "c"), *screens], streams, unicast=True)


def star(hub, capacity=1000):
    """A camera's site, a hub, and north and south behind it."""
    links = [*wire("c", "h", capacity, price=0.1), *wire("h", "n"), *wire("h", "s")]
    return Network(list("chns"), [hub], links)


def relays(result):
    wires = (w for placement in result.placements.values() for i in placement for w in i.inputs)
    return {wire.path[stop.position] for wire in wires for stop in wire.relays}


RELAYS = {
    "it pays": (star(cpu_pool("h", 4, 0.5)), cast(), 1.5, {"h"}),
    "its pod costs more than it saves": (star(cpu_pool("h", 4, 1.5)), cast(), 2, set()),
    "it would open a block": (star(Pool("h", "p", [Blocks({"cpu": 8}, 1.2, 9)])), cast(), 2, set()),
    "it is needed": (star(cpu_pool("h", 4, 5), capacity=15), cast(), 6, {"h"}),
    "it would be late": (star(cpu_pool("h", 4, 0)), cast(relay=Relay({}, 1), limit=2.5), 2, set()),
    "two read at one site": (star(cpu_pool("n", 4, 0)), cast(viewers="nn"), 1, {"n"}),
    "one reader": (star(cpu_pool("h", 4, 0)), cast(viewers="n"), 1, set()),
}


@ENGINES
@pytest.mark.parametrize("case", RELAYS)
def test_a_relay_runs_where_it_pays_or_is_needed(case, algorithm):
    network, service, cost, sites = RELAYS[case]
    result = solve(network, [service], algorithm)
    assert (result.cost, relays(result)) == (pytest.approx(cost), sites)


@ENGINES
def test_a_newcomer_shares_a_feed_with_a_service_that_runs(algorithm):
    network = star(cpu_pool("h", 4, 0.5), capacity=15)
    first, second = cast("first", "n", information="f"), cast("second", "s", information="f")
    before = Previous(solve(network, [first], algorithm).placements)
    both = solve(network, [first, second], algorithm, previous=before)
    assert (both.cost, relays(both)) == (pytest.approx(1.5), {"h"})
    alone = solve(network, [first], algorithm, previous=Previous(both.placements))
    assert (alone.cost, relays(alone)) == (pytest.approx(1), set())


@ENGINES
def test_a_relay_leads_a_stream_off_a_dear_shortest_path(algorithm):
    links = [*wire("c", "n", price=1), *wire("c", "h"), *wire("h", "n")]
    network = Network(list("chn"), [cpu_pool("h", 4, 0.5)], links, "shortest path")
    assert solve(network, [cast(viewers="n")], algorithm).cost == pytest.approx(0.5)
    assert solve(network, [cast(viewers="n", relay=None)], algorithm).cost == pytest.approx(10)


@pytest.mark.parametrize("request_rate", [None, 10])
def test_the_bound_counts_a_pull_for_each_instance_on_shortest_paths(request_rate):
    links = [*wire("c", "h", price=0.1), *wire("h", "n", price=0.01), *wire("h", "s", price=0.01)]
    network = Network(list("chns"), [cpu_pool(site, 4, 0) for site in "ns"], links, "shortest path")
    functions = [Function("camera", "c"), Function("work", pod={"cpu": 1})]
    functions += [Function(site, site) for site in "ns"]
    streams = [Stream("work", site, 500) for site in "ns"]
    streams.append(Stream("camera", "work", 10, request=request_rate))
    result = solve(network, [Service("s", functions, streams, unicast=True)], "fast")
    assert where(result, "s") == ["n", "s"]
    assert result.cost == pytest.approx(4.4 if request_rate else 2.2)
    assert result.gap < 0.001  # With one copy on the trunk, the bound would be 45% lower.


def test_what_steered_routes_come_to_if_nothing_steers():
    links = [*wire("c", "n", capacity=5, price=1), *wire("c", "h"), *wire("h", "n")]
    network, services = Network(list("chn"), [], links), [cast(viewers="n")]
    result = idago.solve(network, services)
    unsteered = idago.evaluate_unsteered(network, services, result.placements)
    assert (result.cost, unsteered.cost, unsteered.violations) == (0, 10, 1)


@ENGINES
def test_blocks_are_those_of_a_packing(algorithm):
    service = chain("s", cpu=12, pod={"cpu": 3})
    network = Network(["a"], [Pool("a", "p", [Blocks({"cpu": 4}, 0.5, 4)])])
    result = solve(network, [service], algorithm)
    assert result.cost == 2
    assert result.lower_bound > 1.98  # By load alone it would be 1.5.
    fewer = Network(["a"], [Pool("a", "p", [Blocks({"cpu": 4}, 0.5, 3)])])
    assert solve(fewer, [service], algorithm).rejections["s"].proven


@ENGINES
def test_pods_fit_machines_beside_those_that_run_there(algorithm):
    def network(running):
        machines = [Machine(str(n), {"cpu": 4}, on) for n, on in enumerate(running)]
        cheap = Pool("a", "p", [PerUse({"cpu": 8}, {"cpu": 1})], machines=machines)
        return Network(["a", "b"], [cheap, cpu_pool("b", 9, 2)], wire("a", "b"))

    small, large = chain("small", 2, pod={"cpu": 1}), chain("large", 4, pod={"cpu": 4})
    before = Previous(solve(network([{}, {}]), [small], algorithm).placements)
    pods = PodId("small", "work")
    for running, site in ([{pods: 2}, {}], "a"), ([{pods: 1}, {pods: 1}], "b"):
        result = solve(network(running), [small, large], algorithm, previous=before)
        assert (where(result, "small"), where(result, "large")) == (["a"], [site])


@pytest.mark.parametrize("seed", range(10))
def test_shortest_paths_by_latency_then_hops_then_names(seed):
    network, _ = random_problem(seed, sites=9, services=0)
    links = [replace(link, latency=link.latency % 3 / 10) for link in network.links]
    network = Network(network.sites[::-1], [], links)
    graph, arrays = nx.DiGraph(network.link.keys()), NetworkArrays(network)

    def rank(path):
        ticks = sum(round(1000 * network.link[hop].latency) for hop in itertools.pairwise(path))
        return ticks, len(path), path

    for ends in itertools.permutations(network.sites, 2):
        best = min(nx.all_simple_paths(graph, *ends), key=rank)
        route = arrays.shortest_route(*(arrays.slot[site, None] for site in ends))
        assert list(network.shortest_paths.between(*ends)) == best
        assert [links[arc].target for arc in route] == best[1:]


@pytest.mark.parametrize("seed", range(10))
def test_exact_agrees_with_trying_every_tree_of_relays(seed):
    network, (service,) = deployed_problem(seed, services=1, stages=0)
    network = replace(network, routing="shortest path")

    def ways(site):
        for count in range(3):
            for pools in itertools.permutations(network.pools, count):
                path, stops = ("s0",), []
                for at in [*(pool.site for pool in pools), site]:
                    path += network.shortest_paths.between(path[-1], at)[1:]
                    stops.append(Stopover(len(path) - 1, "p"))
                yield Input("feed", "s0", None, path, tuple(stops[:-1]))

    ends, costs = [service.function[name] for name in service.destinations], []
    for inputs in itertools.product(*(ways(end.site) for end in ends)):
        placed = [Instance(f.name, f.site, None, (w,)) for f, w in zip(ends, inputs, strict=True)]
        with suppress(idago.InvalidPlacementError):
            found = idago.evaluate(network, [service], {"v0": [Instance("feed", "s0"), *placed]})
            costs += [] if found.violations else [found.cost]
    result = idago.solve(network, [service], algorithm="exact")
    assert (result.cost if result.placements else None) == pytest.approx(min(costs, default=None))


def test_no_bound_passes_the_optimum_and_no_plan_beats_it():
    excess, relayed = [], 0
    for seed in range(30):
        network, services = deployed_problem(seed)
        exact = idago.solve(network, services, algorithm="exact", time_limit=900)
        assert exact.stop == "optimal", seed
        fast = solve(network, services, "fast", seed=seed)
        if exact.placements and fast.placements.keys() == exact.placements.keys():
            assert fast.lower_bound - 1e-6 <= exact.cost <= fast.cost + 1e-6, seed
            admitted = [service for service in services if service.name in exact.placements]
            assert idago.relax(idago.to_forest(network, admitted)).lower_bound <= exact.cost + 1e-6
            excess.append(fast.cost / exact.cost - 1 if exact.cost else fast.cost)
            relayed += bool(relays(exact))
    assert len(excess) >= 27
    assert relayed >= 10
    assert np.mean(excess) < 0.01


@pytest.mark.parametrize("seed", range(8))
def test_giving_a_relay_never_makes_a_plan_dearer(seed):
    network, services = deployed_problem(seed, services=1, viewers=4)
    bare = [replace(s, streams=[replace(x, relay=None) for x in s.streams]) for s in services]
    given, without = (idago.solve(network, each, algorithm="exact") for each in (services, bare))
    assert not without.placements or given.cost <= without.cost + 1e-9


@pytest.mark.parametrize("kind", ["flow", "blocks"])
def test_real_services_beat_plain_annealing_and_greedy(kind):
    name = f"deployed/geant-20-{kind}.yaml"
    result = idago.solve(*read(name), iterations=300)
    assert not result.rejections
    assert result.cost < EXPECTED[name]["bestKnown"] < solve_baseline(*read(name), "greedy").cost
    assert result.gap < {"flow": 0.01, "blocks": 0.15}[kind]
