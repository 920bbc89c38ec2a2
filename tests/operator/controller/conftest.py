import itertools
import signal

import pytest

from hack.control_plane import ControlPlane
from tests.support.world import World

_numbers = itertools.count()


@pytest.fixture(scope="session")
def plane(tmp_path_factory):
    with ControlPlane(tmp_path_factory.mktemp("plane")) as plane:
        yield plane


@pytest.fixture(scope="session")
def usual(plane):
    """Holds the operator that tests share, since starting one takes a few seconds."""
    holder = {}
    yield holder
    for operator in holder.values():
        operator.stop(signal.SIGTERM)


@pytest.fixture
def world(plane, usual):
    world = World(plane, f"test-{next(_numbers)}", usual)
    seen = len(plane.audit())
    yield world
    log = world.operator.output()
    print(log[-6000:])
    world.clean_up()
    denied = [
        entry
        for entry in plane.audit()[seen:]
        if entry.get("annotations", {}).get("authorization.k8s.io/decision") == "forbid"
    ]
    assert not denied, "the chart's role lacks a permission"
    assert world.expects_errors or "Traceback" not in log[world.log_start :]
