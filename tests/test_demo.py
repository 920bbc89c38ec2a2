"""`make demo` where no control plane can be had."""

import os
import subprocess
import sys

import pytest

from hack.paths import ROOT
from hack.processes import free_ports

ANOTHER_PLATFORM = """
import functools, rattler
rattler.solve = functools.partial(rattler.solve, platforms=["noarch"])
"""
NO_NETWORK = """
import os
os.environ |= {{"HTTPS_PROXY": "http://127.0.0.1:{port}", "NO_PROXY": "", "no_proxy": ""}}
"""


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        (ANOTHER_PLATFORM, "No candidates were found for kubernetes-server"),
        (NO_NETWORK, "the download from conda-forge failed"),
    ],
    ids=["another platform", "no network"],
)
def test_it_says_what_is_missing_and_succeeds(tmp_path, trouble, words):
    program = trouble.format(port=free_ports(1)[0])
    program += "from hack import sandbox\nraise SystemExit(sandbox.main('demo'))"
    no_caches = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    command = sys.executable, "-c", program
    done = subprocess.run(command, cwd=ROOT, env=no_caches, capture_output=True, text=True)
    assert (done.returncode, words in done.stdout) == (0, True), done.stdout + done.stderr
