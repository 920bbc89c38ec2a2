"""The command line.

`main` turns every failure into a message and exit status 2. Status 1 is kept for a plan that leaves
some service out.
"""

import io
import os
import shlex
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Annotated

import typer

from idago_operator.cli.commands import check, compare, explain, init, measure, plan
from idago_operator.cli.text import tell
from idago_operator.errors import ApiError, BadInputError, MetricsError, is_out_of_memory
from idago_operator.garbage import collect_seldom

_OUT_OF_MEMORY = b"idago ran out of memory. Give it more, or plan fewer services at a time.\n"

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,  # Plain help, as kubectl's, in which no flag is cut off.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(epilog=plan.EXAMPLES)(plan.plan)
app.command(epilog=explain.EXAMPLES)(explain.explain)
app.command(epilog=compare.EXAMPLES)(compare.compare)
app.command(epilog=measure.EXAMPLES)(measure.measure)
app.command(epilog=init.EXAMPLES)(init.init)
app.command(epilog=check.VALIDATE_EXAMPLES)(check.validate)
app.command(epilog=check.SCHEMA_EXAMPLES)(check.schema)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"idago {version('idago')}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", callback=_print_version, is_eager=True, help="Print the version."
)


@app.callback(epilog="Start with: idago plan examples/")
def _root(_: Annotated[bool, _VERSION] = False) -> None:
    """Place the functions of streaming services across cloud, edge and access sites."""


def main() -> None:
    collect_seldom()
    try:
        with _checked_output():
            app()
    except (BadInputError, MetricsError) as error:
        tell(str(error))
        sys.exit(2)
    except ApiError as error:
        tell(f"cannot use the cluster: {error.with_hint}")
        sys.exit(2)
    except Exception as error:
        # Python would exit with 1, which says that a plan was printed.
        if is_out_of_memory(error):
            # The error's frames still hold the memory, and print or sys.exit would need some.
            os.write(2, _OUT_OF_MEMORY)
            os._exit(2)
        if isinstance(error, OSError):
            tell(f"{error.filename or 'idago'}: {error.strerror or error}")
        else:
            traceback.print_exc()
        sys.exit(2)


@contextmanager
def _checked_output() -> Iterator[None]:
    """Flush the output here. Python's flush at exit can lose a plan and still give status 0."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # kubectl would not read a Windows code page.
    try:
        yield
    finally:
        try:
            print(end="", flush=True)
        except OSError:
            sys.stdout.close()  # Otherwise Python would flush again at exit.
            raise


def complete_for_kubectl() -> None:
    """kubectl runs this with the words so far, and takes one completion a line."""
    words = ["idago", *sys.argv[1:]]
    asked = {"COMP_WORDS": shlex.join(words), "COMP_CWORD": str(max(1, len(words) - 1))}
    os.environ.update(asked, _IDAGO_COMPLETE="complete_bash")
    app(prog_name="idago")
