"""The API server's half of the table that tests/cli/test_mistakes.py also runs."""

import pytest

from hack.client import RefusedError, plural
from hack.kubelet import add_nodes_for
from tests.support.builders import in_namespace, pool, topology
from tests.support.schema_cases import ACCEPTED, REFUSED, REFUSED_BY_THE_OPERATOR, TOPOLOGY, beside


def try_out(plane, body):
    return plane.client.apply(in_namespace(body, "default"), dryRun="All")


@pytest.mark.parametrize("name", dict(ACCEPTED))
@pytest.mark.every_release
def test_accepted(plane, name):
    assert "status" not in try_out(plane, dict(ACCEPTED)[name])


@pytest.mark.parametrize("name", dict(REFUSED))
@pytest.mark.every_release
def test_refused(plane, name):
    with pytest.raises(RefusedError, match="spec"):
        try_out(plane, dict(REFUSED)[name])


def test_the_operator_refuses_the_rest(world):
    add_nodes_for(world.client, TOPOLOGY)
    for name, body in REFUSED_BY_THE_OPERATOR:
        world.apply(*beside(body))
        refused = body["metadata"]["name"], "Planned", "False", "InvalidSpec"
        message = world.condition(*refused, resource=plural(body["kind"]))
        assert message.startswith("spec."), name


@pytest.mark.every_release
def test_defaults(plane):
    spec = try_out(plane, topology({"a": pool(), "b": None}))["spec"]
    assert spec["replanning"]["savingThreshold"] == 0.05
    assert spec["sites"][0]["pools"][0]["burstReserve"] == 1
    assert spec["links"][0]["oneWay"] is False
