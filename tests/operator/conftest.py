import itertools
import os
import signal

import pytest

from hack.control_plane import ControlPlane
from tests.support.memory.world import MemoryWorld
from tests.support.world import ClusterWorld

_numbers = itertools.count()


def pytest_generate_tests(metafunc):
    """A scenario runs in memory, unless its marks or IDAGO_WORLD ask for the control plane."""
    if "world" in metafunc.fixturenames and metafunc.definition.path.parent.name == "scenarios":
        marks = {mark.name for mark in metafunc.definition.iter_markers()}
        worlds = ["memory", "cluster"] if "every_release" in marks else ["memory"]
        if "control_plane" in marks or os.environ.get("IDAGO_WORLD") == "cluster":
            worlds = ["cluster"]
        metafunc.parametrize("world", worlds, indirect=True)


@pytest.fixture
def world(request):
    in_memory = getattr(request, "param", "cluster") == "memory"
    return MemoryWorld() if in_memory else request.getfixturevalue("cluster_world")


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
def cluster_world(plane, usual):
    world = ClusterWorld(plane, f"test-{next(_numbers)}", usual)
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
