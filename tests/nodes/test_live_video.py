"""examples/live-video, judged by what its viewers decode and its links carry."""

import pytest

from hack.nodes import video
from hack.processes import until

LINKS = ("studio", "hub"), ("hub", "north"), ("hub", "south")


def restarts(cluster):
    containers = (each for pod in cluster.pods() for each in pod["status"]["containerStatuses"])
    return sum(container["restartCount"] for container in containers)


@pytest.mark.parametrize(("relays", "copies"), [(True, (1, 1, 1)), (False, (3, 2, 1))])
def test_from_a_cold_start_all_viewers_play_and_links_carry_the_plan(start, relays, copies):
    topology, service = video.example(relays)
    cluster = start(topology, service)
    cluster.wait_for("live")
    assert all(video.frames(cluster, viewer) for viewer in video.VIEWERS)

    planned = video.planned_rates(cluster, topology)
    assert planned == {link: count * 0.5 for link, count in zip(LINKS, copies, strict=True)}
    video.play(cluster, seconds=2)
    counted = cluster.network.rates(seconds=15)
    assert {link: counted[link] for link in planned} == pytest.approx(planned, rel=0.1)
    # Only acknowledgements go back.
    assert all(counted[far, near] < 0.1 * rate for (near, far), rate in planned.items())
    assert restarts(cluster) == 0


def test_all_viewers_play_again_when_the_transcoders_site_goes_silent(start):
    topology, service = video.protected_example()
    # The standby is ready first, and the viewers must still begin at cloud-a.
    transcoder = service["spec"]["functions"][1]["template"]["spec"]
    delay = ["sh", "-c", "[ $IDAGO_SITE = cloud-b ] || sleep 6"]
    image = transcoder["containers"][0]["image"]
    transcoder["initContainers"] = [{"name": "delay", "image": image, "command": delay}]
    cluster = start(topology, service)
    cluster.wait_for("live")
    cluster.wait_for("live", "Protected")
    video.play(cluster, seconds=1)

    def sent_by(site):
        return cluster.network.rates(seconds=3)[site, "hub"]

    assert sent_by("cloud-a") > 1 > sent_by("cloud-b")
    cluster.network.cut("cloud-a")
    assert sent_by("cloud-a") < 0.01
    video.play(cluster, seconds=3)
    assert sent_by("cloud-b") > 1
    assert restarts(cluster) == 0

    cluster.network.mend("cloud-a")
    until(lambda: cluster.network.rates(seconds=3)["hub", "cloud-a"] > 1, "its transcoder to read")
