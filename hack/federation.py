"""The real Karmada on loopback: a hub, and member control planes in push mode."""

import base64
import secrets
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

from hack import programs
from hack.client import RefusedError
from hack.control_plane import ControlPlane
from hack.paths import CHART, ROOT
from hack.processes import free_ports, until

NETWORKS = {"east": "192.0.2", "west": "198.51.100", "north": "203.0.113"}
"""Each member's pods' addresses, from the ranges that are set aside for examples."""
_SYSTEM = "karmada-system"
_GATE = "--feature-gates=MultiClusterService=true"


class Member(ControlPlane):
    account = "idago"

    def _equip(self):
        self._start_controllers()
        # As `karmadactl join` does. Karmada itself says whom this account may stand in for.
        self.kubectl("create", "namespace", "karmada-cluster")
        account = "karmada-impersonator", "--namespace=karmada-cluster"
        self.kubectl("create", "serviceaccount", *account)
        self.impersonator = self.kubectl("create", "token", *account, "--duration=720h").strip()


class Hub(ControlPlane):
    account = "idago"

    def _start_api_server(self, port):
        self.token = secrets.token_hex(16)
        with (self.folder / "tokens.csv").open("a") as tokens:
            tokens.write(f"{self.token},{self.account},{self.account}\n")
        super()._start_api_server(
            port,
            f"--client-ca-file={self.certificate}",
            f"--proxy-client-cert-file={self.certificate}",
            f"--proxy-client-key-file={self.key}",
            f"--requestheader-client-ca-file={self.certificate}",
            "--requestheader-allowed-names=localhost",
            "--requestheader-username-headers=X-Remote-User",
            "--requestheader-group-headers=X-Remote-Group",
            "--requestheader-extra-headers-prefix=X-Remote-Extra-",
        )

    def _equip(self):
        self._karmada = programs.build("addons")
        source = programs.source_of("github.com/karmada-io/karmada")
        crds = source / "charts/karmada/_crds/bases"
        self.kubectl("apply", "--server-side", "-R", "-f", crds, "-f", ROOT / "crds")
        self.kubectl("create", "namespace", _SYSTEM)
        # As Karmada's installers do. Only those who are named in a binding pass its proxy.
        self.kubectl(
            "create", "clusterrolebinding", "admin", "--clusterrole=cluster-admin", "--user=admin"
        )
        self._start_aggregated_server()
        self._start_webhook(source / "artifacts/deploy/webhook-configuration.yaml")
        self.kubectl("wait", "--for=condition=Established", "crd", "--all")
        self._launch(
            "kube-controller-manager",
            f"--kubeconfig={self.kubeconfig}",
            "--leader-elect=false",
            "--secure-port=0",
            "--kube-api-qps=500",
            "--controllers=namespace,garbagecollector,clusterrole-aggregation,csrsigning",
            f"--cluster-signing-cert-file={self.certificate}",
            f"--cluster-signing-key-file={self.key}",
        )
        self._run("scheduler", "--leader-elect=false", *_own_ports())
        # A dead member is noticed in 3 s here. By default that takes 30 s.
        waits = "status-update-frequency=1s", "failure-threshold=2s", "success-threshold=1s"
        flags = *(f"--cluster-{wait}" for wait in waits), "--rate-limiter-max-delay=3s"
        self._run("controller-manager", "--leader-elect=false", _GATE, *flags, *_own_ports())
        until(lambda: self._applies(CHART / "files/hub.yaml"), "Karmada's webhook")

    def _run(self, program, *flags):
        self._launch(program, f"--kubeconfig={self.kubeconfig}", *flags, among=self._karmada)

    def _applies(self, file):
        return self._is_ready() and self.run("kubectl", "apply", "-f", file).returncode == 0

    def _start_aggregated_server(self):
        (port,) = free_ports(1)
        self._run(
            "aggregated-apiserver",
            f"--authentication-kubeconfig={self.kubeconfig}",
            f"--authorization-kubeconfig={self.kubeconfig}",
            f"--etcd-servers={self._etcd}",
            "--bind-address=127.0.0.1",
            f"--secure-port={port}",
            f"--tls-cert-file={self.certificate}",
            f"--tls-private-key-file={self.key}",
        )
        where = {"name": "aggregated", "namespace": _SYSTEM}
        outside = {"type": "ExternalName", "externalName": "localhost"}
        self._make("v1", "Service", where, spec=outside)
        spec = {"group": "cluster.karmada.io", "version": "v1alpha1", "insecureSkipTLSVerify": True}
        spec |= {"groupPriorityMinimum": 2000, "versionPriority": 10}
        name = {"name": "v1alpha1.cluster.karmada.io"}
        spec["service"] = where | {"port": port}
        self._make("apiregistration.k8s.io/v1", "APIService", name, spec=spec)
        until(self._has_clusters, "Karmada's API")

    def _has_clusters(self):
        with suppress(RefusedError, ValueError):
            return self._is_ready() and self.client.list("clusters") is not False

    def _start_webhook(self, configuration):
        (port,) = free_ports(1)
        flags = "--bind-address=127.0.0.1", f"--secure-port={port}", f"--cert-dir={self.folder}"
        self._run("webhook", _GATE, *flags, *_own_ports())
        text = configuration.read_text().replace(
            "{{caBundle}}", _encoded(self.certificate.read_text())
        )
        text = text.replace(f"karmada-webhook.{_SYSTEM}.svc:443", f"127.0.0.1:{port}")
        text = text.replace("timeoutSeconds: 3", "timeoutSeconds: 30")
        (file := self.folder / "webhooks.yaml").write_text(text)
        self.kubectl("apply", "-f", file)

    def _make(self, version, kind, metadata, **fields):
        self.client.apply({"apiVersion": version, "kind": kind, "metadata": metadata, **fields})

    def join(self, name, member):
        authority = member.certificate.read_text()
        references = {}
        for field, secret, token in (
            ("secretRef", name, member.client.token),
            ("impersonatorSecretRef", f"{name}-impersonator", member.impersonator),
        ):
            references[field] = where = {"namespace": "karmada-cluster", "name": secret}
            data = {"token": _encoded(token), "caBundle": _encoded(authority)}
            self._make("v1", "Secret", where, data=data)
        spec = {"syncMode": "Push", "apiEndpoint": member.client.url, "id": name, **references}
        self._make("cluster.karmada.io/v1alpha1", "Cluster", {"name": name}, spec=spec)

    def reads(self, name):
        """Whether the operator's rights have reached the member."""
        nodes = f"/apis/cluster.karmada.io/v1alpha1/clusters/{name}/proxy/api/v1/nodes"
        return self.run("kubectl", "get", "--raw", nodes, f"--as={self.account}").returncode == 0


def _own_ports():
    servers = zip(("metrics", "health-probe"), free_ports(2), strict=True)
    return [f"--{server}-bind-address=127.0.0.1:{port}" for server, port in servers]


def _encoded(text):
    return base64.b64encode(text.encode()).decode()


@contextmanager
def federation(folder):
    """The hub, and its members by name."""
    for name in "hub", *NETWORKS:
        (folder / name).mkdir()
    hub = Hub(folder / "hub")
    members = {name: Member(folder / name, network) for name, network in NETWORKS.items()}
    with ExitStack() as stack:
        with ThreadPoolExecutor() as pool:
            list(pool.map(stack.enter_context, [hub, *members.values()]))
        hub.kubectl("create", "namespace", "karmada-cluster")
        for name, member in members.items():
            hub.join(name, member)
        until(lambda: all(map(hub.reads, members)), "the members")
        yield hub, members
