"""Progress and Ctrl-C during a solve."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from threading import Event

from rich.console import Console

from idago import Progress, gap, on_compile
from idago_operator.cli.text import tell
from idago_operator.planning.options import Options


@contextmanager
def attended(options: Options) -> Iterator[Options]:
    """The first Ctrl-C ends the solve with its best plan so far, and a second ends the process."""
    interrupt = Event()

    def on_signal(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        interrupt.set()

    @cache
    def announce_compiling() -> None:
        tell("Compiling the kernels for large problems, once. This takes about a minute.")

    before = signal.signal(signal.SIGINT, on_signal)
    on_compile.append(announce_compiling)
    options = replace(options, interrupt=interrupt)
    try:
        if sys.stderr.isatty():
            with Console(stderr=True).status("planning") as status:
                yield replace(options, on_progress=lambda progress: status.update(_line(progress)))
        else:
            yield options
    finally:
        on_compile.remove(announce_compiling)
        signal.signal(signal.SIGINT, before)


def _line(progress: Progress) -> str:
    found = "no plan yet" if progress.cost is None else f"cost {progress.cost:.4f}"
    bound = f"bound {progress.lower_bound:.4f}"
    if progress.cost and progress.lower_bound:
        bound += f"  gap {gap(progress.cost, progress.lower_bound):.2%}"
    return f"{progress.seconds:5.1f} s  {found}  {bound}  (Ctrl-C takes this plan)"
