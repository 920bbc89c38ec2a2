import random
from collections import Counter

import pytest

from idago.checking.packing import holds, left_of, pack, size_of
from idago_operator.rollout.simulation import NodeRoom, next_batch

BLOCK = {"cpu": 10}


def pods(*cores):
    return Counter(size_of({"cpu": cpu}) for cpu in cores)


def test_all_start_at_once_where_no_order_can_go_wrong():
    assert next_batch(pods(1, 2, 3), [], BLOCK) == pods(1, 2, 3)


def test_large_pods_go_before_the_small_ones_that_would_crowd_them_out():
    assert next_batch(pods(7, 7, 7, 3, 3, 3), [], BLOCK) == pods(7, 7, 7)


def test_one_block_is_filled_at_a_time_where_size_alone_misleads():
    assert next_batch(pods(4, 4, 3, 3, 3, 3), [], BLOCK) == pods(4, 3, 3)


def test_the_one_node_that_holds_a_large_pod_is_kept_for_it():
    rooms = [NodeRoom({"cpu": 4}, in_use=True), NodeRoom({"cpu": 2}, in_use=True)]
    assert next_batch(pods(4, 1, 1), rooms, None) == pods(4)


def test_pods_that_come_deployment_by_deployment_are_foreseen():
    """Both large pods on one Node would leave room for six of the others."""
    waiting = pods(3, 3, *[2] * 7)
    assert next_batch(waiting, [], {"cpu": 7.6}) != waiting


@pytest.mark.parametrize("seed", range(20))
def test_the_packing_holds_when_each_batchs_small_pods_come_first(seed):
    chance = random.Random(seed)
    cores = chance.sample([0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 7], 4)
    waiting = pods(*[cpu for cpu in cores for _ in range(chance.randint(2, 6))])
    nodes = [Counter() for _ in pack(waiting, [], BLOCK)]
    while waiting:
        batch = next_batch(waiting, [NodeRoom(left_of(BLOCK, n), bool(n)) for n in nodes], BLOCK)
        waiting = waiting - batch
        for size in sorted(batch.elements()):
            fitting = [n for n in nodes if holds([n + Counter([size])], [BLOCK], None)]
            assert fitting, f"{size} is left out of {nodes}"
            max(fitting, key=Counter.total)[size] += 1
