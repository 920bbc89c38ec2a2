"""The arguments that several commands share."""

import math
import os
from contextlib import suppress
from typing import Annotated, Any

import typer
from pydantic import RootModel, TypeAdapter

from idago_operator.api.base import DnsLabel
from idago_operator.api.errors import parse, summary
from idago_operator.api.units import Seconds, parse_quantity
from idago_operator.errors import BadInputError


def check(flag: str, kind: Any, value: str) -> None:
    """Validate a flag by the rules of the field that the flag fills."""
    if errors := parse(RootModel[kind], value, (flag,))[1]:
        raise BadInputError(summary(errors))


def seconds(value: str | float) -> float:
    """A bare number, a duration as the manifests write it, or days or weeks."""
    with suppress(ValueError):
        text = str(value)
        if text.endswith(("s", "m", "h")):
            found = TypeAdapter(Seconds).validate_python(text)
        else:
            days = {"d": 1, "w": 7}.get(text[-1:])
            found = float(text[:-1]) * days * 86400 if days else float(text)
        if 0 < found < math.inf:
            return float(found)
    raise typer.BadParameter("give a time above 0, such as 10, 10s, 2m or 7d")


def size(value: str) -> float:
    try:
        return parse_quantity(value)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def _namespace(name: str | None) -> str | None:
    if name:
        check("--namespace", DnsLabel, name)
    return name


Files = Annotated[
    list[str] | None,
    typer.Argument(metavar="FILE|DIR|-", help="Manifests in YAML or JSON.", show_default=False),
]
Namespace = Annotated[
    str | None,
    typer.Option(
        "--namespace",
        "-n",
        callback=_namespace,
        help="For ServiceDAGs that name none. Default: default, or with --cluster, the context's.",
    ),
]
Topology = Annotated[
    str | None, typer.Option(help="The ClusterTopology to plan on, if there are several.")
]
Live = Annotated[
    bool, typer.Option("--cluster", help="Add the live resources and Nodes. Nothing is written.")
]
Kubeconfig = Annotated[str | None, typer.Option(metavar="FILE", help="In place of $KUBECONFIG.")]
Context = Annotated[str | None, typer.Option(metavar="NAME", help="The kubeconfig's context.")]
Previous = Annotated[
    str | None,
    typer.Option(
        metavar="PLAN.json", help="An earlier plan. What it placed moves only to make room."
    ),
]
TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", parser=seconds, help="The most time for a solve.")
]
Seed = Annotated[int, typer.Option(min=0, help="The same input and seed give the same plan.")]
Threads = Annotated[
    int,
    typer.Option(
        min=1,
        show_default="2, or 1 on one core",
        help="The most threads for a solve. It uses two at most.",
    ),
]

THREADS = min(2, os.cpu_count() or 1)
