"""Small problems for the optimiser, which can be checked by hand, and the engines for them."""

import pytest

import idago
from idago import Function, Service, Stream

ENGINES = pytest.mark.parametrize("algorithm", ["exact", "fast"])


def solve(network, services, algorithm, **more):
    return idago.solve(network, services, algorithm=algorithm, iterations=150, **more)


def chain(name, cpu=1, priority=0, limit=None, rate=1, **work):
    functions = [
        Function("in", "a"),
        Function("work", **{"demand": {"cpu": cpu}} | work),
        Function("out", "a"),
    ]
    streams = [Stream("in", "work", rate), Stream("work", "out", rate, max_latency=limit)]
    return Service(name, functions, streams, priority)


def where(result, service, function="work"):
    return sorted(i.site for i in result.placements[service] if i.function == function)
