"""The command line, run in this process."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import yaml

from idago_operator.main import main


class Done(NamedTuple):
    code: int
    out: str
    err: str


def idago(*arguments, stdin=b""):
    out, err = io.StringIO(), io.StringIO()
    words = ["idago", *map(str, arguments)]
    given = mock.patch.multiple(sys, argv=words, stdin=io.TextIOWrapper(io.BytesIO(stdin)))
    try:
        with given, redirect_stdout(out), redirect_stderr(err):
            main()
    except SystemExit as end:
        return Done(end.code, out.getvalue(), err.getvalue())
    raise AssertionError("the command did not exit")


def on(bodies, *arguments):
    """Run a command on manifests, through standard input."""
    return idago(*arguments, "-", stdin=yaml.dump_all(bodies).encode())


def plan(*bodies, flags=()):
    done = on(bodies, "plan", "-o", "json", *flags)
    assert done.out, done.err
    return json.loads(done.out)


def holds(record, fields):
    return fields.items() <= record.items()
