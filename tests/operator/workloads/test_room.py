"""Corners of making before breaking that a cluster test would be slow to reach."""

import pytest

from idago import PoolId
from idago_operator.state.strategy import Holding, share_room


def holdings(*pairs):
    return [
        Holding(f"{owner}@{pool}", owner, PoolId(pool, ""), {"cpu": 1}) for owner, pool in pairs
    ]


ROOM = {
    "a chain unwinds by itself": (["xb", "yc"], ["xa", "yb"], [], [1, 0, 0], ["x@b"], []),
    "a cycle is broken for the first in order": (
        ["xb", "yc", "za"],
        ["xa", "yb", "zc"],
        [],
        [0, 0, 0],
        ["x@b", "y@c", "z@a"],
        ["y@b"],
    ),
    "a stalled equal keeps its old instance": (["xb"], ["yb"], ["y"], [0, 0, 0], ["x@b"], []),
    "a stalled lower priority does not": (["xb"], ["yb"], ["y"], [1, 0, 0], ["x@b"], ["y@b"]),
}


@pytest.mark.parametrize("case", ROOM)
def test_who_waits_and_who_goes_first(case):
    needs, old, stalled, priorities, waiting, sacrificed = ROOM[case]
    priority = dict(zip("xyz", priorities, strict=True))
    verdict = share_room({}, holdings(*needs), holdings(*old), priority, stalled)
    assert sorted(verdict.waiting) == waiting
    assert sorted(verdict.deadlocked) == sacrificed
