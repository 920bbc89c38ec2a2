"""`make load`: 200 services with pods on the real control plane, from apply to rest."""

import json
import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import yaml

from benchmarks.output import header, row
from benchmarks.traffic import CountingRelay
from hack.client import path
from hack.control_plane import ControlPlane
from hack.kubelet import add_nodes_for
from hack.operator import Operator
from hack.paths import DATA, EXAMPLES
from hack.processes import until
from idago_operator.api.base import API_VERSION, with_metadata
from idago_operator.api.status.resources import PoolNodes, TopologyStatus
from idago_operator.cli.inputs import load
from idago_operator.controller.gauges import samples
from idago_operator.objects.resources import ServiceResource
from idago_operator.planning.options import Options
from idago_operator.planning.planner import plan
from idago_operator.reconcile.statuses import Solved, after_solve

MEMORY = "--memory-limit=1536Mi"
"""The chart's."""


def with_pods(name, folder):
    """The file, with a pod template for every function that has a demand."""
    text = (DATA / "scale" / f"{name}.yaml").read_text()
    topology, *services = bodies = list(yaml.load_all(text, yaml.CSafeLoader))
    for pool in (pool for site in topology["spec"]["sites"] for pool in site.get("pools", [])):
        pool["nodeSelector"] = {"pool": pool["name"]}
    for function in (f for service in services for f in service["spec"]["functions"]):
        if "demand" in function:
            resources = {"limits": function["demand"]}
            container = {"name": "main", "image": "example.com/work:1", "resources": resources}
            function["template"] = {"spec": {"containers": [container]}}
    (file := folder / f"{name}.yaml").write_text(yaml.dump_all(bodies, Dumper=yaml.CSafeDumper))
    return file, topology


def peak(pid):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def statuses(plane):
    time.sleep(3)  # Listing them often would slow down what is measured.
    return [each.get("status", {}) for each in plane.client.list("servicedags")]


def all_ready(plane):
    return all("PodsReady" in str(status.get("conditions")) for status in statuses(plane))


def on_the_control_plane(folder):
    file, topology = with_pods("tata-200-flow", folder)
    with new_plane(folder / "ours", topology) as plane:
        with Operator(plane, MEMORY) as operator:
            ours = roll_out(plane, operator, file)
            written = what_was_written(plane)
            edit(plane)
            beside_a_long_solve(plane)
            memory = (
                f"controller {peak(operator.pid):.0f} MiB, solver {peak(operator.solver()):.0f} MiB"
            )
            row("Peak memory", memory, "The chart's limit is 1,536 MiB")
        rest(plane)
    deployments = [body for body in written if body["kind"] == "Deployment"]
    for what, bodies in ("the same objects", written), ("the Deployments alone", deployments):
        with new_plane(folder / what.split()[1], topology) as plane:
            plane.kubectl("apply", "-f", file)
            plain = write_plainly(plane, bodies)
        work = f"Writing {len(deployments):,} Deployments, with {len(written):,} objects in all"
        result = f"{ours:.1f} s, {ours / plain:.2f} times as long"
        row(work, result, f"{plain:.1f} s for a plain client that writes {what}")


@contextmanager
def new_plane(folder, topology):
    folder.mkdir()
    with ControlPlane(folder) as plane:
        add_nodes_for(plane.client, topology)
        yield plane


def roll_out(plane, operator, file):
    """Return the seconds from the first write that the plan calls for to the last Deployment's."""
    started = time.time()
    plane.kubectl("apply", "-f", file)
    time.sleep(45)  # Asking meanwhile would slow the operator, and not the plain client.
    until(lambda: all_ready(plane), "Ready", timeout=400)
    ready, solves = time.time() - started, operator.metric("idago_solve_duration_seconds_count")
    created = {}
    for entry in plane.audit():
        about = entry.get("objectRef", {})
        if entry["verb"] == "patch" and about.get("resource") in ("deployments", "servicedags"):
            moment = datetime.fromisoformat(entry["stageTimestamp"]).timestamp()
            created.setdefault(about["name"], moment)
    first, last = min(created.values()), max(created.values())
    steps = f"planned after {first - started:.0f} s, written after {last - started:.0f} s"
    row("From `kubectl apply`", f"{steps}, Ready after {ready:.0f} s, in {solves:.0f} solves", "")
    return last - first


def what_was_written(plane):
    """In the operator's order: each service's status and Event, and then the Deployments."""
    client, fields = plane.client, ("name", "namespace", "labels", "annotations")
    events = client.list("events", "default", fieldSelector="reason=Admitted")
    listed = {
        (API_VERSION, "ServiceDAG"): client.list("servicedags", "default"),
        ("v1", "Event"): events,
        ("apps/v1", "Deployment"): client.list("deployments", "default"),
    }
    return [
        body
        | {"apiVersion": version, "kind": kind}
        | {"metadata": {field: body["metadata"].get(field) for field in fields}}
        for (version, kind), bodies in listed.items()
        for body in bodies
    ]


def write_plainly(plane, bodies):
    def write(body):
        if body["kind"] == "ServiceDAG":
            name, change = f"{body['metadata']['name']}/status", {"status": body["status"]}
            return plane.client.patch("servicedags", "default", name, change)
        return plane.client.apply({field: x for field, x in body.items() if field != "status"})

    started = time.monotonic()
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(write, bodies))
    return time.monotonic() - started


def seconds_until_applied(plane, name, image):
    """From a new image in a ServiceDAG to that in one of its Deployments."""
    functions = plane.client.get("servicedags", "default", name)["spec"]["functions"]
    index = next(n for n, function in enumerate(functions) if "template" in function)
    field = f"/spec/functions/{index}/template/spec/containers/0/image"
    started, mine = time.monotonic(), {"labelSelector": f"idago.io/service={name}"}
    plane.client.patch(
        "servicedags", "default", name, [{"op": "add", "path": field, "value": image}]
    )
    until(lambda: image in str(plane.client.list("deployments", "default", **mine)))
    return time.monotonic() - started


