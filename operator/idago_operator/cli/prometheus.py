"""The flags that say which Prometheus to ask, and how."""

import os
from pathlib import Path
from typing import Annotated

import typer

from idago_operator.cli import flags
from idago_operator.errors import BadInputError
from idago_operator.files.manifests import read_file
from idago_operator.measuring.history import Source
from idago_operator.measuring.prometheus import Login, Prometheus
from idago_operator.measuring.queries import Queries

WEEK: float = "7d"  # type: ignore[assignment]
_TOKEN, _PASSWORD = "IDAGO_PROMETHEUS_TOKEN", "IDAGO_PROMETHEUS_PASSWORD"


def _window(text: str) -> float:
    if not 10 <= (seconds := flags.seconds(text)) <= 400 * 86400:
        raise typer.BadParameter("give a time from 10s to 400d, such as 7d")
    return seconds


Window = Annotated[
    float, typer.Option("--window", metavar="TIME", parser=_window, help="How far back to measure.")
]
TokenFile = Annotated[
    Path | None,
    typer.Option(
        "--prometheus-token-file", metavar="FILE", help=f"A bearer token. Or set {_TOKEN}."
    ),
]
User = Annotated[
    str | None, typer.Option("--prometheus-user", metavar="NAME", help="For basic auth.")
]
PasswordFile = Annotated[
    Path | None,
    typer.Option("--prometheus-password-file", metavar="FILE", help=f"Or set {_PASSWORD}."),
]
CaFile = Annotated[
    Path | None,
    typer.Option("--prometheus-ca-file", metavar="FILE", help="The CA to trust, in PEM."),
]
Header = Annotated[
    list[str] | None,
    typer.Option("--prometheus-header", metavar="'NAME: VALUE'", help="Such as X-Scope-OrgID."),
]
HeadersFile = Annotated[
    Path | None,
    typer.Option("--prometheus-headers-file", metavar="FILE", help="More of them, one a line."),
]
Timeout = Annotated[
    float,
    typer.Option(
        "--prometheus-timeout", metavar="SECONDS", parser=flags.seconds, help="For a query."
    ),
]
QueriesFile = Annotated[
    str | None,
    typer.Option("--queries", metavar="FILE", help="Queries to use in place of idago's."),
]


def login(
    token_file: Path | None,
    user: str | None,
    password_file: Path | None,
    ca_file: Path | None,
    headers: list[str] | None,
    headers_file: Path | None,
) -> Login:
    token = token_file or os.environ.get(_TOKEN)
    password = password_file or os.environ.get(_PASSWORD)
    if token and user:
        raise BadInputError("give Prometheus either a token or a user, and not both")
    if password_file and not user:
        raise BadInputError("--prometheus-password-file goes with --prometheus-user")
    return Login(token, user, password, [*(headers or []), *filter(None, [headers_file])], ca_file)


def source(url: str, login: Login, timeout: float, queries: str | None, window: float) -> Source:
    asked = read_file(queries, Queries, "a mapping of queries") if queries else Queries()
    return Source(Prometheus(url, login, min(timeout, 3600)), asked, window)
