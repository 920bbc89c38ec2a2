import pytest

from idago_operator.objects.pods import Pod
from idago_operator.objects.workloads import Workload
from idago_operator.rollout.deployments import may_surge
from tests.support.builders import template, workload

NO_NODE = {
    "type": "PodScheduled",
    "status": "False",
    "reason": "Unschedulable",
    "message": "Insufficient cpu",
}


def pod(version, node):
    metadata = {"namespace": "n", "name": "p", "labels": {"pod-template-hash": version}}
    status = {} if node else {"conditions": [NO_NODE]}
    return Pod.of(template(nodeName=node) | {"metadata": metadata, "status": status})


@pytest.mark.parametrize(("third", "goes_on"), [("new", True), ("old", False)])
def test_a_surge_goes_on_once_a_new_pod_is_bound_though_the_status_lags(third, goes_on):
    found = workload("w", template(), replicas=3)
    found["status"] = {"replicas": 4, "updatedReplicas": 1}
    pods = [pod("old", "a"), pod("old", "a"), pod(third, "a"), pod("new", None)]
    assert may_surge(found, Workload(found), {"cpu": 1}, pods) == goes_on
