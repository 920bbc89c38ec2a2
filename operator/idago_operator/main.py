"""The program: the command line's commands, and `idago operator`, which runs the controller."""

from enum import StrEnum
from typing import Annotated

import typer

from idago_operator.cli import app, complete_for_kubectl, flags, main
from idago_operator.cli import prometheus as access
from idago_operator.planning.options import Options

__all__ = ["app", "complete_for_kubectl", "main"]

EXAMPLES = """Example:

  KUBECONFIG=~/.kube/config idago operator --metrics-port 9090"""


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


@app.command(epilog=EXAMPLES)
def operator(
    metrics_port: Annotated[int, typer.Option(min=0, max=65535, help="Serves /metrics.")] = 8080,
    health_port: Annotated[
        int, typer.Option(min=0, max=65535, help="Serves /healthz and /readyz.")
    ] = 8081,
    bind_address: Annotated[str, typer.Option(help="The address for both ports.")] = "127.0.0.1",
    time_limit: flags.TimeLimit = 10,
    threads: flags.Threads = flags.THREADS,
    memory_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SIZE",
            parser=flags.size,
            help="For the controller and its solvers together. Default: the container's.",
        ),
    ] = None,
    resync: Annotated[
        float, typer.Option(min=0.1, metavar="SECONDS", help="The longest time between passes.")
    ] = 30,
    stuck_after: Annotated[
        float,
        typer.Option(
            min=1, metavar="SECONDS", help="Health fails when the loop stands still this long."
        ),
    ] = 120,
    leader_elect: Annotated[bool, typer.Option(help="Write only while holding the Lease.")] = True,
    lease_namespace: Annotated[
        str, typer.Option(envvar="POD_NAMESPACE", help="Where the Lease is.")
    ] = "default",
    lease_name: Annotated[str, typer.Option(help="The Lease's name.")] = "idago",
    lease_duration: Annotated[
        int, typer.Option(min=2, metavar="SECONDS", help="How long a silent leader keeps it.")
    ] = 15,
    log_format: Annotated[
        LogFormat, typer.Option(help="json gives one object a line.")
    ] = LogFormat.TEXT,
    prometheus: Annotated[
        str | None, typer.Option(metavar="URL", help="Measure the services with this Prometheus.")
    ] = None,
    measure_every: Annotated[
        float, typer.Option(metavar="TIME", parser=flags.seconds, help="Between measurements.")
    ] = "15m",  # type: ignore[assignment]
    window: access.Window = access.WEEK,
    token_file: access.TokenFile = None,
    user: access.User = None,
    password_file: access.PasswordFile = None,
    ca_file: access.CaFile = None,
    header: access.Header = None,
    headers_file: access.HeadersFile = None,
    timeout: access.Timeout = 60,
    queries: access.QueriesFile = None,
) -> None:
    """Run the controller, in a cluster or through KUBECONFIG."""
    # kopf and the client take a second to import, which the other commands should not pay.
    from idago_operator.controller.logs import set_up_logs
    from idago_operator.controller.loop import Operator, Settings

    set_up_logs(as_json=log_format is LogFormat.JSON)
    lease = (lease_namespace, lease_name, lease_duration) if leader_elect else None
    options = Options(time_limit=time_limit, threads=threads)
    login = access.login(token_file, user, password_file, ca_file, header, headers_file)
    source = access.source(prometheus, login, timeout, queries, window) if prometheus else None
    ports = bind_address, metrics_port, health_port
    settings = Settings(
        options, memory_limit, *ports, resync, stuck_after, lease, source, measure_every
    )
    Operator(settings).run()
