"""The benchmark's problems, in the optimiser's terms."""

import io
import itertools
import json
from contextlib import redirect_stderr

import yaml

import idago
from hack.paths import DATA
from idago import BANDWIDTH, Function, Link, Network, PerUse, Pool, Service, Stream
from idago_operator.cli.inputs import load
from idago_operator.planning.problem import to_problem

EXPECTED = json.loads((DATA / "expected.json").read_text())
SMALL = [name for name in EXPECTED if "optimum" in EXPECTED[name]]


def topology_of(name):
    """Its pods are stand-ins, and the warnings about them would break up the tables."""
    with redirect_stderr(io.StringIO()):
        return load([str(DATA / name)]).topology


def read(name):
    return to_problem(topology_of(name))


def wire(one, other, capacity=1000, price=0, latency=1):
    supply = PerUse({BANDWIDTH: capacity}, {BANDWIDTH: price})
    return [Link(one, other, supply, latency), Link(other, one, supply, latency)]


def cpu_pool(site, capacity, price=1):
    return Pool(site, "general", [PerUse({"cpu": capacity}, {"cpu": price})])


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


def write_many(file, services, tiles):
    """gabriel-1000-flow's 500 sites several times over, joined in a ring, and so many services."""
    text = (DATA / "scale/gabriel-1000-flow.yaml").read_text()
    topology, *bodies = yaml.load_all(text, yaml.CSafeLoader)
    spec, hub = topology["spec"], topology["spec"]["links"][0]

    def on_tile(part, tile, *fields):
        return part | {field: f"{part[field]}-{tile}" for field in fields if field in part}

    sites = [on_tile(site, n, "name") for n in range(tiles) for site in spec["sites"]]
    links = [on_tile(link, n, "from", "to") for n in range(tiles) for link in spec["links"]]
    links += [on_tile(on_tile(hub, n, "from"), (n + 1) % tiles, "to") for n in range(tiles)][1:]
    with file.open("w") as out:
        out.write(json.dumps(topology | {"spec": spec | {"sites": sites, "links": links}}))
        for n, body in zip(range(services), itertools.cycle(bodies), strict=False):
            functions = [
                on_tile(f, n // len(bodies) % tiles, "site") for f in body["spec"]["functions"]
            ]
            changed = {
                "metadata": {"name": f"s{n}"},
                "spec": body["spec"] | {"functions": functions},
            }
            out.write(f"\n{json.dumps(body | changed)}")
