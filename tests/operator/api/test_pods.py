import pytest

from idago_operator.api import pods


def container(cpu, field="requests", **more):
    return {"resources": {field: {"cpu": cpu}}, **more}


SIDECAR = {"restartPolicy": "Always"}
REQUESTS = {
    "containers add up": ({"containers": [container(1), container("500m")]}, 1.5),
    "a limit stands in": ({"containers": [container(2, "limits")]}, 2),
    "the largest init container": (
        {"containers": [container(1)], "initContainers": [container(3), container(2)]},
        3,
    ),
    "a sidecar runs on": (
        {"containers": [container(1)], "initContainers": [container(1, **SIDECAR)]},
        2,
    ),
    "beside later init containers": (
        {"containers": [container(1)], "initContainers": [container(1, **SIDECAR), container(3)]},
        4,
    ),
    "but not earlier ones": (
        {"containers": [container(1)], "initContainers": [container(3), container(1, **SIDECAR)]},
        3,
    ),
    "overhead": ({"containers": [container(1)], "overhead": {"cpu": "250m"}}, 1.25),
    "the pod's own request": ({"containers": [container(1)], **container(4)}, 4),
}


@pytest.mark.parametrize("case", REQUESTS)
def test_requests_are_reckoned_as_the_scheduler_does(case):
    spec, cpu = REQUESTS[case]
    assert pods.requests(spec) == {"cpu": cpu}
