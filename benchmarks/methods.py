"""What a measured process runs: `python -m benchmarks.methods METHOD FILE LIMIT SEED`."""

import json
import sys
from dataclasses import replace

import idago
from benchmarks.problems import RING, diamonds, halved, read, topology_of
from idago.baselines import solve_baseline
from idago.problem.budget import Budget
from idago.problem.problem import prepare
from idago.program.relaxation import linear_program
from idago_operator.garbage import collect_seldom
from idago_operator.planning.options import Options
from idago_operator.planning.planner import plan


def measure(method, name, **settings):
    file = f"{name}.yaml"
    match method:
        case "idago":
            return whole_plan(file, settings)
        case "rounding":
            return summary(idago.solve(*read(file), algorithm="rounding", **settings))
        case "greedy" | "aware-forest":
            return summary(solve_baseline(*read(file), method, **settings))
        case "simplex" | "ipm":
            return plain_lp(file, method, settings["time_limit"])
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
    solution, admission = plan(topology_of(file), Options(**settings, on_progress=trace.append))
    points = [(point.seconds, point.cost, point.lower_bound) for point in trace]
    return summary(admission.result) | {"seconds": solution.seconds, "trace": points}


def plain_lp(file, method, limit):
    problem, budget = read(file), Budget(limit)
    problem = prepare(idago.to_forest(*problem), prune=False)
    if problem.too_large(budget):
        return {}
    answer = linear_program(problem, list(problem.copies)).cheapest(
        budget, options={"solver": method}
    )
    return {"bound": answer.lower_bound, "seconds": answer.seconds} if answer.proven else {}


def overload(network, services, settings):
    ranked = [replace(service, priority=n % 3) for n, service in enumerate(services)]
    result = idago.solve(halved(network), ranked, **settings)
    out = [service.priority for service in ranked if service.name in result.rejections]
    return summary(result) | {"left_out_by_priority": [out.count(level) for level in (2, 1, 0)]}


if __name__ == "__main__":
    collect_seldom()  # As the program does.
    method, name, limit, seed = sys.argv[1:]
    print(json.dumps(measure(method, name, time_limit=float(limit), seed=int(seed))))
