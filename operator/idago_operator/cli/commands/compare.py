"""idago compare"""

import json
from dataclasses import replace
from enum import StrEnum
from functools import partial
from typing import Annotated

import typer

from idago import Result
from idago.baselines import BASELINES, solve_baseline
from idago_operator.api.base import Json
from idago_operator.cli import flags
from idago_operator.cli.inputs import load
from idago_operator.cli.terminal import attended
from idago_operator.cli.text import money, say, table
from idago_operator.planning.options import Options
from idago_operator.planning.problem import to_problem

EXAMPLES = """Example:

  idago compare examples/ --time-limit 10"""

_TITLES = {
    "greedy": "greedy, nearest first",
    "unaware-dag": "MILP, unaware DAG",
    "aware-dag": "MILP, aware DAG",
    "aware-forest": "MILP, aware forest",
    "rounding": "the paper's rounding",
    "idago": "idago",
}


class Output(StrEnum):
    TABLE = "table"
    JSON = "json"


def compare(
    files: flags.Files = None,
    output: Annotated[Output, typer.Option("--output", "-o", help="The format.")] = Output.TABLE,
    time_limit: flags.TimeLimit = 30,
    seed: flags.Seed = 0,
    namespace: flags.Namespace = None,
    topology: flags.Topology = None,
) -> None:
    """Compare the plan with a greedy scheduler's and the paper's."""
    inputs = load(files, namespace=namespace, topology=topology)
    network, services = to_problem(inputs.topology)
    with attended(Options(time_limit=time_limit, seed=seed)) as options:
        ours = options.solve(network, services)
        baseline = partial(
            solve_baseline, time_limit=time_limit, seed=seed, interrupt=options.interrupt
        )
        results: dict[str, Result] = {name: baseline(network, services, name) for name in BASELINES}
        results["rounding"] = replace(options, algorithm="rounding").solve(network, services)
        results["idago"] = ours
    rows = [_row(method, result) for method, result in results.items()]
    if output is Output.JSON:
        print(json.dumps({"services": len(services), "methods": rows}, indent=1))
    else:
        _show(rows, len(services))
        if any(service.protected for service in services):
            say("Only idago and the aware forest plan standbys. A lack of them exceeds limits.")


def _row(method: str, result: Result) -> Json:
    worst = max((at.value for at in result.evaluation.latencies), default=0)
    return {
        "method": method,
        "cost": round(result.cost, 9),
        "admitted": len(result.placements),
        "worstLatencyMs": round(worst, 6),
        "limitsExceeded": result.evaluation.violations,
        "seconds": round(result.seconds, 3),
        "stop": result.stop,
    }


def _show(rows: list[Json], services: int) -> None:
    ours = rows[-1]

    def cells(row: Json) -> list[str]:
        comparable = ours["cost"] and row["admitted"] == ours["admitted"]
        remark = " (cut short)" if row["stop"] in ("time limit", "interrupted") else ""
        admitted = f"{row['admitted']} of {services}"
        return [
            _TITLES[row["method"]],
            money(row["cost"]) if row["admitted"] else "-",
            f"{row['cost'] / ours['cost'] - 1:+.1%}" if comparable and row is not ours else "",
            "no plan in time" if remark and not row["admitted"] else admitted,
            f"{row['worstLatencyMs']:g}ms" if row["admitted"] else "-",
            str(row["limitsExceeded"]),
            f"{row['seconds']:.1f} s{remark}",
        ]

    titles = "METHOD", "COST", "OVER IDAGO", "ADMITTED", "WORST LATENCY", "LIMITS EXCEEDED", "TIME"
    table(titles, map(cells, rows))
    say("\nCosts are hourly. All are billed by the same rules: every copy, relay and whole pod.")
