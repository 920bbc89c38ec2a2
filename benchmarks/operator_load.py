"""`make load`: 200 services with pods on the real control plane, from apply to rest."""

import json
import re
import tempfile
import time
from pathlib import Path

import yaml

from idago_operator.api.status import PoolNodes, TopologyStatus
from idago_operator.cli.inputs import load
from idago_operator.controller.gauges import Report, samples
from idago_operator.controller.statuses import planned_status
from idago_operator.planning.options import Options
from idago_operator.planning.planner import plan
from tests.support.control_plane import ControlPlane
from tests.support.kubelet import add_nodes_for
from tests.support.operator import Operator
from tests.support.paths import DATA
from tests.support.processes import until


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


def all_written(plane):
    """How many Deployments there are, once every planned one is."""
    found = statuses(plane)
    planned = sum("replicas" in each for status in found for each in status.get("instances", []))
    written = {write.name for write in plane.writes("deployments")}
    return all("appliedSpec" in status for status in found) and len(written) >= planned and planned


def all_ready(plane):
    return all("PodsReady" in str(status["conditions"]) for status in statuses(plane))


def on_the_control_plane(folder):
    file, topology = with_pods("tata-200-flow", folder)
    with ControlPlane(folder) as plane:
        add_nodes_for(plane.client, topology)
        with Operator(plane) as operator:
            roll_out(plane, operator, file)
            rest(plane, operator)


def roll_out(plane, operator, file):
    started = time.monotonic()
    plane.kubectl("apply", "-f", file)
    count = until(lambda: all_written(plane), "the Deployments", timeout=400)
    print(f"{count} Deployments were written {time.monotonic() - started:.0f} s after the apply.")
    until(lambda: all_ready(plane), "Ready", timeout=400)
    solves = operator.metric("idago_solve_duration_seconds_count")
    print(f"All were Ready after {time.monotonic() - started:.0f} s and {solves:.0f} solves.")


def rest(plane, operator):
    operator.passes(1)
    before, busy = len(plane.writes()), operator.metric("idago_reconcile_duration_seconds_sum")
    operator.passes(2)
    seconds = (operator.metric("idago_reconcile_duration_seconds_sum") - busy) / 2
    print(f"At rest: {len(plane.writes()) - before} writes in two passes of {seconds:.1f} s each.")
    controller, solver = peak(operator.pid), peak(operator.solver())
    print(f"Peak memory: controller {controller:.0f} MiB, solver {solver:.0f} MiB.")


def sizes_at_500_sites(folder):
    inputs = load([str(with_pods("gabriel-1000-blocks", folder)[0])])
    outcome, _ = plan(inputs.situation, Options(iterations=5, time_limit=600))
    home, now = inputs.home, inputs.snapshot.now
    services = {m.key: planned_status(m, outcome.decisions[m.key], home, now) for m in home.members}
    nodes = [
        PoolNodes(site=site, pool=pool, nodes=9, sizes=[{"cpu": 8, "memory": 32}])
        for site, pool in home.topology.pool
    ]
    status = TopologyStatus(**outcome.totals.total_fields(), nodes=nodes)

    def kib(record):
        return len(json.dumps(record.to_json(), separators=(",", ":"))) / 1024

    print(f"At 500 sites and 1,000 services, the topology's status is {kib(status):.0f} KiB.")
    print(f"The largest service's is {max(map(kib, services.values())):.0f} KiB.")
    reports = (Report("default", home.topology, {}, status, each) for each in ({}, services))
    own, whole = (len(list(samples(report))) for report in reports)
    print(f"Metrics: {own} series for the topology, and {whole} in all.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="idago-") as scratch:
        on_the_control_plane(Path(scratch))
        sizes_at_500_sites(Path(scratch))