def settle(plane):
    until(lambda: all_ready(plane), "Ready", timeout=400)
    until(
        lambda: "inputsDigest" in plane.client.get("clustertopologies", None, "default")["status"]
    )
    time.sleep(3)


def edit(plane):
    times = []
    for n, service in enumerate(plane.client.list("servicedags")[:3]):
        settle(plane)
        name = service["metadata"]["name"]
        times.append(seconds_until_applied(plane, name, f"example.com/work:{n + 2}"))
    row("One edit among 200 services, until its Deployment changes", listed(times), "Target: 3 s")


def beside_a_long_solve(plane):
    """A protected service on a topology of its own, while the large one is planned anew."""
    topology, service = yaml.safe_load_all((EXAMPLES / "final/final.yaml").read_text())
    add_nodes_for(plane.client, topology)
    plane.client.apply(topology)
    plane.client.apply(service | {"metadata": {"name": "final", "namespace": "default"}})
    edits, failovers = [], []
    for n, site in enumerate(("east", "west")):
        settle(plane)
        price = [{"op": "add", "path": "/spec/links/0/price", "value": 0.001 * (n + 1)}]
        plane.client.patch("clustertopologies", None, "default", price)
        time.sleep(2)
        edits.append(seconds_until_applied(plane, "final", f"example.com/mixer:{n}"))
        until(lambda: "PodsReady" in str(plane.client.get("servicedags", "default", "final")))
        failovers.append(seconds_to_fail_over(plane, site))
    row("An edit on another topology, during a long solve", listed(edits), "Target: 3 s")
    row("From unready pods to a ready endpoint at the standby", listed(failovers), "Target: 5 s")
    plane.client.delete("servicedags", "default", "final")  # Failing back is no part of rest.


def seconds_to_fail_over(plane, site):
    client, mine = plane.client, "idago.io/service=final"
    lost = client.list("pods", "default", labelSelector=f"{mine},idago.io/site={site}")
    names = {pod["metadata"]["name"] for pod in lost}

    def set_ready(status):
        change = {"status": {"conditions": [{"type": "Ready", "status": status}]}}
        for name in names:
            client.patch("pods", "default", f"{name}/status", change)

    def is_served(endpoints):
        ready = (each for each in endpoints["endpoints"] or () if each["conditions"]["ready"])
        return any(each["targetRef"]["name"] not in names for each in ready)

    def all_served():
        fans = client.list("endpointslices", "default", labelSelector=f"{mine},idago.io/pool=")
        return fans and all(map(is_served, fans))

    started = time.monotonic()
    set_ready("False")
    until(all_served, "the standby")
    seconds = time.monotonic() - started
    set_ready("True")
    return seconds


def listed(times):
    return ", ".join(f"{seconds:.1f} s" for seconds in times)


def rest(plane):
    relay = CountingRelay(plane.client.url)
    with Operator(plane, url=relay.url) as operator:
        settle(plane)
        operator.passes(3)  # The first ones list everything, and try every pod.

        def counters():
            timed = (f"idago_reconcile_duration_seconds_{part}" for part in ("sum", "count"))
            return np.array([relay.received, len(plane.writes()), *map(operator.metric, timed)])

        before = counters()
        time.sleep(95)  # A pass every 30 s, which scraping meanwhile would slow down.
        received, writes, busy, passes = counters() - before
    kinds = "pods", "nodes", "deployments", "services", "servicedags", "clustertopologies"
    whole = 2 * sum(len(plane.client.open("GET", path(kind)).read()) for kind in kinds)
    lists = f"{whole / 1e6:.1f} MB for plain lists every 30 s"
    row("At rest: bytes a minute", f"{2 * received / passes / 1e6:.2f} MB", lists)
    row("At rest: a pass", f"{busy / passes:.2f} s, and {writes:.0f} writes", "Target: 0.2 s")


def sizes_at_500_sites(folder):
    inputs = load([str(with_pods("gabriel-1000-blocks", folder)[0])])
    topology = inputs.topology
    outcome, _ = plan(topology, Options(iterations=5, time_limit=600))
    # In a cluster each resource has a UID, by which its status is found.
    services = [
        replace(s, resource=ServiceResource(with_metadata(s.resource.body, uid=str(s.key))))
        for s in topology.services
    ]
    planned = after_solve(Solved(replace(topology, services=services), outcome), inputs.snapshot)
    services = [each.with_status(planned[each.resource.uid]) for each in services]
    nodes = [
        PoolNodes(site=site, pool=pool, nodes=9, sizes=[{"cpu": 8, "memory": 32}])
        for site, pool in topology.spec.pool
    ]
    status = TopologyStatus(**outcome.totals.total_fields(), nodes=nodes)
    topology = replace(topology, resource=replace(topology.resource, unrecorded=status))

    def kib(record):
        return len(json.dumps(record.to_json(), separators=(",", ":"))) / 1024

    print(f"At 500 sites and 1,000 services, the topology's status is {kib(status):.0f} KiB.")
    print(f"The largest service's is {max(kib(each.status) for each in services):.0f} KiB.")
    own, whole = (len(list(samples(replace(topology, services=s), {}))) for s in ([], services))
    print(f"Metrics: {own} series for the topology, and {whole} in all.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="idago-") as scratch:
        header("Work", "idago", "Beside")
        on_the_control_plane(Path(scratch))
        sizes_at_500_sites(Path(scratch))
