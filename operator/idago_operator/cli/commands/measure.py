"""idago measure: compare the declared figures with what Prometheus has measured.

The command shows what the measured figures would do to the plan or, with `-o yaml`, prints the
user's files with those figures written in.
"""

import json
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from enum import StrEnum
from functools import partial
from typing import Annotated, Any

import typer
from pydantic.alias_generators import to_camel

from idago_operator.api.base import API_VERSION, Json
from idago_operator.api.grouping import grouped
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.status.measured import Figure, with_figures
from idago_operator.api.status.resources import timestamp
from idago_operator.cli import flags
from idago_operator.cli import prometheus as access
from idago_operator.cli.connection import if_asked
from idago_operator.cli.inputs import Inputs, load
from idago_operator.cli.terminal import attended
from idago_operator.cli.text import money, say, table, tell
from idago_operator.errors import BadInputError
from idago_operator.explain.consequences import Consequences, consequences
from idago_operator.files.rewriting import rewritten
from idago_operator.measuring.curves import span
from idago_operator.measuring.figures import Measured, measure_links, measure_service
from idago_operator.measuring.history import Source
from idago_operator.planning.options import Options
from idago_operator.state.reading import read_topologies
from idago_operator.state.service import Topology

EXAMPLES = """Examples:

  idago measure examples/ --prometheus http://localhost:9090

  idago measure vr.yaml topology.yaml --prometheus URL --window 14d -o yaml > measured.yaml"""

_AT_ONCE = 4
_ONE_POD = "it must not run twice, and a demand would add pods; change its requests instead"
Figures = Mapping[ObjectId, Sequence[Figure]]


class Output(StrEnum):
    TABLE = "table"
    JSON = "json"
    YAML = "yaml"


def _moment(text: str) -> datetime:
    with suppress(ValueError, OverflowError, OSError):
        if text.replace(".", "", 1).isdecimal():
            moment = datetime.fromtimestamp(float(text), UTC)
        else:
            moment = datetime.fromisoformat(text)
        if 1971 < moment.year < 2200:
            return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    raise typer.BadParameter("give a time such as 2026-05-01T12:00:00Z, or seconds since 1970")


def measure(
    prometheus: Annotated[str, typer.Option(metavar="URL", help="Prometheus, Thanos or Mimir.")],
    files: flags.Files = None,
    output: Annotated[
        Output,
        typer.Option("--output", "-o", help="yaml: the files, with the measured figures in."),
    ] = Output.TABLE,
    window: access.Window = access.WEEK,
    at: Annotated[
        datetime | None,
        typer.Option(metavar="TIME", parser=_moment, help="When the window ends. Default: now."),
    ] = None,
    queries: access.QueriesFile = None,
    token_file: access.TokenFile = None,
    user: access.User = None,
    password_file: access.PasswordFile = None,
    ca_file: access.CaFile = None,
    header: access.Header = None,
    headers_file: access.HeadersFile = None,
    timeout: access.Timeout = 60,
    time_limit: flags.TimeLimit = 5,
    cluster: flags.Live = False,
    kubeconfig: flags.Kubeconfig = None,
    context: flags.Context = None,
    namespace: flags.Namespace = None,
    topology: flags.Topology = None,
) -> None:
    """Set demands, rates and latencies beside what Prometheus has measured."""
    if output is Output.YAML and not files:
        raise BadInputError("-o yaml prints your files with the figures in, so give some")
    login = access.login(token_file, user, password_file, ca_file, header, headers_file)
    source = access.source(prometheus, login, timeout, queries, window)
    live = if_asked(cluster, kubeconfig, context)
    inputs = load(files, namespace=namespace, topology=topology, cluster=live)
    end = (at or datetime.now(UTC)).replace(microsecond=0)
    figures = _measure(inputs, source, end.timestamp())
    if output is Output.YAML:
        return _print_files(inputs, _to_write(inputs, figures))
    with attended(Options(time_limit=time_limit)) as options:
        as_measured = _as_measured(inputs, _to_write(inputs, figures))
        outcome = consequences(inputs.topology, as_measured, options)
    if output is Output.JSON:
        print(json.dumps(_to_json(figures, outcome, end, window), indent=1))
    else:
        address = source.server.address
        say(f"Measured over the {span(window)} up to {timestamp(end)}, from {address}")
        _show_figures(figures)
        _show_consequences(outcome)
    return None


def _measure(inputs: Inputs, source: Source, end: float) -> Figures:
    topology = inputs.topology.spec
    jobs: dict[ObjectId, Callable[[], Measured]] = {
        ObjectId("ServiceDAG", *s.key): partial(
            measure_service, source, end, s.key, s.declared, topology, inputs.snapshot.ready_since
        )
        for s in inputs.topology.services
        if s.declared
    }
    jobs[ObjectId("ClusterTopology", "", inputs.topology.name)] = partial(
        measure_links, source, end, topology
    )
    pool = ThreadPoolExecutor(_AT_ONCE)
    try:
        return dict(zip(jobs, pool.map(lambda job: job().figures, jobs.values()), strict=True))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _to_write(inputs: Inputs, figures: Figures) -> Figures:
    revisions = {ObjectId("ServiceDAG", *s.key): s.declared for s in inputs.topology.services}

    def written(at: ObjectId, figure: Figure) -> Figure:
        revision = revisions.get(at)
        if revision and figure.function and revision.must_keep_its_count(figure.function):
            return figure.model_copy(update={"measured": None, "note": _ONE_POD})
        return figure

    return {at: [written(at, figure) for figure in some] for at, some in figures.items()}


