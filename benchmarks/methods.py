"""What a measured process runs: `python -m benchmarks.methods METHOD FILE LIMIT SEED`."""

import json
import sys
from dataclasses import replace

import idago
from idago.baselines import solve_baseline
from idago.job import prepare
from idago.relaxation import linear_program
from idago.run import Run
from idago_operator.cli.inputs import load
from idago_operator.planning.options import Options
from idago_operator.planning.planner import plan
from tests.support.paths import DATA
from tests.support.problems import RING, diamonds, halved, read


def measure(method, name, **settings):
    file = f"scale/{name}.yaml"
    match method:
        case "idago":
            return whole_plan(file, settings)
        case "rounding":
            return summary(idago.solve(*read(file), algorithm="rounding", **settings))
        case "greedy" | "aware-forest":
            return summary(solve_baseline(*read(file), method, **settings))
        case "simplex" | "ipm":
            return plain_lp(file, method, settings["time_limit"])
        case "add-one":
            return add_one(*read(file), settings)
        case "overload":
            return overload(*read(file), settings)
        case "diamonds":
            return summary(idago.solve(RING, [diamonds(int(name), limit=44)], **settings))


def summary(result):
    return {
        "cost": result.cost,
        "bound": result.lower_bound,
        "seconds": result.seconds,
        "admitted": len(result.placements),
        "left_out": len(result.rejections),
        "exceeded": result.evaluation.violations,
    }


def whole_plan(file, settings):
    """From the file to the plan's records, as `idago plan` goes it."""
    trace = []
    situation = load([str(DATA / file)]).situation
    outcome, admission = plan(situation, Options(**settings, on_progress=trace.append))
    points = [(point.seconds, point.cost, point.lower_bound) for point in trace]
    return summary(admission.result) | {"seconds": outcome.seconds, "trace": points}


def plain_lp(file, method, limit):
    problem, run = read(file), Run(limit)
    job = prepare(idago.to_forest(*problem), prune=False)
    if job.too_large(run):
        return {}
    answer = linear_program(job, list(job.copies)).cheapest(run, options={"solver": method})
    return {"bound": answer.lower_bound, "seconds": answer.seconds} if answer.proven else {}


def add_one(network, services, settings):
    before = idago.solve(network, services[:-1], **settings).placements
    result = idago.solve(network, services, previous=idago.Previous(before), **settings)
    moved = sum(result.placements[name] != placement for name, placement in before.items())
    return summary(result) | {"moved": moved}


def overload(network, services, settings):
    ranked = [replace(service, priority=n % 3) for n, service in enumerate(services)]
    result = idago.solve(halved(network), ranked, **settings)
    out = [service.priority for service in ranked if service.name in result.rejections]
    return summary(result) | {"left_out_by_priority": [out.count(level) for level in (2, 1, 0)]}


if __name__ == "__main__":
    method, name, limit, seed = sys.argv[1:]
    print(json.dumps(measure(method, name, time_limit=float(limit), seed=int(seed))))
