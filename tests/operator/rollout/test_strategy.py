"""Whether a move needs a stop."""

import pytest

from idago import PoolId
from idago_operator.revision.shapes import Shape
from idago_operator.state.strategy import Holding, Room, share_room, strategy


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


STRATEGIES = {
    "a plain pod": ({}, Room.ENOUGH, "Surge"),
    "no room for one more pod": ({}, Room.SHORT, "OneAtATime"),
    "a workload whose own strategy stops first": ({"stops_first": True}, Room.ENOUGH, "OneAtATime"),
    "a deadlock over room": ({}, Room.DEADLOCKED, "StopFirst"),
    "a singleton": ({"singleton": True}, Room.ENOUGH, "StopFirst"),
    "a claim that one Node mounts": ({"one_writer": True}, Room.SHORT, "StopFirst"),
}


@pytest.mark.parametrize("case", STRATEGIES)
def test_the_strategy(case):
    traits, room, expected = STRATEGIES[case]
    assert strategy(Shape({}, {}, **traits), room) == expected