def _measured_spec(body: Json, figures: Sequence[Figure]) -> Json:
    return with_figures(body["spec"], [(f, f.measured) for f in figures if f.measured is not None])


def _as_measured(inputs: Inputs, figures: Figures) -> Topology:
    if all(f.measured is None for some in figures.values() for f in some):
        return inputs.topology

    def changed(resource: Any) -> Any:
        if not (some := figures.get(resource.id)):
            return resource
        spec = _measured_spec(resource.body, some)
        spec.pop("followMeasurements", None)
        return replace(resource, body=resource.body | {"spec": spec})

    snapshot = replace(
        inputs.snapshot,
        topologies={name: changed(r) for name, r in inputs.snapshot.topologies.items()},
        services={key: changed(r) for key, r in inputs.snapshot.services.items()},
    )
    return read_topologies(snapshot)[inputs.topology.name]


def _print_files(inputs: Inputs, figures: Figures) -> None:
    found = {at: m.document.value for at, m in inputs.manifests.found.items() if at in figures}
    specs = {id(body): _measured_spec(body, figures[at]) for at, body in found.items()}
    sys.stdout.write(rewritten(inputs.manifests.files, specs))
    for at in found:
        kept = (figure for figure in figures[at] if figure.measured is None)
        for note, alike in grouped(kept, lambda figure: figure.note or "").items():
            some = [f"{figure.field} of {figure.subject.owner}" for figure in alike]
            more = f" and {len(some) - 3} more" * (len(some) > 3)
            tell(f"{at}: kept the declared {', '.join(some[:3])}{more}: {note}")
        for name in _newly_scaled(found[at]["spec"], specs[id(found[at])]):
            problem = f"{name} now has a demand, so idago will set its workload's replicas"
            tell(f"Warning: {at}: {problem}; remove the demand to keep those that it has")


def _newly_scaled(before: Json, after: Json) -> list[str]:
    pairs = zip(before.get("functions", ()), after.get("functions", ()), strict=True)
    steered = ((old, new) for old, new in pairs if old.get("workloadRef"))
    return [old["name"] for old, new in steered if new.get("demand") and not old.get("demand")]


def _to_json(figures: Figures, outcome: Consequences, end: datetime, window: float) -> Json:
    listed = {at: [figure.to_json(nulls=True) for figure in some] for at, some in figures.items()}
    return {
        "apiVersion": API_VERSION,
        "kind": "Measurement",
        "at": timestamp(end),
        "windowSeconds": window,
        "services": [
            {"namespace": at.namespace, "name": at.name, "figures": some}
            for at, some in listed.items()
            if at.kind == "ServiceDAG"
        ],
        "links": [figure for at, some in listed.items() if not at.namespace for figure in some],
        "plan": {to_camel(name): value for name, value in asdict(outcome).items()},
    }


def _show_figures(figures: Figures) -> None:
    for at, some in figures.items():
        shown = [figure for figure in some if at.namespace or figure.coverage or len(some) <= 20]
        if some:
            say(f"\n{Key(at.namespace, at.name) if at.namespace else 'Links'}", "bold")
        if shown:
            headers = "OF", "FIGURE", "DECLARED", "MEASURED", "CHANGE", "WINDOW", "SOURCE OR CAUSE"
            table(headers, map(_row, shown), "  ")
        if silent := len(some) - len(shown):
            say(f"  {silent} links have no round trips in Prometheus, and keep their latency.")


def _row(figure: Figure) -> list[str]:
    measured, declared = figure.measured, figure.declared
    change = f"{measured / declared - 1:+.0%}" if measured is not None and declared else "-"
    values = figure.show(declared), "-" if measured is None else figure.show(measured), change
    coverage = f"{figure.coverage:.0%}"
    return [figure.subject.owner, figure.field, *values, coverage, figure.note or ""]


def _show_consequences(outcome: Consequences) -> None:
    say(f"\nWith the declared figures, the plan costs {money(outcome.declared_cost)} an hour.")
    cost, broken = outcome.same_places_cost, outcome.broken_limits
    price = "cannot run" if cost is None else f"cost {money(cost)}"
    breaks = f"break {len(broken)} limit{'s' * (len(broken) > 1)}:" if broken else "break no limit."
    say(f"With the measured ones, the same places {price}, and {breaks}")
    for text in broken[:20]:
        say(f"  {text}")
    saving = outcome.declared_cost - outcome.measured_cost
    change = f"{money(abs(saving))} {'less' if saving >= 0 else 'more'} than declared"
    say(f"A plan for the measured figures costs {money(outcome.measured_cost)}, {change}.", "bold")
    for name, why in outcome.left_out.items():
        say(f"  It leaves out {name}: {why}")
    for name in outcome.let_in:
        say(f"  It has room for {name}.")
