"""Moves in a namespace whose quota has no room for old and new."""

import pytest

from tests.support.builders import chain, template, workload


def test_a_drain_under_a_tight_quota_ends(world):
    world.priced(1, 2)
    world.quota(4)
    world.apply(chain(cpu=3))
    world.arrives("a")
    world.drain("a-general-1")
    world.arrives("b")
    assert world.running() == {"b-general-1": 3}


def test_under_a_tight_quota_a_saving_is_given_up_and_an_edit_handed_over(world):
    world.priced(1, 2)
    world.quota(4)
    world.apply(chain(cpu=3))
    world.arrives("a")
    before = world.pod_uids()
    world.reprice(2, 1)
    world.until(lambda: world.status().get("avoided"))
    world.arrives("a")
    assert world.pod_uids() == before
    world.apply(
        chain(cpu=3, work={"sites": ["b"], "template": template(image="example.com/work:2")})
    )
    world.arrives("b")


@pytest.mark.parametrize(("old", "new"), [(2, 1), (1, 2)])
def test_a_full_quota_is_handed_over_to_pods_of_another_size(world, old, new):
    world.priced(1, 2)
    world.quota(4)
    world.apply(chain(cpu=4, work={"template": template(old)}))
    world.arrives("a")
    world.apply(chain(cpu=4, work={"template": template(new), "sites": ["b"]}))
    world.arrives("b")


def test_a_full_quota_is_handed_over_to_a_steered_workload(world):
    world.priced(1, 2)
    world.quota(4)
    world.apply(chain(cpu=3))
    world.arrives("a")
    world.apply(workload("theirs", template(), replicas=3))
    reference = {"kind": "Deployment", "name": "theirs"}
    world.apply(chain(cpu=3, work={"template": None, "workloadRef": reference, "sites": ["b"]}))
    world.until(lambda: world.running() == {"b-general-1": 3}, world.status)
    world.ready()
    world.until(lambda: not world.sites(), world.sites)
