"""idago reaches the cluster and the namespace that kubectl would."""

import json
import os
import subprocess

import yaml

from tests.support.builders import chain
from tests.support.processes import free_ports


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


def test_a_trial_goes_where_kubectl_apply_would(world, tmp_path):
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
    # With so long a resync, only a watch can set off a pass.
    world.start_operator("--no-leader-elect", "--resync=900", kubeconfigs=[elsewhere(tmp_path)])
    world.priced(1)
    world.apply(chain())
    world.ready()
    assert world.status()["cost"] == 1
