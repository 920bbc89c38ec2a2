"""idago operator"""

from enum import StrEnum
from typing import Annotated

import typer

from idago_operator.cli import flags
from idago_operator.errors import BadInputError
from idago_operator.planning.options import Options

EXAMPLES = """Example:

  KUBECONFIG=~/.kube/config idago operator --metrics-port 9090"""


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


def operator(
    metrics_port: Annotated[int, typer.Option(min=0, max=65535, help="Serves /metrics.")] = 8080,
    health_port: Annotated[
        int, typer.Option(min=0, max=65535, help="Serves /healthz and /readyz.")
    ] = 8081,
    bind_address: Annotated[str, typer.Option(help="The address for both ports.")] = "127.0.0.1",
    time_limit: flags.TimeLimit = 10,
    threads: flags.Threads = flags.THREADS,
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
) -> None:
    """Run the controller, in a cluster or through KUBECONFIG."""
    # kopf and the client take a second to import, which the other commands should not pay.
    from idago_operator.controller.logs import set_up_logs
    from idago_operator.controller.loop import Operator, Settings

    set_up_logs(as_json=log_format is LogFormat.JSON)
    lease = (lease_namespace, lease_name, lease_duration) if leader_elect else None
    options = Options(time_limit=time_limit, threads=threads)
    settings = Settings(
        options, bind_address, metrics_port, health_port, resync, stuck_after, lease
    )
    try:
        Operator(settings).run()
    except OSError as error:
        fault = f"cannot listen on {bind_address}, ports {metrics_port} and {health_port}"
        raise BadInputError(f"{fault}: {error.strerror}; choose other ports") from None
