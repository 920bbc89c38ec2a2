"""Seeded random problems that use every part of the model."""

import random

from idago import BANDWIDTH, Blocks, Function, Link, Network, PerUse, Pool, Service, Stream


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
