"""`make benchmark`: idago beside the plain LP, the MILP, the paper's rounding and greedy."""

import argparse
import re
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from matplotlib.figure import Figure

from benchmarks.cases import edge_cases
from benchmarks.measure import Measurement
from benchmarks.output import header, row, save
from benchmarks.problems import EXPECTED

LIMITS = {"abilene-8": 5, "geant-20": 5, "germany-60": 10, "tata-200": 30, "gabriel-1000": 120}
PRICINGS = "flow", "blocks"
NO_PODS = {f"scale/{name}-{way}": limit for way in PRICINGS for name, limit in LIMITS.items()}
WITH_PODS = {
    "deployed/geant-20-flow": 10,
    "deployed/germany-60-flow": 10,
    "deployed/tata-200-flow": 30,
    "deployed/geant-20-blocks": 10,
    "fleet/ladder-400": 15,
    "fleet/shops-100": 15,
}
SMALL = "abilene-8", "geant-20", "germany-60"
"""On the others, the baselines that need a program give up at once."""
BASELINES = {
    "simplex": "plain LP",
    "aware-forest": "MILP",
    "rounding": "rounding",
}
PARTS = "idago", "baselines", "race", "cases", "edges"


def usage(run):
    return f"{run['process']:.1f} s", f"{run['peak']:.0f} MiB"


def time_to(gap, run):
    """When a valid plan was first proven within the gap."""
    within = (at for at, cost, bound in run["trace"] if cost and cost <= bound * (1 + gap))
    return next(within, None)


def ours(names, seed):
    results = "Cost", "Over expected", "Under greedy", "Proven gap", "Within 2% at"
    header("File", "T", *results, "Process", "Peak")
    runs = {}
    for name, limit in names.items():
        run = runs[name] = Measurement("idago", name, limit, seed).result()
        assert not run["left_out"] and not run["exceeded"], run
        over = run["cost"] / EXPECTED[f"{name}.yaml"]["bestKnown"] - 1
        greedy = Measurement("greedy", name, limit, seed).result()
        saving = f"{1 - run['cost'] / greedy['cost']:.0%}" + "*" * bool(greedy["exceeded"])
        proof = saving, f"{run['cost'] / run['bound'] - 1:.2%}"
        soon = f"{at:.1f} s" if (at := time_to(0.02, run)) else ""
        row(name, f"{limit} s", f"{run['cost']:.2f}", f"{over:+.2%}", *proof, soon, *usage(run))
    draw(runs)


def baselines(names, seed):
    def cell(run):
        if run.get("admitted"):
            notes = [f"{run['cost']:.2f}", run["bound"] and f"bound {run['bound']:.2f}"]
            notes += [
                run["left_out"] and f"{run['left_out']} left out",
                run["exceeded"] and f"{run['exceeded']} limits exceeded",
            ]
            found = ", ".join(filter(None, notes))
        else:
            found = f"bound {run['bound']:.2f}" if run.get("bound") else "none"
        return f"{found} ({', '.join(usage(run))})"

    header("File", *BASELINES.values())
    # Each of them uses one core.
    with ThreadPoolExecutor(2) as pool:
        for name, limit in names.items():
            runs = [
                pool.submit(lambda *job: Measurement(*job).result(), method, name, limit, seed)
                for method in BASELINES
            ]
            row(name, *(cell(run.result()) for run in runs))


def race(seed):
    """HiGHS gets a core for each of its methods, and the first to finish counts."""
    name = "scale/germany-60-flow"
    mine = time_to(0.01, Measurement("idago", name, LIMITS["germany-60"], seed).result())
    racers = {method: Measurement(method, name, 3600) for method in ("simplex", "ipm")}
    with ThreadPoolExecutor(2) as pool:
        futures = {pool.submit(racer.result): method for method, racer in racers.items()}
        first = wait(futures, return_when=FIRST_COMPLETED).done.pop()
        for racer in racers.values():
            racer.kill()
    theirs = first.result()
    bound, seconds = theirs["bound"], theirs["seconds"]
    print(f"\n{name}: idago proves a plan within 1% in {mine:.2f} s.")
    print(
        f"HiGHS ({futures[first]}) solves the plain LP ({bound:.2f}) in {seconds:.0f} s,", end=" "
    )
    print(f"without model building: {seconds / mine:.0f} times as long.")


def cases(seed):
    header("Case", "Admitted", "Cost", "Bound", "Solve", "Peak", "Notes")
    for method, name, limit in (
        ("overload", "scale/germany-60-flow", 10),
        ("diamonds", "20", 30),
    ):
        run = Measurement(method, name, limit, seed).result()
        notes = {key: run[key] for key in ["left_out_by_priority"] if key in run}
        figures = f"{run['cost']:.2f}", f"{run['bound']:.2f}", f"{run['seconds']:.1f} s"
        row(f"{method} {name}", run["admitted"], *figures, usage(run)[1], notes)


def draw(runs):
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, pricing in zip(figure.subplots(1, 2, sharey=True), PRICINGS, strict=True):
        for name, run in runs.items():
            gaps = [(at, cost / bound - 1) for at, cost, bound in run["trace"] if bound > 0]
            points = [(at, 100 * max(1e-4, gap)) for at, gap in gaps]
            if name.endswith(pricing) and name in NO_PODS:
                axes.loglog(*zip(*points, strict=True), label=name.removeprefix("scale/"))
        axes.set(xlabel="seconds", ylabel="proven gap (%)", ylim=(0.008, 100))
    save(figure, "gap.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--files", default="", help="a pattern for their names")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    names = {
        name: limit for name, limit in (WITH_PODS | NO_PODS).items() if re.search(asked.files, name)
    }
    if "idago" in asked.only:
        ours(names, asked.seed)
    if "baselines" in asked.only:
        few = {n: limit for n, limit in names.items() if n in NO_PODS and n[6:].startswith(SMALL)}
        baselines(few, asked.seed)
    if "race" in asked.only:
        race(asked.seed)
    if "cases" in asked.only:
        cases(asked.seed)
    if "edges" in asked.only:
        edge_cases()


if __name__ == "__main__":
    main()
