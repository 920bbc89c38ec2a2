import json
import shutil
import signal

import pytest
import yaml

from hack.control_plane import ACCOUNT, HOME, INSTALL, ControlPlane
from hack.kubelet import add_nodes_for
from hack.operator import Operator
from hack.paths import CHART, ROOT
from hack.processes import free_ports, until
from tests.support.builders import chain, in_namespace, pool, topology

EVERYTHING = [
    f"--set={part}.enabled=true" for part in ("serviceMonitor", "prometheusRule", "dashboard")
]


def rendered(plane, *flags):
    bodies = yaml.safe_load_all(plane.helm("template", *INSTALL, *flags))
    return {(body["kind"], body["metadata"]["name"]): body for body in bodies if body}


def test_it_lints_and_renders_its_options(plane):
    plane.helm("lint", "--strict", CHART, *EVERYTHING)
    objects = rendered(
        plane,
        *EVERYTHING,
        "--set=serviceMonitor.labels.release=x",
        "--set=image.pullSecrets[0]=key",
    )
    assert objects["ServiceMonitor", "idago"]["metadata"]["labels"]["release"] == "x"
    alerts = yaml.safe_load((CHART / "files/alerts.yaml").read_text())
    assert objects["PrometheusRule", "idago"]["spec"] == alerts
    dashboard = json.loads(objects["ConfigMap", "idago"]["data"]["idago.json"])
    assert dashboard["panels"][0]["title"] == "Allocated blocks"
    for file in (ROOT / "crds").glob("*.yaml"):
        crd = yaml.safe_load(file.read_text())
        assert objects["CustomResourceDefinition", crd["metadata"]["name"]] == crd
    assert "solvr" in plane.run("helm", "template", CHART, "--set=solvr.threads=1").stderr


def test_prometheus_is_named_in_the_values_and_its_secrets_stay_in_files(plane, tmp_path):
    given = {"url": "https://mimir/prometheus", "headers": {"X-Scope-OrgID": "$(a)"}}
    given |= {"secret": {"name": "login", "tokenKey": "t", "caKey": "ca.crt"}}
    given |= {"queries": {"cpu": 'x{pod=~"$pods"}'}}
    (values := tmp_path / "values.json").write_text(json.dumps({"prometheus": given}))
    deployment = rendered(plane, "-f", values)["Deployment", "idago"]
    plane.client.apply(deployment, dryRun="All")
    pod = deployment["spec"]["template"]
    assert json.loads(pod["metadata"]["annotations"]["idago.io/queries"]) == given["queries"]
    assert set(pod["spec"]["containers"][0]["args"]) > {
        "--prometheus=https://mimir/prometheus",
        "--prometheus-header=X-Scope-OrgID: $$(a)",
        "--prometheus-token-file=/etc/idago/prometheus/t",
        "--prometheus-ca-file=/etc/idago/prometheus/ca.crt",
        "--queries=/etc/idago/queries/queries.json",
    }


def test_with_a_hubs_kubeconfig_it_asks_for_no_rights_where_it_runs(plane):
    objects = rendered(plane, "--set=karmada.kubeconfigSecret=hub,karmada.kubeconfigKey=admin.conf")
    assert {kind for kind, _ in objects} <= {
        "Deployment",
        "ServiceAccount",
        "Service",
        "PodDisruptionBudget",
    }
    plane.client.apply(objects["Deployment", "idago"], dryRun="All")
    pod = objects["Deployment", "idago"]["spec"]["template"]["spec"]
    (container,), (_, volume) = pod["containers"], pod["volumes"]
    assert volume["secret"] == {
        "secretName": "hub",
        "items": [{"key": "admin.conf", "path": "kubeconfig"}],
    }
    folder = next(
        mount["mountPath"] for mount in container["volumeMounts"] if mount["name"] == "hub"
    )
    assert {"name": "KUBECONFIG", "value": f"{folder}/kubeconfig"} in container["env"]
    assert "--lease-namespace=idago-system" in container["args"]


