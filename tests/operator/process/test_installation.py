"""What a new user does: install it, and follow the tutorial."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hack.paths import DATA, ROOT
from hack.sandbox import run_example, sandbox
from tests.support.builders import chain
from tests.support.world import FLAGS


def steps(text):
    """Each command of the console blocks, with the output that is shown for it."""
    for block in re.findall(r"```console\n(.*?)```", text, re.S):
        for step in re.split(r"^\$ ", block, flags=re.M)[1:]:
            end = step.index("\nEOF\n") + 4 if "<<EOF" in step else step.index("\n")
            yield step[:end], step[end:].strip()


def test_the_tutorial(plane, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "plane").mkdir()
    commands = list(steps((ROOT / "docs/tutorial.md").read_text()))
    assert len(commands) > 15
    with sandbox(tmp_path / "plane") as (own, _):
        run_example(own)
        for command, shown in commands:
            done = own.run("sh", "-c", command, cwd=tmp_path)
            pattern = ".*".join(re.escape(part.strip()) for part in shown.split("..."))
            assert done.returncode == 0, f"{command}\n{done.stderr}"
            assert re.search(pattern, done.stdout + done.stderr, re.S), f"{command}\n{done.stdout}"


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.slow)])
def test_installed_outside_the_checkout(world, tmp_path, source):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    (copy := tmp_path / "copy").mkdir()
    for name in "pyproject.toml", "README.md", "LICENSE", "solver", "operator", "hack":
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, copy / name)
    pip = sys.executable, "-m", "pip"
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", copy)
        (package,) = tmp_path.glob("*.whl")
    else:
        for words in (
            "init",
            "add .",
            "-c user.name=test -c user.email=test@example.com commit -m copy",
        ):
            run("git", "-C", copy, *words.split())
        package = f"git+file://{copy}"
    # The dependencies are borrowed, through a path that leaves out the editable checkout.
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    (site,) = tmp_path.glob("env/lib/*/site-packages")
    run(*pip, "--python", "env/bin/python", "install", "--no-deps", package)
    (site / "borrowed.pth").write_text(str(Path(pytest.__file__).parents[1]))
    assert run("env/bin/python", "-c", "import idago; print(idago.__file__)").startswith(str(site))

    large = "env/bin/idago", "plan", DATA / "scale/geant-20-flow.yaml", "--iterations", "5"
    no_cache = os.environ | {"IDAGO_CACHE_DIR": str(tmp_path / "empty")}
    first = subprocess.run(large, cwd=tmp_path, env=no_cache, capture_output=True, text=True)
    assert (first.returncode, first.stderr) == (0, "")  # It would say if it had to compile.

    assert "(optimal)" in run("env/bin/idago", "plan", ROOT / "examples", "--report", "plan.html")
    world.start_operator(*FLAGS, program=tmp_path / "env/bin/idago")
    world.priced(1)
    world.apply(chain())
    world.ready()
