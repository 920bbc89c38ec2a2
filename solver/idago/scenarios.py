"""The paper's evaluation scenarios, rebuilt from its text and tables.

Its figures are not available. docs/optimiser/paper.md lists what had to be assumed.
"""

from collections.abc import Iterator

from idago.model.network import (
    BANDWIDTH,
    COMPUTE,
    MEMORY,
    Blocks,
    Link,
    Network,
    PerUse,
    Pool,
    Supply,
)
from idago.model.service import Function, Service, Stream

__all__ = ["scenario_1a", "scenario_1b", "scenario_2"]

Scenario = tuple[Network, list[Service]]


def scenario_1a(scale: float = 1) -> Scenario:
    """Low congestion: one media service. `scale` multiplies the last two stages' output."""
    return _network_1(), [_media("media", scale)]


def scenario_1b(scale: float = 1) -> Scenario:
    """High congestion: three such services, each with its own users and content."""
    return _network_1(), [_media(f"media-{number}", scale) for number in (1, 2, 3)]


def scenario_2(scale: float = 1) -> Scenario:
    """Three VR services on blocks at cloud prices, with `scale` as in Scenario 1."""
    services = [
        _vr("vr-1", scale, "core-1", ("access-1", "access-3"), 50),
        _vr("vr-2", scale, "core-2", ("access-5", "access-7"), 50),
        _vr("vr-3", scale, "core-1", ("access-2", "access-8"), 150),
    ]
    return _network_2(), services


def _both_ways(one: str, other: str, supply: Supply, latency: float = 0) -> Iterator[Link]:
    yield Link(one, other, supply, latency)
    yield Link(other, one, supply, latency)


def _network_1() -> Network:
    clusters = {
        "core": (600, 5),
        "edge-1": (500, 10),
        "edge-2": (500, 12),
        "access-1": (400, 15),
        "access-2": (400, 15),
    }
    both = COMPUTE, MEMORY
    pools = [
        Pool(site, "cluster", [PerUse(dict.fromkeys(both, size), dict.fromkeys(both, price))])
        for site, (size, price) in clusters.items()
    ]
    pairs = [
        ("core", "edge-1"),
        ("core", "edge-2"),
        ("edge-1", "edge-2"),
        ("edge-1", "access-1"),
        ("edge-2", "access-2"),
    ]
    supply = PerUse({BANDWIDTH: 500}, {BANDWIDTH: 100})
    links = [link for pair in pairs for link in _both_ways(*pair, supply)]
    return Network(list(clusters), pools, links)


def _media(name: str, scale: float) -> Service:
    functions = [Function("store", "core"), Function("tracking"), Function("synthesis")]
    rates = {("store", "synthesis"): 10.0, ("tracking", "synthesis"): 5.0}
    for group in 1, 2:
        up, personal, down = f"gnb-{group}-up", f"personalisation-{group}", f"gnb-{group}-down"
        functions += [
            Function(up, f"access-{group}"),
            Function(personal),
            Function(down, f"access-{group}"),
        ]
        rates |= {
            (up, "tracking"): 10,
            ("synthesis", personal): 15 * scale,
            (personal, down): 20 * scale,
        }
    streams = [Stream(*ends, rate, rate, rate) for ends, rate in rates.items()]
    return Service(name, functions, streams)


_GIB = 1024
_CLUSTERS = {
    # Gflops, MB and the hourly price of one VM. The memory is that of the VM type that is named.
    "tracking": (3.4 * 2 * 16, 4 * _GIB, 0.085),  # c5.large
    "processing": (2.6 * 4 * 64, 8 * _GIB, 0.150),  # c7g.xlarge
    "rendering": (4825, 30.5 * _GIB, 0.750),  # g3s.xlarge
    "caching": (2.6 * 1 * 64, 8 * _GIB, 0.054),  # r7g.medium
    "general": (2.6 * 2 * 8, 8 * _GIB, 0.108),  # m7i.large
}


def _network_2() -> Network:
    cores, edges = ["core-1", "core-2"], [f"edge-{n}" for n in range(1, 5)]
    accesses = [f"access-{n}" for n in range(1, 9)]
    pools = [
        Pool(site, name, [Blocks({COMPUTE: gflops, MEMORY: memory}, price, 500)])
        for site in cores + edges + accesses
        for name, (gflops, memory, price) in _CLUSTERS.items()
        if (name == "general") == (site in accesses)
    ]
    backbone, last_mile = (Blocks({BANDWIDTH: 50}, price, 100) for price in (0.45, 0.90))
    links: list[Link] = []
    for index, edge in enumerate(edges):
        links += _both_ways(cores[index // 2], edge, backbone, 20)
        links += _both_ways(edges[index - 1], edge, backbone, 15) if index else ()
        for access in accesses[2 * index : 2 * index + 2]:
            links += _both_ways(edge, access, last_mile, 10)
    return Network(cores + edges + accesses, pools, links)


def _vr(name: str, scale: float, core: str, cells: tuple[str, ...], limit: float) -> Service:
    def stage(function: str, cluster: str) -> Function:
        return Function(function, pools=(cluster, "general"))

    functions = [
        Function("store", core),
        stage("cache", "caching"),
        stage("tracking", "tracking"),
        stage("vr", "processing"),
    ]
    streams = [
        Stream("store", "cache", 2, 0, 2800),
        Stream("cache", "vr", 50, 0.025, 800),
        Stream("tracking", "vr", 17.28, 0.625, 800),
    ]
    for cell in cells:
        up, render, down = f"{cell}-up", f"{cell}-render", f"{cell}-down"
        functions += [Function(up, cell), stage(render, "rendering"), Function(down, cell)]
        streams += [
            Stream(up, "tracking", 1, 0, 0.65),
            Stream("vr", render, 120 * scale, 2549.75 * scale, 148 * scale),
            Stream(render, down, 80 * scale, 8918.63 * scale, max_latency=limit),
        ]
    return Service(name, functions, streams)