@pytest.mark.every_release
def test_its_pods_pass_the_restricted_level(plane):
    labels = plane.client.get("namespaces", None, HOME)["metadata"]["labels"]
    assert labels["pod-security.kubernetes.io/enforce"] == "restricted"
    pod, _ = until(
        lambda: len(pods := plane.client.list("pods", HOME)) == 2 and pods, "the chart's pods"
    )
    assert pod["spec"]["containers"][0]["securityContext"]["readOnlyRootFilesystem"]


@pytest.mark.every_release
def test_roles_grant_no_more_than_is_needed(plane):
    def may(user, *request):
        return plane.run("kubectl", "auth", "can-i", *request, f"--as={user}").stdout == "yes\n"

    for request in "get secrets", "delete pods", "patch pods", "patch nodes", "patch servicedags":
        assert not may(ACCOUNT, *request.split())
    for role in "view", "edit":
        plane.kubectl("create", "rolebinding", role, f"--clusterrole={role}", f"--user={role}")
    until(lambda: may("view", "list", "servicedags") and may("edit", "create", "servicedags"))
    assert not may("view", "create", "servicedags")
    assert not may("edit", "patch", "servicedags", "--subresource=status")
    assert not may("edit", "create", "clustertopologies")


def test_the_rendered_arguments_and_environment_run_the_operator(world):
    metrics, health = free_ports(2)
    flags = (
        "--set=bindAddress=127.0.0.1",
        f"--set=prometheus.url=http://127.0.0.1:{free_ports(1)[0]}",
        f"--set=ports.metrics={metrics}",
        f"--set=ports.health={health}",
    )
    deployment = rendered(world.plane, *flags)["Deployment", "idago"]
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    fields = {"metadata.namespace": HOME, "metadata.name": "idago-0"}
    environment = {
        v["name"]: v.get("value") or fields[v["valueFrom"]["fieldRef"]["fieldPath"]]
        for v in container["env"]
    }
    assert container["args"][0] == "operator"
    operator = world.start_operator(
        *container["args"][1:], environment=environment, ports=(metrics, health)
    )
    world.priced(1)
    world.apply(chain())
    world.ready()
    for probe in "startupProbe", "livenessProbe", "readinessProbe":
        assert operator.probe(container[probe]["httpGet"]["path"]) == 200
    assert all("message" in json.loads(line) for line in operator.output().splitlines())
    operator.stop(signal.SIGTERM)


def test_upgrade_renews_the_crds_and_uninstall_keeps_everything_running(plane, tmp_path):
    definition = "customresourcedefinitions", None, "servicedags.idago.io"
    with ControlPlane(tmp_path) as own:
        add_nodes_for(own.client, body := topology({"a": pool()}))
        own.client.apply(body)
        own.client.apply(in_namespace(chain(), "default"))
        with Operator(own):
            own.kubectl("wait", "--for=condition=Ready", "servicedag/app", "--timeout=90s")
        pods = own.client.list("pods", "default")

        shutil.copytree(CHART, newer := tmp_path / "newer")
        crd = newer / "files/crds/servicedags.yaml"
        crd.write_text(crd.read_text().replace("- sdag", "- sdag\n    - newer"))
        own.helm("upgrade", INSTALL[0], newer, *INSTALL[2:], "--set=replicas=3")
        assert "newer" in own.client.get(*definition)["spec"]["names"]["shortNames"]
        assert own.client.get("deployments", HOME, "idago")["spec"]["replicas"] == 3

        own.helm("uninstall", "idago", "--namespace", HOME)
        until(lambda: not own.client.list("pods", HOME))
        assert "deletionTimestamp" not in own.client.get(*definition)["metadata"]
        assert own.client.get("servicedags", "default", "app")["status"]["cost"] == 1
        assert own.client.list("pods", "default") == pods
        own.helm("install", *INSTALL)
