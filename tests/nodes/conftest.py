from contextlib import ExitStack
from pathlib import Path

import pytest

from hack.control_plane import HOME
from hack.nodes.cluster import Cluster


def pytest_itemcollected(item):
    """Keep this folder's tests out of `make test`. Cluster itself names the missing programs."""
    if Path(__file__).parent in item.path.parents:
        item.add_marker(pytest.mark.needs)


@pytest.fixture
def start(tmp_path):
    """Starts a new cluster for a topology, and applies that and the services."""
    with ExitStack() as stack:

        def start(topology, *services):
            cluster = stack.enter_context(Cluster(tmp_path, topology))
            stack.callback(describe_and_check_operator, cluster)
            cluster.apply(topology, *services)
            return cluster

        yield start


def describe_and_check_operator(cluster):
    print(cluster.kubectl("get", "nodes,servicedags,pods,events", "--output=wide"))
    log = cluster.kubectl(
        "logs", "--namespace", HOME, "--selector=app.kubernetes.io/name=idago", "--tail=-1"
    )
    print(log[-6000:])
    assert log
    assert "Traceback" not in log
