"""Blocks are billed as if pods packed perfectly. Where they do not, the plan says so."""

import pytest

from idago_operator.planning.packing import first_fit
from tests.support.builders import chain, template, topology, vms
from tests.support.command import on, plan


@pytest.mark.parametrize(
    ("pods", "blocks"),
    [
        ([({"cpu": 0.1}, 40)], 1),
        ([({"cpu": 1}, 3), ({"cpu": 3}, 3)], 3),
        ([({"cpu": 3.75}, 4), ({"cpu": 1, "gpu": 1}, 5)], 9),
        ([({}, 7)], 0),
    ],
)
def test_first_fit(pods, blocks):
    assert first_fit(pods, {"cpu": 4, "gpu": 1}) == blocks


@pytest.mark.parametrize(("most", "overflows"), [(4, False), (3, True)])
def test_the_blocks_that_are_missing_are_counted_and_priced(most, overflows):
    bodies = topology({"a": vms(0.5, most)}), chain(cpu=12, work={"template": template(3)})
    document = plan(*bodies)
    assert document["cost"] == 1.5
    extra = {"site": "a", "pool": "vms", "blocks": 1, "cost": 0.5, "overflows": overflows}
    assert document["extraBlocks"] == [extra]
    for command in "plan", "explain":
        output = on(bodies, command).out
        assert "a/vms needs 1 more block than the plan bills" in output
        assert ("would stay Pending" in output) == overflows


def test_pods_that_divide_a_block_need_no_more():
    assert plan(topology({"a": vms(0.5, 3)}), chain(cpu=12))["extraBlocks"] == []
