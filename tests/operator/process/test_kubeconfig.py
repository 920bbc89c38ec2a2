"""idago reaches the cluster and the namespace that kubectl would."""

import json
import os
import subprocess
from urllib.parse import urlsplit

import yaml

from hack.operator import altered_idago
from hack.processes import free_ports
from tests.support.builders import chain

# With so long a resync, only a watch can set off a pass.
ONLY_WATCHES = "--no-leader-elect", "--resync=900"


def elsewhere(tmp_path):
    """A kubeconfig whose current context leads to a closed port."""
    cluster = {"server": f"https://127.0.0.1:{free_ports(1)[0]}"}
    settings = {
        "clusters": [{"name": "other", "cluster": cluster}],
        "contexts": [{"name": "other", "context": {"cluster": "other", "namespace": "other"}}],
        "current-context": "other",
    }
    (file := tmp_path / "other.kubeconfig").write_text(json.dumps(settings))
    return str(file)


def test_a_dry_run_goes_where_kubectl_apply_would(world, tmp_path):
    def run(*words):
        command, edit = ["kubectl", *words], yaml.dump(chain(cpu=2))
        return subprocess.check_output(command, input=edit, env=variables, text=True)

    own = tmp_path / "own.kubeconfig"
    own.write_text(world.plane.kubeconfig.read_text())
    variables = world.plane.environment | {"KUBECONFIG": f"{own}{os.pathsep}{elsewhere(tmp_path)}"}
    run("config", "set-context", "--current", "--namespace", world.namespace)
    world.priced(1)
    world.apply(chain(cpu=1))
    world.ready()
    assert "from 1.0000 to 2.0000" in run("idago", "plan", "--cluster", "-")
    assert "start  beside/app" in run("idago", "plan", "--cluster", "-", "-n", "beside")
    run("apply", "-f", "-")
    world.ready()
    assert world.status()["cost"] == 2


def test_the_operator_watches_and_writes_through_the_first_kubeconfig(world, tmp_path):
    world.start_operator(*ONLY_WATCHES, kubeconfigs=[elsewhere(tmp_path)])
    world.priced(1)
    world.apply(chain())
    world.ready()
    assert world.status()["cost"] == 1


def test_in_a_pod_the_operator_uses_its_service_account(world, tmp_path):
    (token := tmp_path / "token").write_text(world.plane.token)
    program = altered_idago(
        tmp_path,
        "import os",
        'os.environ.pop("KUBECONFIG", None)',
        "from kubernetes.config import incluster_config as mounted",
        f"mounted.SERVICE_TOKEN_FILENAME = {str(token)!r}",
        f"mounted.SERVICE_CERT_FILENAME = {str(world.plane.certificate)!r}",
    )
    server = urlsplit(world.client.url)
    pod = {
        "HOME": str(tmp_path),
        "KUBERNETES_SERVICE_HOST": server.hostname,
        "KUBERNETES_SERVICE_PORT": str(server.port),
    }
    world.start_operator(*ONLY_WATCHES, program=program, environment=pod)
    world.priced(1)
    world.apply(chain())
    world.ready()
    assert world.status()["cost"] == 1
