"""Seeded random problems that use every part of the model."""

import random
from dataclasses import replace

from idago import (
    BANDWIDTH,
    Blocks,
    Crew,
    Function,
    Link,
    Machine,
    Network,
    PerUse,
    Pool,
    Relay,
    Service,
    Stream,
)


def random_problem(seed, sites=5, services=2, stages=3, ties=True):
    chance = random.Random(seed)
    names = [f"s{number}" for number in range(sites)]
    pools = [_pool(chance, site) for site in names if site == "s0" or chance.random() < 0.8]
    tree = [(names[n], chance.choice(names[:n])) for n in range(1, sites)]
    hops = {hop for pair in tree for hop in (pair, pair[::-1])}
    hops |= {tuple(chance.sample(names, 2)) for _ in range(sites // 2 + 1)}
    network = Network(names, pools, [_link(chance, hop) for hop in sorted(hops)])
    return network, [_service(chance, f"v{n}", names, stages, ties) for n in range(services)]


def _supply(chance, sizes, price):
    if chance.random() < 0.4:
        block = {resource: size / 3 for resource, size in sizes.items()}
        return Blocks(block, chance.uniform(0.5, 3), chance.randint(2, 5))
    return PerUse(sizes, {resource: chance.uniform(0.2, 2) * price for resource in sizes})


def _pool(chance, site):
    supply = _supply(chance, {"cpu": chance.randint(6, 16), "compute": 30, "memory": 40}, 0.1)
    return Pool(site, "p", [supply], chance.choice([0, 0.5, 1]), chance.choice([1, 1, 2]))


def _link(chance, hop):
    supply = _supply(chance, {BANDWIDTH: chance.randint(60, 200)}, 0.02)
    return Link(*hop, supply, chance.randint(1, 9), chance.random())


def _service(chance, name, sites, stages, ties):
    functions = [Function("feed", sites[0])]
    pairs = []
    for number in range(stages):
        producers = chance.sample(functions, min(len(functions), chance.randint(1, 2)))
        pairs += [(producer.name, f"f{number}") for producer in producers]
        functions.append(_function(chance, f"f{number}", ties))
    ends = [f.name for f in functions if f.name not in dict(pairs)] + [functions[-1].name]
    for number, producer in enumerate(ends):
        functions.append(Function(f"out{number}", chance.choice(sites)))
        pairs.append((producer, f"out{number}"))
    streams = [_stream(chance, name, *pair) for pair in pairs]
    return Service(name, functions, streams, unicast=chance.random() < 0.25)


def _function(chance, name, ties):
    return Function(
        name,
        demand={"cpu": chance.uniform(0.5, 3)},
        pod=chance.choice([None, {"cpu": 0.75}]),
        burstiness=chance.choice([1, 1.5]),
        latency=chance.randint(0, 4),
        singleton=ties and chance.random() < 0.25,
    )


def _stream(chance, service, source, target):
    objects = [None, None, (service, source, "other")]
    return Stream(
        source,
        target,
        chance.choice([2, 10, 30]),
        production=chance.choice([0, 0, 4]),
        consumption=chance.choice([0, 0, 5]),
        burstiness=chance.choice([1, 1.4]),
        max_latency=chance.choice([None, 22, 34]) if target.startswith("out") else None,
        information="feed" if source == "feed" else chance.choice(objects),
    )


def deployed_problem(seed, sites=4, services=2, stages=1, viewers=3):
    """With pods to pack, relays, a feed in common, and either kind of routing."""
    chance = random.Random(seed)
    network, _ = random_problem(seed, sites, services=0)
    pools = [_pod_pool(chance, pool.site) for pool in network.pools]
    routing = chance.choice(["steered", "shortest path"])
    network = Network(network.sites, pools, network.links, routing)
    relay = Relay({"cpu": chance.choice([0.2, 1])}, chance.choice([0, 2]))
    unicast = chance.random() < 0.85

    def service(name):
        functions, streams = [Function("feed", "s0")], []
        for number in range(stages):
            pod = {"cpu": chance.choice([0.5, 1.5, 2.5])}
            demand = {"cpu": pod["cpu"] * chance.randint(1, 2)}
            functions.append(
                Function(f"f{number}", None, demand, pod, latency=chance.randint(0, 3))
            )
            streams.append((functions[-2].name, f"f{number}", None))
        producers = [function.name for function in functions]
        for number in range(viewers):
            functions.append(Function(f"out{number}", chance.choice(network.sites)))
            producer = chance.choice(producers) if number else producers[-1]
            streams.append((producer, f"out{number}", chance.choice([None, 20, 30])))
        wired = [
            Stream(
                source,
                target,
                chance.choice([10, 30, 45]),
                max_latency=limit,
                information="feed" if source == "feed" else None,
                relay=relay,
            )
            for source, target, limit in streams
        ]
        return Service(name, functions, wired, unicast=unicast)

    return network, [service(f"v{number}") for number in range(services)]


def _pod_pool(chance, site):
    kind, price = chance.choice(["blocks", "machines", "by use"]), chance.uniform(0.03, 0.2)
    if kind == "blocks":
        return Pool(site, "p", [Blocks({"cpu": 4}, 4 * price, chance.randint(1, 4))])
    rooms = [chance.choice([2, 3, 4.5]) for _ in range(3)]
    machines = [Machine(str(n), {"cpu": room}) for n, room in enumerate(rooms)]
    supply = PerUse({"cpu": sum(rooms)}, {"cpu": price})
    return Pool(site, "p", [supply], machines=machines if kind == "machines" else ())


def calling_problem(seed, sites=4):
    """Calls, a free source, a background stream, inner limits, and members that share pods."""
    chance = random.Random(seed)
    network, _ = deployed_problem(seed, sites, services=0)

    def pod(name, **more):
        return Function(name, pod={"cpu": chance.choice([0.5, 1.5])}, latency=2, **more)

    size, crew = {"cpu": 1}, Crew("watch", 2)
    functions = [pod("store", singleton=True), pod("model"), pod("front")]
    streams = [
        Stream(
            "store",
            "front",
            10,
            request=chance.choice([1, 30]),
            max_transit=chance.choice([None, 9]),
        ),
        Stream("model", "front", 5, background=True),
    ]
    for n in range(3):
        functions += [
            Function(f"watch{n}", pod=size, crew=crew),
            Function(f"out{n}", chance.choice(network.sites)),
        ]
        streams.append(Stream("front", f"watch{n}", 10, max_latency=chance.choice([None, 18])))
        streams.append(
            Stream(f"watch{n}", f"out{n}", 20, request=chance.choice([None, 2]), max_latency=40)
        )
    return network, [Service("v0", functions, streams, unicast=True)]


def protected_problem(seed, **sizes):
    network, services = deployed_problem(seed, **{"sites": 5, "viewers": 2} | sizes)
    return network, [replace(service, protected=True) for service in services]
