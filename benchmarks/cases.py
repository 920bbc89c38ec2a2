"""The cases at the edges: each through the command line, as a user meets it."""

import itertools
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

from benchmarks.output import header, row
from benchmarks.problems import write_many
from hack.paths import DATA, IDAGO, ROOT


def run(*arguments, program=IDAGO, **options):
    """The plan, or else the last line of the errors, with the process's time, memory and code."""
    started = time.monotonic()
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
        command = [program, "plan", "-o", "json", *map(str, arguments)]
        child = subprocess.Popen(command, stdout=out, stderr=errors, **options)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode, seconds = os.waitstatus_to_exitcode(status), time.monotonic() - started
        out.seek(0), errors.seek(0)
        found = json.loads(out.read() or "{}") or {"said": errors.read().decode().splitlines()[-1]}
    return found | {"process": seconds, "peak": usage.ru_maxrss / 1024, "code": child.returncode}


def proven(plan):
    admitted = sum(service["admitted"] for service in plan["services"])
    gap = f", within {plan['gap']:.2%}" if admitted and plan["gap"] is not None else ""
    return f"{admitted:,} of {len(plan['services']):,} admitted{gap}, in {plan['seconds']:.2f} s"


def documents(name):
    return list(yaml.load_all((DATA / name).read_text(), yaml.CSafeLoader))


def saved(file, bodies):
    file.write_text(yaml.dump_all(bodies, Dumper=yaml.CSafeDumper))
    return file


def add_one(folder):
    for name in "scale/tata-200-flow.yaml", "deployed/tata-200-flow.yaml":
        before = run(saved(folder / "fewer.yaml", documents(name)[:-1]))
        (folder / "before.json").write_text(json.dumps(before))
        after = run(DATA / name, "--previous", folder / "before.json")
        row(f"Adding one service to {name[:-5]}", proven(after), "1.2 s, within 8%", "0.3 s, 1%")


def first_plan(folder):
    pip = sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", folder / "lib"
    subprocess.run([*pip, ROOT], check=True, capture_output=True)
    fresh = os.environ | {
        "PYTHONPATH": str(folder / "lib"),
        "IDAGO_CACHE_DIR": str(folder / "none"),
    }
    plan = run(DATA / "scale/germany-60-flow.yaml", "--time-limit", 2, env=fresh)
    result = f"{proven(plan)}; {plan['process']:.1f} s in all"
    row("The first plan after an install, germany-60-flow, limit 2 s", result, "A minute", "5 s")


def hard_and_small(_):
    plan = run(DATA / "scale/abilene-8-blocks.yaml")
    row("abilene-8-blocks, which is not proven, limit 30 s", proven(plan), "Up to 30 s", "Stops")


def overruns(_):
    files = "scale/germany-60-blocks", "deployed/geant-20-flow"
    for name, algorithm in itertools.product(files, ("exact", "rounding")):
        plan = run(DATA / f"{name}.yaml", "--algorithm", algorithm, "--time-limit", 10)
        result = f"{plan['seconds']:.1f} s; {plan['process']:.1f} s in all"
        row(f"`{algorithm}` on {name}, limit 10 s", result, "Up to 27 s", "14 s")


def at_the_limits(folder):
    write_many(file := folder / "many.json", services=10_000, tiles=4)
    plan = run(file, "--time-limit", 10)
    result = f"{proven(plan)}; {plan['process']:.0f} s and {plan['peak']:,.0f} MiB in all"
    row("2,000 sites and 10,000 services, limit 10 s", result, "76 s, 2.3 GB, bound 0", "10 s")

    spec = {"functions": [{"name": "only", "site": "a"}]}
    head = {"apiVersion": "idago.io/v1alpha1", "kind": "ServiceDAG", "spec": spec}
    refusal = run(saved(file, (head | {"metadata": {"name": f"s{n}"}} for n in range(100_000))))
    row("100,000 services", f"Exit {refusal['code']} in {refusal['process']:.1f} s", "41 s", "3 s")


def out_of_memory(_):
    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29))

    refusal = run(DATA / "scale/gabriel-1000-flow.yaml", preexec_fn=limit)
    result = f'Exit {refusal["code"]}: "{refusal["said"]}"'
    row("gabriel-1000-flow in 512 MiB", result, "A traceback, exit 1", "Exit 2")


def protected(folder):
    topology, *services = documents("deployed/germany-60-flow.yaml")
    for service in services[::3]:
        service["spec"]["survive"] = "Site"
    plan = run(saved(folder / "protected.yaml", [topology, *services]), "--time-limit", 20)
    result = (
        f"{plan['cost']:.2f}, of which {plan['protectionCost']:.2f} is protection; {proven(plan)}"
    )
    row("deployed/germany-60-flow, every third protected, limit 20 s", result, "", "20 s")


def service_growth(folder):
    topology, *services = documents("scale/gabriel-1000-flow.yaml")
    for count in 100, 300, 1000:
        file = saved(folder / "some.yaml", [topology, *services[:count]])
        plan = run(file, "--iterations", 50, "--time-limit", 600)
        result = f"{proven(plan)}; {plan['process']:.0f} s and {plan['peak']:,.0f} MiB in all"
        row(f"The first {count:,} services of gabriel-1000-flow, 50 rounds", result, "", "")


def fleet_growth(folder):
    results = []
    for towns in 40, 400:
        topology, service = documents("fleet/ladder-400.yaml")
        (wanted,) = (group["siteLabels"] for group in service["spec"]["groups"])
        spec = topology["spec"]
        members = [
            s["name"] for s in spec["sites"] if wanted.items() <= s.get("labels", {}).items()
        ]
        gone = set(members) - set(members[:: len(members) // towns])
        spec["sites"] = [site for site in spec["sites"] if site["name"] not in gone]
        spec["links"] = [link for link in spec["links"] if not {link["from"], link["to"]} & gone]
        plan = run(saved(folder / "fleet.yaml", [topology, service]), "--time-limit", 15)
        results.append(f"{plan['process']:.1f} s and {plan['peak']:.0f} MiB")
    row("fleet/ladder-400 with 40 and with 400 towns", "; ".join(results), "", "15 times")


def edge_cases():
    header("Case", "Result", "Release 0.2.0", "Target")
    cases = add_one, first_plan, hard_and_small, overruns, at_the_limits, out_of_memory
    for case in *cases, protected, service_growth, fleet_growth:
        with tempfile.TemporaryDirectory(prefix="idago-") as folder:
            case(Path(folder))
