"""`make demo-video`, and what real Nodes must never do to the machine."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from hack.nodes import images, video
from hack.paths import ROOT
from hack.processes import until

DEMO = sys.executable, "-m", "hack.sandbox", "video"
COUNTERS = re.compile(
    r"fs\.(dentry|inode|file-nr|aio-nr|quota)|kernel\.(random|ns_last|pty\.nr|perf)|_count "
)
OF_KUBERNETES = "/etc", "/opt", "/run", "/usr/libexec", "/var/lib", "/var/log"


def machine():
    """All that a kubelet, a container runtime or a network could change."""
    commands = "sysctl --all", "ip -brief address", "ip route", "nft list tables", "findmnt -r"
    lines = (line for each in commands for line in output(each) if not COUNTERS.search(line))
    files = (path for folder in OF_KUBERNETES for path in Path(folder).iterdir())
    files = *files, *Path("/tmp").glob("runc-*")
    cgroups = output("find /sys/fs/cgroup -type d ( -name idago-* -o -name kubepods )")
    return {*lines, *files, *cgroups, *namespaces()}


def output(command):
    return subprocess.run(command.split(), capture_output=True, text=True).stdout.splitlines()


def namespaces():
    """Every process of a cluster's is in a network namespace that the cluster has made."""
    for link in Path("/proc").glob("[0-9]*/ns/net"):
        with suppress(OSError):
            yield link.readlink()


@pytest.fixture
def demo(tmp_path):
    images.unpacked()
    before, scratch = machine(), os.environ | {"TMPDIR": str(tmp_path)}
    options = {"cwd": ROOT, "env": scratch, "text": True, "start_new_session": True}
    with subprocess.Popen(DEMO, stdout=subprocess.PIPE, **options) as process:
        yield process, before
        process.kill()


def read_until(process, words):
    assert any(words in line for line in process.stdout)


def test_the_demo_shows_frames_and_bytes_and_leaves_nothing(demo, tmp_path):
    process, before = demo
    shown, _ = process.communicate()
    assert process.returncode == 0
    for viewer in video.VIEWERS:
        assert int(re.search(rf"^{viewer} +(\d+)$", shown, re.M)[1]) > 100
    rates = re.findall(r"^\w+ > \w+ +500kbps +(\d+)kbps$", shown, re.M)
    assert list(map(int, rates)) == pytest.approx([500] * 3, rel=0.1)
    assert (machine() ^ before, list(tmp_path.iterdir())) == (set(), [])


def test_it_changes_nothing_while_it_runs_and_ctrl_c_leaves_nothing(demo, tmp_path):
    process, before = demo
    read_until(process, "Watching")
    # Only a device in the machine's own network namespace could lead out, and it has gained none.
    changes = machine() ^ before
    assert changes
    assert [
        change for change in changes if not re.match(r"net:|/sys/fs/cgroup/", str(change))
    ] == []
    os.killpg(process.pid, signal.SIGINT)
    assert "cleaned up" in process.communicate()[0]
    assert (machine() ^ before, list(tmp_path.iterdir())) == (set(), [])


def test_the_nodes_end_even_if_their_owner_is_killed(demo):
    process, before = demo
    read_until(process, "kubectl wait")
    process.kill()
    until(lambda: machine() == before, lambda: f"the end of {machine() ^ before}")
