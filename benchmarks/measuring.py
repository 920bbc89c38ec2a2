"""`idago measure` on a made-up week of 200 services, against the truth that it was made from."""

import json
import random
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.operator_load import with_pods
from hack.paths import IDAGO
from hack.prometheus import Recording, pod_name
from idago_operator.api.names import instance_name
from idago_operator.cli.inputs import load

END = 1_790_000_000


def record(week, topology):
    """Each function with a pod restarts, resets, moves, and loses a day. Some are scraped twice."""
    chance, pools, truth = random.Random(0), list(topology.spec.pool), {}
    for service in topology.services:
        name, spec = service.key.name, service.desired.spec
        rates = {ends: s.bandwidth * chance.uniform(0.5, 2) for ends, s in spec.stream.items()}
        truth |= {(name, None, *ends, "bandwidth"): rate for ends, rate in rates.items()}
        for function in (function for function in spec.functions if function.template):
            cores = truth[name, function.name, None, None, "demand.cpu"] = chance.uniform(0.2, 3)
            sent, received = (
                sum(rate for ends, rate in rates.items() if ends[side] == function.name)
                for side in (0, 1)
            )
            days = -1, chance.uniform(0.5, 2), chance.uniform(2.5, 6), 8
            places = [chance.choice(pools)] * 2 + [chance.choice(pools)]
            jobs = ["kubelet", "again"][: 1 + (chance.random() < 0.2)]
            for first, last, place in zip(days, days[1:], places, strict=False):
                pod = pod_name(instance_name(name, function.name, *place), first)
                shape = week.during(week.outside(week.daily(1), 4, 5), first, last)
                use = cores * shape, 1, sent * shape, received * shape
                week.pod("default", pod, *use, jobs=jobs, resets=[3.3])
    return truth


def errors(found, truth):
    for service in found["services"]:
        for figure in (each for each in service["figures"] if each["measured"] is not None):
            key = service["name"], *map(figure.get, ("function", "from", "to", "field"))
            expected = {"burstiness": 1.5, "demand.memory": 1}.get(figure["field"]) or truth[key]
            yield abs(figure["measured"] / expected - 1)


def main(folder):
    file, _ = with_pods("tata-200-flow", folder)
    week = Recording(folder, END, interval=300)
    truth = record(week, load([str(file)]).topology)
    with week.serve() as server:
        started = time.monotonic()
        command = IDAGO, "measure", file, "--prometheus", server.url, "--at", str(END), "-o", "json"
        found = json.loads(subprocess.check_output(command))
        seconds = time.monotonic() - started
    off = list(errors(found, truth))
    print(f"idago measure: {len(off):,} figures of 200 services in {seconds:.0f} s.")
    print(f"The furthest is {max(off):.1%} from the truth.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="idago-") as scratch:
        main(Path(scratch))
