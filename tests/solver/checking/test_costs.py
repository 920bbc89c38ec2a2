"""The cost rules, on cases that can be checked by hand, for both engines."""

from dataclasses import replace

import pytest

import idago
from benchmarks.problems import cpu_pool, wire
from idago import (
    BANDWIDTH,
    COMPUTE,
    MEMORY,
    Blocks,
    Function,
    Link,
    Network,
    Override,
    PerUse,
    Pool,
    PoolId,
    Service,
    Stream,
)
from tests.support.problems import chain

ONE_POOL = Network(["a"], [cpu_pool("a", 100)])
LINE = Network(
    ["a", "b", "c"], [cpu_pool("b", 100)], wire("a", "b", price=1) + wire("b", "c", price=1)
)
PAPER = Network(
    ["a"], [Pool("a", "p", [PerUse({COMPUTE: 99}, {COMPUTE: 1}), Blocks({MEMORY: 4}, 10, 9)])]
)
POOL = PoolId("a", "p")


def pool_with(**settings):
    return Network(["a"], [replace(ONE_POOL.pools[0], **settings)])


def broadcast(name="s", information=(None, None), **more):
    functions = [Function("in", "a"), Function("near", "b"), Function("far", "c")]
    streams = [
        Stream("in", "near", 10, information=information[0]),
        Stream("in", "far", 4, information=information[1]),
    ]
    return Service(name, functions, streams, **more)


def stage(name="s", information=None, **output):
    functions = [Function("in", "a"), Function("work"), Function("out", "a")]
    streams = [
        Stream("in", "work", consumption=5, information=information),
        Stream("work", "out", production=3, **output),
    ]
    return Service(name, functions, streams)


def direct(**stream):
    return Service(
        "s", [Function("in", "a"), Function("out", "b")], [Stream("in", "out", 10, **stream)]
    )


CASES = {
    "a burst is reserved": (ONE_POOL, [chain("s", 2, burstiness=3)], 6),
    "half a burst": (pool_with(burst_reserve=0.5), [chain("s", 2, burstiness=3)], 4),
    "whole pods": (ONE_POOL, [chain("s", 2, pod={"cpu": 0.75})], 2.25),
    "one pod by default": (ONE_POOL, [chain("s", demand={}, pod={"cpu": 2}, burstiness=1.2)], 4),
    "blocks over all services, by the fullest resource": (
        pool_with(supplies=[Blocks({"cpu": 4, "gpu": 1}, 5, 9)]),
        [chain("s", demand={"cpu": 1, "gpu": 1.5}), chain("t", demand={"cpu": 1, "gpu": 0.5})],
        10,
    ),
    "a link carries the largest copy": (LINE, [broadcast()], 10 + 4),
    "other information is added": (LINE, [broadcast(information=("x", "y"))], 14 + 4),
    "unicast shares nothing": (LINE, [broadcast(unicast=True)], 14 + 4),
    "services share an object": (LINE, [broadcast(name, ("x", "x")) for name in "st"], 10 + 4),
    "a link in blocks": (
        Network(["a", "b"], [], [Link("a", "b", Blocks({BANDWIDTH: 4}, 2, 9))]),
        [direct()],
        6,
    ),
    "a millionth of a block is forgiven": (
        Network(["a", "b"], [], [Link("a", "b", Blocks({BANDWIDTH: 2e7}, 1000, 9))]),
        [direct()],
        0,
    ),
    "a rate for one link": (
        LINE,
        [direct(overrides={("a", "b"): Override(rate=7, burstiness=2)})],
        14,
    ),
    "production by use and memory in blocks": (PAPER, [stage()], 3 + 20),
    "memory is shared by object": (PAPER, [stage("s", "x"), stage("t", "x")], 6 + 20),
    "a rate for one pool": (PAPER, [stage(overrides={(POOL, "a"): Override(rate=8)})], 8 + 20),
}


@pytest.mark.parametrize("algorithm", ["exact", "fast"])
@pytest.mark.parametrize("case", CASES)
def test_cost(case, algorithm):
    network, services, cost = CASES[case]
    result = idago.solve(network, services, algorithm=algorithm, iterations=20)
    assert not result.rejections
    assert result.cost == pytest.approx(cost)
    shares = [*result.evaluation.compute_costs.values(), *result.evaluation.network_costs.values()]
    assert sum(shares) == pytest.approx(cost)


def test_latency_adds_routes_scaled_work_and_overrides():
    network = replace(LINE, pools=[replace(LINE.pools[0], latency_factor=3)])
    service = chain("s", latency=2)
    pool = PoolId("b", "general")
    slow = {("a", "b"): Override(latency=10), ("b", pool): Override(latency=0.5)}
    first, last = service.streams
    streams = [
        replace(first, overrides=slow),
        replace(last, overrides={(pool, "b"): Override(latency=0.25)}),
    ]
    (latency,) = idago.solve(network, [replace(service, streams=streams)]).evaluation.latencies
    assert latency.value == 10 + 0.5 + 2 * 3 + 0.25 + 1
    streams[1] = replace(streams[1], max_latency=17.7)
    too_slow = idago.solve(network, [replace(service, streams=streams)])
    assert "17.75" in too_slow.rejections["s"].reason


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda work: None, "its functions differ"),
        (lambda work: replace(work, pool="other"), "may not run"),
        (lambda work: replace(work, inputs=()), "other inputs"),
        (lambda work: replace(work, inputs=work.inputs * 2), "an input twice"),
        (
            lambda work: replace(work, inputs=(replace(work.inputs[0], path=("a", "c", "b")),)),
            "no route",
        ),
    ],
)
def test_the_verifier_refuses_a_broken_placement(change, fault):
    services = [chain("s")]
    placement = [
        change(i) if i.function == "work" else i
        for i in idago.solve(LINE, services).placements["s"]
    ]
    with pytest.raises(idago.InvalidPlacementError, match=fault):
        idago.evaluate(LINE, services, {"s": [instance for instance in placement if instance]})


def test_the_verifier_counts_exceeded_limits():
    placements = idago.solve(LINE, [chain("s")]).placements
    evaluation = idago.evaluate(LINE, [chain("s", cpu=150, limit=1)], placements)
    assert evaluation.violations == 2
    assert (evaluation.capacity_factor, evaluation.latency_factor) == (1.5, 2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Network(["a", "a"]), "site a is given 2 times"),
        (lambda: Network(["a"], [cpu_pool("z", 1)]), "unknown site 'z'"),
        (lambda: PerUse({"cpu": float("nan")}), "a capacity must be zero or more"),
        (
            lambda: Service(
                "s", [Function("f"), Function("g")], [Stream("f", "g"), Stream("g", "f")]
            ),
            "a cycle",
        ),
        (lambda: Service("s", [Function("f")]), "needs a site"),
        (lambda: idago.solve(Network(["b"]), [chain("s")]), "unknown site 'a'"),
    ],
)
def test_a_bad_model_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("algorithm", ["auto", "exact", "fast", "rounding"])
def test_nothing_to_plan_or_nothing_to_pay(algorithm):
    assert idago.solve(ONE_POOL, [], algorithm=algorithm).cost == 0
    result = idago.solve(
        Network(["a"]), [Service("s", [Function("only", "a")])], algorithm=algorithm
    )
    assert (list(result.placements), result.cost) == (["s"], 0)
