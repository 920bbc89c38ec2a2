"""Problems for the optimiser: the benchmark's, and small ones that can be checked by hand."""

import itertools
import json

import idago
from idago import BANDWIDTH, Function, Link, Network, PerUse, Pool, Service, Stream
from idago_operator.cli.inputs import load
from idago_operator.planning.problem import to_problem
from tests.support.paths import DATA

EXPECTED = json.loads((DATA / "expected.json").read_text())
MIXED = [name for name in EXPECTED if name.startswith("mixed/")]


def read(name):
    return to_problem(load([str(DATA / name)]).situation)


def wire(one, other, capacity=1000, price=0, latency=1):
    supply = PerUse({BANDWIDTH: capacity}, {BANDWIDTH: price})
    return [Link(one, other, supply, latency), Link(other, one, supply, latency)]


def cpu_pool(site, capacity, price=1):
    return Pool(site, "general", [PerUse({"cpu": capacity}, {"cpu": price})])


def chain(name, cpu=1, priority=0, limit=None, rate=1, **work):
    functions = [
        Function("in", "a"),
        Function("work", **{"demand": {"cpu": cpu}} | work),
        Function("out", "a"),
    ]
    streams = [Stream("in", "work", rate), Stream("work", "out", rate, max_latency=limit)]
    return Service(name, functions, streams, priority)


RING = Network(
    list("abcd"),
    [cpu_pool(site, 80, price) for site, price in zip("abcd", (3, 1, 2, 4), strict=True)],
    [link for pair in itertools.pairwise("abcda") for link in wire(*pair, price=0.1)],
)


def diamonds(count, limit):
    functions, streams = [Function("j0", "a")], []
    for n in range(count):
        functions += [Function(f"{kind}{n + 1}", demand={"cpu": 2}, latency=1) for kind in "lrj"]
        for side in f"l{n + 1}", f"r{n + 1}":
            streams += [Stream(f"j{n}", side, 5), Stream(side, f"j{n + 1}", 5)]
    streams.append(Stream(f"j{count}", "out", 5, max_latency=limit))
    return Service("s", [*functions, Function("out", "c")], streams)


def halved(network):
    owners = *network.pools, *network.links
    halves = ({r: x / 2 for r, x in owner.supplies[0].capacity.items()} for owner in owners)
    return network.reserving(zip(owners, halves, strict=True))


def decomposed(network, services):
    return idago.decompose(idago.relax(idago.to_forest(network, services)))


def where(result, service, function="work"):
    return sorted(i.site for i in result.placements[service] if i.function == function)
