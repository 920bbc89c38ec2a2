"""A real etcd, API server, controller manager and scheduler on loopback, with the chart."""

import json
import os
import secrets
import shutil
import subprocess
from collections import namedtuple
from contextlib import contextmanager, suppress
from pathlib import Path

import urllib3

from hack import programs
from hack.certificate import make_certificate
from hack.client import Client, RefusedError
from hack.kubelet import Kubelet
from hack.paths import CHART, IDAGO
from hack.processes import Process, free_ports, until

HOME = "idago-system"
ACCOUNT = f"system:serviceaccount:{HOME}:idago"
# No container runs here, so the chart's own pods stay unscheduled and the operator runs beside.
INSTALL = ["idago", CHART, "--namespace", HOME, "--set", "nodeSelector.idago=nowhere"]

Write = namedtuple("Write", "verb resource namespace name")


class ControlPlane:
    account = ACCOUNT
    """The operator's, whose requests are logged."""
    addresses = ("127.0.0.1",)
    """Those that the API server's certificate names."""
    network_flags = (
        "--bind-address=127.0.0.1",
        "--advertise-address=127.0.0.1",
        "--endpoint-reconciler-type=none",
        "--service-cluster-ip-range=127.96.0.0/16",
    )
    release = INSTALL
    controllers = "*,-node-lifecycle-controller"
    """Simulated Nodes renew no Lease, so the node lifecycle controller would call them dead."""

    def __init__(self, folder, network="192.0.2"):
        self.folder, self.programs, self._network = folder, programs.kubernetes(), network
        self._processes, self._prefix, self.kubelet = {}, (), None
        self._audit, self._audit_offset = [], 0

    def __enter__(self):
        try:
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        if self.kubelet:
            self.kubelet.stop()
        for process in reversed(self._processes.values()):
            process.stop()

    def _start(self):
        folder, token = self.folder, secrets.token_hex(16)
        self.certificate, self.key = folder / "tls.crt", folder / "tls.key"
        make_certificate(self.certificate, self.key, self.addresses)
        etcd, peer, port = free_ports(3)
        self.client = Client(f"https://127.0.0.1:{port}", self.certificate, token)
        self.kubeconfig = self.write_kubeconfig("admin", token)
        (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
        self._etcd = f"http://127.0.0.1:{etcd}"
        self._start_etcd(self._etcd, f"http://127.0.0.1:{peer}")
        self._start_api_server(port)
        self._equip()

    def _equip(self):
        # The garbage collector would notice CRDs that came after it only 30 s later.
        self._install_chart()
        self._start_controllers()
        self.token = self.kubectl("create", "token", "idago", "-n", HOME, "--duration=720h").strip()

    def _start_etcd(self, etcd, peer):
        self._launch(
            "etcd",
            f"--data-dir={self.folder}/etcd",
            "--unsafe-no-fsync",
            # This etcd cannot be asked how far it has got. Unless it says so by itself, the API
            # server's cache of a quiet kind looks stale, and a new watch of that kind fails.
            "--experimental-watch-progress-notify-interval=1s",
            f"--listen-client-urls={etcd}",
            f"--advertise-client-urls={etcd}",
            f"--listen-peer-urls={peer}",
            f"--initial-advertise-peer-urls={peer}",
            f"--initial-cluster=default={peer}",
        )

    def _start_api_server(self, port, *flags):
        folder = self.folder
        rules = [{"level": "Metadata", "users": [self.account], "omitStages": ["RequestReceived"]}]
        policy = {"apiVersion": "audit.k8s.io/v1", "kind": "Policy", "rules": rules}
        (folder / "audit.json").write_text(json.dumps(policy))
        self._launch(
            "kube-apiserver",
            f"--etcd-servers={self._etcd}",
            f"--secure-port={port}",
            *self.network_flags,
            f"--tls-cert-file={self.certificate}",
            f"--tls-private-key-file={self.key}",
            f"--token-auth-file={folder}/tokens.csv",
            "--authorization-mode=RBAC",
            "--service-account-issuer=https://localhost",
            f"--service-account-key-file={self.key}",
            f"--service-account-signing-key-file={self.key}",
            "--enable-admission-plugins=OwnerReferencesPermissionEnforcement",
            f"--audit-policy-file={folder}/audit.json",
            f"--audit-log-path={folder}/audit.log",
            "--audit-log-maxsize=0",
            *flags,
        )
        until(self._is_ready, "the API server")

    def _install_chart(self):
        labels = {"pod-security.kubernetes.io/enforce": "restricted"}
        metadata = {"name": HOME, "labels": labels}
        self.client.apply({"apiVersion": "v1", "kind": "Namespace", "metadata": metadata})
        self.helm("install", *self.release)
        self.kubectl("wait", "--for=condition=Established", "crd", "--all")

    def _start_controllers(self):
        common = [f"--kubeconfig={self.kubeconfig}", "--leader-elect=false", "--secure-port=0"]
        common += ["--kube-api-qps=500", "--kube-api-burst=1000"]
        self._launch(
            "kube-controller-manager",
            *common,
            f"--controllers={self.controllers}",
            f"--service-account-private-key-file={self.key}",
            f"--root-ca-file={self.certificate}",
            "--horizontal-pod-autoscaler-sync-period=2s",
            f"--flex-volume-plugin-dir={self.folder}/flex",
        )
        self._launch("kube-scheduler", *common)
        until(lambda: self.client.get("serviceaccounts", "default", "default"), "the controllers")
        self._start_kubelets()

    def _start_kubelets(self):
        self.kubelet = Kubelet(self.client, self._network)

    def _launch(self, program, *flags, among=None):
        log = self.folder / f"{program}.log"
        command = [*self._prefix, shutil.which(program, path=among or self.programs), *flags]
        # Cores are scarcer than memory where several control planes share a machine.
        self._processes[program] = Process(command, log, env={"GOGC": "300"} | dict(os.environ))

    def _is_ready(self):
        for name, process in self._processes.items():
            assert process.running, f"{name} ended: {process.output()[-2000:]}"
        with suppress(urllib3.exceptions.HTTPError, RefusedError):
            return self.client.open("GET", "/readyz").read() == b"ok"

    @contextmanager
    def without(self, program="kube-apiserver"):
        """It is killed, and afterwards started again."""
        self._processes[program].stop(with_children=True)
        try:
            yield
        finally:
            self._processes[program].start()
            until(self._is_ready, "the API server")

    def write_kubeconfig(self, name, token, url=None, more=None):
        cluster = {"server": url or self.client.url, "certificate-authority": str(self.certificate)}
        settings = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "local", "cluster": cluster | (more or {})}],
            "users": [{"name": name, "user": {"token": token}}],
            "contexts": [{"name": "local", "context": {"cluster": "local", "user": name}}],
            "current-context": "local",
        }
        (file := self.folder / f"{name}.kubeconfig").write_text(json.dumps(settings))
        return file

    @property
    def environment(self):
        """For an administrator's shell."""
        search = os.pathsep.join([self.programs, str(Path(IDAGO).parent), os.environ["PATH"]])
        caches = {"KUBECACHEDIR": str(self.folder / "cache")}
        return os.environ | caches | {"KUBECONFIG": str(self.kubeconfig), "PATH": search}

    def run(self, *command, **options):
        options |= {"env": self.environment, "capture_output": True, "text": True}
        return subprocess.run([str(word) for word in command], **options)

    def kubectl(self, *arguments):
        return _output(self.run("kubectl", *arguments))

    def helm(self, *arguments):
        return _output(self.run("helm", *arguments))

    def writes(self, *resources):
        """The operator's writes so far, in order, but for its Lease."""
        changes = (e for e in self.audit() if e["verb"] in ("create", "update", "patch", "delete"))
        real = (e for e in changes if "dryRun=All" not in e["requestURI"])
        writes = (Write(e["verb"], *map(e["objectRef"].get, Write._fields[1:])) for e in real)
        if resources:
            return [write for write in writes if write.resource in resources]
        return [write for write in writes if write.resource != "leases"]

    def audit(self):
        """Every request of the operator's so far."""
        with (self.folder / "audit.log").open("rb") as log:
            log.seek(self._audit_offset)
            whole_lines = log.read().rpartition(b"\n")[0]
        self._audit_offset += len(whole_lines)
        self._audit += [json.loads(line) for line in whole_lines.splitlines() if line]
        return self._audit


def _output(done):
    assert done.returncode == 0, done.stderr
    return done.stdout
