"""Sites in several clusters, from files alone."""

import pytest
import yaml

from tests.support.builders import template, workload
from tests.support.clusters import example
from tests.support.command import on


def manifests(**settings):
    done = on(example(**settings), "plan", "-o", "manifests")
    assert done.code == 0
    return list(yaml.safe_load_all(done.out)), done.err


def test_each_object_is_selected_by_one_policy_for_its_sites_cluster():
    bodies, _ = manifests()
    policies = [body["spec"] for body in bodies if body["kind"] == "PropagationPolicy"]
    carried = [body for body in bodies if body["kind"] in ("Deployment", "Service")]
    for body in carried:
        labels = body["metadata"]["labels"]
        clusters = [
            policy["placement"]["clusterAffinity"]["clusterNames"]
            for policy in policies
            for selector in policy["resourceSelectors"]
            if selector["kind"] == body["kind"]
            if selector["labelSelector"]["matchLabels"].items() <= labels.items()
        ]
        assert clusters == [[labels["idago.io/site"]]]
    assert len(carried) == 7 and "nodeAffinity" not in str(carried)


@pytest.mark.parametrize(
    ("via", "multi", "balancers"),
    [("MultiClusterService", 2, 0), ("LoadBalancer", 0, 2), (None, 0, 0)],
)
def test_streams_cross_only_as_the_topology_asks(via, multi, balancers):
    bodies, warnings = manifests(crossCluster=via and {"via": via})
    assert sum(body["kind"] == "MultiClusterService" for body in bodies) == multi
    assert sum(body["spec"].get("type") == "LoadBalancer" for body in bodies) == balancers
    assert ("set crossCluster.via" in warnings) == (via is None)


def test_mistakes_are_named():
    def said(*bodies):
        done = on(bodies, "validate")
        assert done.code == 2
        return done.err

    network, service = example()
    del network["spec"]["sites"][1]["cluster"]
    assert "spec.sites[1]: other sites name their cluster" in said(network)
    for settings, words in (
        ({"via": "LoadBalancer", "sourceRanges": ["10.0.0.1"]}, "not a range of addresses"),
        ({"via": "MultiClusterService", "annotations": {"a": "b"}}, "is for LoadBalancer"),
    ):
        assert words in said(example(crossCluster=settings)[0])
    service["spec"]["functions"][1] = {
        "name": "encode",
        "workloadRef": {"kind": "Deployment", "name": "own"},
    }
    own = workload("own", template(port=80))
    assert "cannot be moved between clusters" in said(example()[0], service, own)
