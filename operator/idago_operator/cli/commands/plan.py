"""idago plan"""

import json
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from idago_operator.api.base import Json
from idago_operator.api.status.plan import Plan
from idago_operator.cli import flags
from idago_operator.cli.connection import if_asked
from idago_operator.cli.inputs import Inputs, load
from idago_operator.cli.output.changes import describe_changes
from idago_operator.cli.output.documents import to_manifests, to_plan
from idago_operator.cli.output.rounding import parse_condition, report_rounding, show_rounding
from idago_operator.cli.output.tables import show_plan
from idago_operator.cli.terminal import attended
from idago_operator.cli.text import say, tell
from idago_operator.errors import BadInputError
from idago_operator.explain.losses import PRICING, price_of_protection
from idago_operator.files.dialect import to_yaml
from idago_operator.files.manifests import SUFFIXES
from idago_operator.planning import planner
from idago_operator.planning.options import Options

EXAMPLES = """Examples:

  idago plan examples/

  idago plan examples/ -o json > plan.json

  idago plan examples/ new.yaml --previous plan.json

  idago plan --cluster new.yaml --report plan.html

Exit 0: all are admitted. 1: some service is not. 2: bad input."""


class Output(StrEnum):
    TABLE = "table"
    JSON = "json"
    YAML = "yaml"
    MANIFESTS = "manifests"


class Algorithm(StrEnum):
    AUTO = "auto"
    ROUNDING = "rounding"
    EXACT = "exact"
    FAST = "fast"


def plan(
    files: flags.Files = None,
    output: Annotated[
        Output, typer.Option("--output", "-o", help="manifests: what the operator would apply.")
    ] = Output.TABLE,
    algorithm: Annotated[
        Algorithm,
        typer.Option(
            help="auto picks exact or fast by size. rounding is the paper's, and may exceed limits."
        ),
    ] = Algorithm.AUTO,
    time_limit: flags.TimeLimit = 30,
    seed: flags.Seed = 0,
    previous: flags.Previous = None,
    cluster: flags.Live = False,
    kubeconfig: flags.Kubeconfig = None,
    context: flags.Context = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="PLAN.html", help="Also write a page that shows the plan."),
    ] = None,
    members: Annotated[
        bool, typer.Option("--members", help="List each member of a group in the table.")
    ] = False,
    namespace: flags.Namespace = None,
    topology: flags.Topology = None,
    iterations: Annotated[
        int | None, typer.Option(min=1, help="Rounds of the fast engine, whatever the clock.")
    ] = None,
    threads: flags.Threads = flags.THREADS,
    tries: Annotated[int, typer.Option(min=1, help="The most draws for rounding.")] = 100,
    condition: Annotated[
        str,
        typer.Option(
            "--return",
            help="For rounding: least-violation, cheapest, or within:COST,CAPACITY,LATENCY.",
        ),
    ] = "least-violation",
) -> None:
    """Plan where each function runs, with a proven bound on the cost."""
    options = Options(
        algorithm=algorithm.value,
        time_limit=time_limit,
        seed=seed,
        iterations=iterations,
        threads=threads,
        tries=tries,
        condition=parse_condition(condition),
        keep_running=previous is not None,
    )
    if report:
        _spare_the_inputs(report, [*(files or []), previous or "-"])
    live = if_asked(cluster, kubeconfig, context)
    inputs = load(files, namespace=namespace, topology=topology, cluster=live, previous=previous)
    with attended(options) as options:
        protects = any(s.desired and s.desired.written.survive for s in inputs.topology.services)
        rest = replace(options, time_limit=time_limit * (1 - PRICING * protects))
        outcome, admission = planner.plan(inputs.topology, rest)
        rounding = report_rounding(admission, options)
        price = None if output is Output.MANIFESTS else price_of_protection(admission, options)
    document = to_plan(inputs, outcome, admission, price)

    left_out = [s for s in (*document.services, *document.recommendations) if not s.admitted]
    if output is Output.MANIFESTS:
        sys.stdout.write(to_yaml(*to_manifests(inputs, outcome)))
    else:
        _show(document, rounding, output, members)
    if cluster or previous:
        (say if output is Output.TABLE else tell)(f"\n{describe_changes(inputs, outcome)}")
    if previous and output is Output.TABLE:
        say("--previous moves nothing for a saving. Without it, a plan may come nearer the bound.")
    for service in () if output is Output.TABLE else left_out:
        tell(f"{service.key} is not admitted: {service.reason}")
    if report:
        _write_report(report, document, inputs)
    raise typer.Exit(1 if left_out else 0)


def _spare_the_inputs(report: Path, inputs: Sequence[str]) -> None:
    """`--report app.yaml` is an easy slip, if the flag is taken for a switch."""
    # Path.resolve would raise on a loop of links.
    is_input = any(os.path.realpath(report) == os.path.realpath(name) for name in inputs)
    if is_input or report.suffix.lower() in SUFFIXES:
        raise BadInputError(f"--report: {report} is a manifest's name; give one like plan.html")


def _show(document: Plan, rounding: Json | None, output: Output, members: bool) -> None:
    if output is Output.TABLE:
        show_plan(document, members=members)
        if rounding:
            show_rounding(rounding)
        return
    data = document.to_json(nulls=True) | ({"rounding": rounding} if rounding else {})
    sys.stdout.write(json.dumps(data, indent=1) + "\n" if output is Output.JSON else to_yaml(data))


def _write_report(file: Path, document: Plan, inputs: Inputs) -> None:
    from idago_operator.report.page import render  # networkx takes a while to import.

    try:
        file.write_text(render(document, inputs.topology), encoding="utf-8")
    except OSError as error:
        raise BadInputError(f"--report: {file} cannot be written: {error.strerror}") from None
