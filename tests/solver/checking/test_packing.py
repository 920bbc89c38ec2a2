"""Both packers, and the measures of the bound, against trying every way."""

import itertools
import math
import random
from collections import Counter

import pytest

from idago import Blocks, Function, Network, Pool, Service
from idago.checking.packing import holds, pack, size_of
from idago.fast.flattening import lay_out_trees
from idago.fast.search import packer
from idago.fast.search.pods import Pods
from idago.forest.measures import FINEST, Measure
from idago.forest.trees import to_packed_forest
from idago.problem.problem import prepare

BLOCK = {"cpu": 10, "memory": 10}


def some_pods(seed, count):
    chance = random.Random(seed)
    return [{"cpu": chance.randint(1, 7), "memory": chance.randint(1, 5)} for _ in range(count)]


def fewest_blocks(pods):
    for blocks in itertools.count(1):
        for places in itertools.product(range(blocks), repeat=len(pods) - 1):
            loads = Counter()
            for place, pod in zip((0, *places), pods, strict=True):
                loads.update({(place, name): amount for name, amount in pod.items()})
            if max(loads.values()) <= 10:
                return blocks
    return None


@pytest.mark.parametrize("seed", range(25))
def test_a_few_pods_are_packed_into_the_fewest_blocks_and_no_measure_says_more(seed):
    pods = some_pods(seed, 7)
    arrangement, fewest = pack(Counter(map(size_of, pods)), (), BLOCK), fewest_blocks(pods)
    assert holds(arrangement, (), BLOCK)
    assert len(arrangement) == fewest
    for parts in range(1, FINEST + 1):
        assert sum(map(Measure("cpu", 10, parts).of, pods)) <= fewest + 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_the_compiled_packer_lists_a_packing_of_as_many_blocks_as_it_counts(seed):
    pods = some_pods(seed, 40)
    service = Service("s", [Function(str(n), "a", pod=pod) for n, pod in enumerate(pods)])
    network = Network(["a"], [Pool("a", "p", [Blocks(BLOCK, 1, 99)])])
    problem = prepare(to_packed_forest(network, [service]))
    kinds = Pods(problem.forest, lay_out_trees(problem))
    state = kinds.new_packer()
    for kind in state.kind[state.kind >= 0]:
        state.counts[0, kind] += 1
    ((_, arrangement),) = kinds.arrangements(state)
    assert holds(arrangement, (), BLOCK)
    assert sum(map(Counter, arrangement), Counter()) == Counter(map(size_of, pods))
    plain = pack(Counter(map(size_of, pods)), (), BLOCK)
    assert math.ceil(packer.pack(state, 0, state.counts[:0])[0]) == len(arrangement)
    assert len(plain) <= len(arrangement) <= len(plain) + 1
