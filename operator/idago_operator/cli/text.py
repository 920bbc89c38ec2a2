"""Writing to a terminal."""

import re
import sys
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.text import Text

MARK = "FILL IN"
"""Marks the lines of a draft that the user must complete."""


def plain(text: str) -> str:
    """Users' text must not reach the terminal as control sequences."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def say(text: str = "", style: str = "") -> None:
    if style and sys.stdout.isatty():
        Console().print(Text(plain(text), style), soft_wrap=True)
    else:
        print(plain(text))


def tell(text: str) -> None:
    """Print on standard error, which leaves standard output to the result."""
    print(plain(text), file=sys.stderr)


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], indent: str = "") -> None:
    """Aligned columns, as kubectl prints them: nothing is wrapped or cut off."""
    lines = [headers, *rows]
    widths = [max(len(line[column]) for line in lines) for column in range(len(headers))]
    for line in lines:
        text = "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True))
        say(indent + text.rstrip(), "dim" if line is headers else "")


def money(amount: float | None) -> str:
    return f"{amount or 0:.4f}"
