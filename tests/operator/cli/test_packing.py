"""Blocks are counted from a packing of whole pods, which the plan file lists."""

from tests.support.builders import chain, template, topology, vms
from tests.support.command import on, plan


def test_pods_that_cannot_share_a_block_are_billed_apart():
    large = chain("large", cpu=12, work={"template": template(3)})
    document = plan(topology({"a": vms(0.5, 9)}), large, chain("small", cpu=3))
    assert (document["cost"], document["lowerBound"], document["extraBlocks"]) == (2, 2, [])
    rows = [(row["blocks"], row["pods"]) for row in document["pools"][0]["packing"]]
    both = {"default/large/work": 1, "default/small/work": 1}
    assert rows == [(3, both), (1, {"default/large/work": 1})]


def test_a_service_whose_pods_need_more_blocks_than_there_are_is_refused_with_the_cure():
    bodies = topology({"a": vms(0.5, 3)}), chain(cpu=12, work={"template": template(3)})
    (service,) = plan(*bodies)["services"]
    assert (service["admitted"], service["proven"]) == (False, True)
    assert service["reason"] == "work: no pool that it may use has enough room for whole pods"
    assert "raise block.max of pool a/vms from 3 to 4" in on(bodies, "explain").out


def test_a_block_may_limit_the_number_of_pods():
    pool = {"name": "vms", "block": {"size": {"cpu": 8, "pods": 2}, "price": 1, "max": 9}}
    assert plan(topology({"a": pool}), chain(cpu=5))["cost"] == 3
