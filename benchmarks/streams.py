"""`make streams`: what the viewers of examples/live-video receive on real Nodes."""

import argparse
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from benchmarks.output import header, row
from hack.nodes import video
from hack.nodes.cluster import Cluster

COUNTED_SECONDS = 15


@contextmanager
def playing(topology, service):
    """A new cluster, and the seconds from `kubectl apply` until the last viewer's first frame."""
    with (
        tempfile.TemporaryDirectory(prefix="idago-") as folder,
        Cluster(Path(folder), topology) as cluster,
    ):
        applied = time.time()
        cluster.apply(topology, service)
        video.play(cluster, seconds=2)
        yield cluster, max(video.progress(cluster, each)[0][0] for each in video.VIEWERS) - applied


def cold_start(relays):
    topology, service = video.example(relays)
    with playing(topology, service) as (cluster, seconds):
        counted = cluster.network.rates(COUNTED_SECONDS)
        planned = video.planned_rates(cluster, topology)
        errors = (f"{counted[link] / rate - 1:+.1%}" for link, rate in planned.items())
        row("yes" if relays else "no", f"{seconds:.1f} s", ", ".join(errors))


def silent_loss():
    with playing(*video.protected_example()) as (cluster, _):
        cluster.wait_for("live", "Protected")
        cut = time.time()
        cluster.network.cut("cloud-a")
        video.play(cluster, seconds=5)
        row("The transcoder's site is cut off", f"{video.longest_gap(cluster, cut):.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=10, help="with relays, and as many without")
    starts = parser.parse_args().starts
    header("Relays", "Every viewer plays after", "Each link's bytes, against the plan")
    for relays in [True, False] * starts:
        cold_start(relays)
    header("Event", "The longest gap at any viewer")
    silent_loss()
