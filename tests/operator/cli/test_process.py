"""The command as a process: what it loads, shows and answers to."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from hack.operator import altered_idago
from hack.paths import DATA, EXAMPLES, IDAGO
from tests.support.builders import chain, pool, template, topology
from tests.support.command import idago


def test_the_example_never_loads_the_compiler():
    script = "import atexit, sys; atexit.register(lambda: print('numba' in sys.modules))\n"
    script += "from idago_operator.main import main; main()"
    output = subprocess.check_output([sys.executable, "-c", script, "plan", EXAMPLES], text=True)
    assert "(optimal)" in output
    assert output.endswith("False\n")


def test_a_terminal_shows_progress_and_ctrl_c_gives_the_plan_so_far():
    ours, theirs = pty.openpty()
    command = IDAGO, "plan", DATA / "scale/germany-60-blocks.yaml", "--time-limit=900", "-o", "json"
    terminal = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=terminal) as process:
        os.close(theirs)
        screen = b""
        while b"gap" not in screen:
            screen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        document = json.loads(process.communicate()[0])
    os.close(ours)
    assert b"bound" in screen
    assert (process.returncode, document["stop"]) == (0, "interrupted")


def test_output_is_utf_8_whatever_the_code_page():
    pod = template() | {"metadata": {"annotations": {"note": "caf\u00e9 \u6771\u4eac"}}}
    given = yaml.dump_all([topology({"a": pool()}), chain(work={"template": pod})]).encode()
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    output = subprocess.check_output(
        [IDAGO, "plan", "-", "-o", "manifests"], input=given, env=windows
    )
    assert "caf\u00e9 \u6771\u4eac" in output.decode()


@pytest.mark.parametrize("output", ["table", "json"])
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk_is_not_taken_for_a_plan(output, unbuffered):
    command = [IDAGO, "plan", EXAMPLES, "-o", output]
    variables = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, env=variables)
    assert (done.returncode, done.stderr) == (2, b"idago: No space left on device\n")


def test_a_closed_standard_input_is_named():
    done = subprocess.run(["sh", "-c", '"$0" plan - <&-', IDAGO], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, "<stdin>: cannot be read: it is closed\n")


@pytest.mark.parametrize(("taken", "free"), [("metrics", "health"), ("health", "metrics")])
def test_the_operator_names_a_port_that_is_in_use(tmp_path, taken, free):
    cluster = {"name": "own", "cluster": {"server": "http://127.0.0.1"}}
    context = {"name": "own", "context": {"cluster": "own"}}
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        cluster["cluster"]["server"] += f":{port}"
        config = {"clusters": [cluster], "contexts": [context], "current-context": "own"}
        (kubeconfig := tmp_path / "kubeconfig").write_text(yaml.dump(config))
        command = IDAGO, "operator", f"--{taken}-port={port}", f"--{free}-port=0"
        variables = os.environ | {"KUBECONFIG": str(kubeconfig)}
        done = subprocess.run(command, capture_output=True, text=True, env=variables)
    assert done.returncode == 2
    assert str(port) in done.stderr and "in use; choose other ports" in done.stderr


def test_version_help_and_completion():
    assert idago("--version").out == "idago 0.4.0\n"
    for command in "plan", "explain", "compare", "init", "validate", "schema", "operator":
        assert "Example" in idago(command, "--help").out
    asked = {"_IDAGO_COMPLETE": "complete_bash", "COMP_WORDS": "idago ex", "COMP_CWORD": "1"}
    assert subprocess.check_output([IDAGO], env=os.environ | asked, text=True) == "explain\n"


def test_running_out_of_memory_is_not_taken_for_a_plan(tmp_path):
    """The solve takes every last block and frees none, so the message can allocate nothing."""
    solve = """
import resource
from idago_operator.planning.options import Options
held = [None] * 10**6
slots = iter(list(range(len(held))))
def solve(*_, **__):
    sizes = [2**20, 2**14, *range(1024, 0, -16)]
    resource.setrlimit(resource.RLIMIT_DATA, (1, 1))
    for size in sizes:
        try:
            for slot in slots:
                held[slot] = bytes(size)
        except MemoryError:
            pass
    raise MemoryError
Options.solve = solve
"""
    command = altered_idago(tmp_path, solve), "plan", EXAMPLES
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert "ran out of memory" in done.stderr and "Traceback" not in done.stderr


def test_no_room_for_a_call_counts_as_running_out_of_memory():
    program = """
import resource, sys
from idago_operator.errors import is_out_of_memory
def deeper():
    deeper()
sys.setrecursionlimit(10**8)
resource.setrlimit(resource.RLIMIT_DATA, (40 * 2**20,) * 2)
try:
    deeper()
except Exception as error:
    print(is_out_of_memory(error))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True\n"


def test_far_too_many_services_are_refused_before_they_are_parsed():
    done = idago("plan", "-", stdin=b"kind: ServiceDAG\nspec: {functions: [\n---\n" * 40_000)
    assert (done.code, done.err) == (
        2,
        "about 40000 ServiceDAGs are too many; the limit is 10000\n",
    )
