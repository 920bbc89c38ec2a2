"""Run HiGHS on a large program in a process that can be killed.

In presolve and at the root it can go for many seconds without looking at the clock.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import IO

from idago.problem.budget import Budget
from idago.problem.progress import Progress
from idago.program import highs
from idago.program.highs import Answer, Matrices

LARGE = 200_000
"""Coefficients."""
GRACE = 1.0
"""Seconds past the budget in which it may still end by itself."""

_News = Answer | Progress | None
"""An `Answer` with no seconds is the best so far, and None is the end."""


def run(
    matrices: Matrices,
    budget: Budget,
    *,
    start: Mapping[int, float],
    options: Mapping[str, object] | None = None,
) -> Answer:
    """As `highs.run`, and never long past the budget."""
    if matrices.rows.size < LARGE or budget.cut_short:  # type: ignore[attr-defined]
        return highs.run(matrices, budget, start=start, options=options)
    search = os.pathsep.join(sys.path)
    with subprocess.Popen(
        [sys.executable, "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": search},
        start_new_session=True,  # Ctrl-C is for the caller, who wants the best so far.
    ) as child:
        news: SimpleQueue[_News] = SimpleQueue()
        question = matrices, time.time() + budget.remaining, budget.seed, start, options
        talk = threading.Thread(target=_talk, args=(child.stdin, child.stdout, question, news))
        talk.start()
        try:
            return _listen(news, budget)
        finally:
            child.kill()
            talk.join()


def _talk(to: IO[bytes], back: IO[bytes], question: object, news: "SimpleQueue[_News]") -> None:
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        with suppress(BrokenPipeError):
            pickle.dump(question, to)
            to.flush()
        while True:
            news.put(pickle.load(back))
    with suppress(OSError):
        to.close()
    news.put(None)


def _listen(news: "SimpleQueue[_News]", budget: Budget) -> Answer:
    best = Answer(None, 0.0, proven=False)
    while not budget.interrupt.is_set() and budget.elapsed < budget.time_limit + GRACE:
        try:
            item = news.get(timeout=0.1)
        except Empty:
            continue
        if item is None:
            raise MemoryError("HiGHS ended with no answer")
        if isinstance(item, Progress):
            budget.report(item.cost, item.lower_bound)
            best = replace(best, lower_bound=item.lower_bound)
        elif item.seconds:
            return item
        else:
            best = replace(best, value=item.value)
    return best


def _serve() -> None:
    matrices, deadline, seed, start, options = pickle.load(sys.stdin.buffer)

    def send(item: _News) -> None:
        pickle.dump(item, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    budget = Budget(deadline - time.time(), seed=seed, on_progress=send)
    answer = highs.run(matrices, budget, start=start, options=options, on_better=send)
    send(replace(answer, seconds=answer.seconds or 1e-9))


if __name__ == "__main__":
    _serve()
