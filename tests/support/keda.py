"""KEDA's real CRDs and operator, beside a test's control plane."""

import os
import shutil
from contextlib import contextmanager

from hack import programs
from hack.processes import Process, free_ports, until
from tests.support.builders import resource

BY_CPU = {"type": "cpu", "metricType": "Utilization", "metadata": {"value": "80"}}


@contextmanager
def scaled_objects_without_keda(world):
    """A CRD that takes any ScaledObject, for a test that needs nothing scaled."""
    anything = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    spec = {
        "group": "keda.sh",
        "scope": "Namespaced",
        "names": {"kind": "ScaledObject", "plural": "scaledobjects"},
        "versions": [{"name": "v1alpha1", "served": True, "storage": True, "schema": anything}],
    }
    name = "scaledobjects.keda.sh"
    world.client.apply(resource("apiextensions.k8s.io/v1", "CustomResourceDefinition", name, spec))
    world.plane.kubectl("wait", "--for=condition=Established", "crd", name)
    try:
        yield
    finally:
        world.plane.kubectl("delete", "crd", name)


@contextmanager
def keda(world, folder):
    program = programs.build("addons") / "operator"
    crds = programs.source_of("github.com/kedacore/keda/v2") / "config/crd/bases"
    plane = world.plane
    plane.kubectl("apply", "--server-side", "-f", crds)
    plane.kubectl("wait", "--for=condition=Established", "crd", "--all")
    for name, file in (
        ("ca.crt", plane.certificate),
        ("tls.crt", plane.certificate),
        ("tls.key", plane.key),
    ):
        shutil.copy(file, folder / name)
    servers = zip(("metrics", "health-probe", "metrics-service"), free_ports(3), strict=True)
    flags = [f"--{server}-bind-address=127.0.0.1:{port}" for server, port in servers]
    settings = {
        "KUBECONFIG": str(plane.kubeconfig),
        "WATCH_NAMESPACE": "",
        "POD_NAMESPACE": "default",
    }
    settings["KEDA_CLUSTER_OBJECT_NAMESPACE"] = "default"
    process = Process(
        [program, f"--cert-dir={folder}", *flags], folder / "log", env=os.environ | settings
    )
    try:
        yield process
    finally:
        print(process.output()[-3000:])
        world.client.delete("servicedags", world.namespace)
        world.operator.passes()
        world.client.delete("scaledobjects", world.namespace)
        until(lambda: not world.list("scaledobjects"), "KEDA to let go")
        process.stop()
        plane.kubectl("delete", "-f", crds)
