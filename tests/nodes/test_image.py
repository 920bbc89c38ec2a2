"""The image that the Dockerfile builds, as the chart runs it."""

from hack.control_plane import HOME
from hack.nodes.images import IDAGO
from hack.paths import DATA
from tests.support.builders import pool, topology


def test_it_runs_under_an_unknown_user_and_plans_with_the_kernels_that_it_brings(start):
    cluster = start(topology({"a": pool()}))
    pods = cluster.client.list("pods", HOME)
    containers = [pod["status"]["containerStatuses"][0] for pod in pods]
    assert [(c["image"], c["ready"], c["restartCount"]) for c in containers] == [
        (IDAGO, True, 0)
    ] * 2

    inside = "kubectl", "exec", "--stdin", "--namespace", HOME, "deployment/idago", "--"
    assert "cannot find name" in cluster.run(*inside, "whoami", input="").stderr
    large = (DATA / "scale/geant-20-flow.yaml").read_text()
    done = cluster.run(*inside, "idago", "plan", "-", "--iterations=5", input=large)
    assert (done.returncode, done.stderr) == (0, "")  # It would say if it had to compile.
    assert "20 of 20 services admitted" in done.stdout
