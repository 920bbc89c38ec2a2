"""No party stalls or fights the others."""

import os
import signal
import socket
import time
from contextlib import suppress
from urllib.parse import urlsplit

import yaml

from hack.control_plane import INSTALL
from hack.loopback import pump
from hack.operator import Operator
from hack.processes import in_background, until
from tests.support.builders import chain, pool, template, topology, workload
from tests.support.proxy import Proxy
from tests.support.webhook import webhook
from tests.support.world import FLAGS

ONLY_WATCHES = "--no-leader-elect", "--resync=900"
OWN_TERM = {"matchExpressions": [{"key": "disk", "operator": "DoesNotExist"}]}
OWN = {
    "nodeAffinity": {
        "requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": [OWN_TERM]}
    }
}


def test_a_webhook_that_hangs_holds_up_its_namespace_alone(world):
    world.priced(1, 2)
    stalled = world.add_namespace(f"a-{world.namespace}")
    with webhook(world, stalled, ["deployments", "pods", "events"]):
        world.apply(chain("first"), chain("second"), namespace=stalled)
        world.condition("first", "Planned", namespace=stalled)
        world.apply(chain())
        world.ready()
        # The hanging calls have not even timed out yet.
        assert f"in {stalled}" not in world.operator.output()
    world.ready("first", "second", namespace=stalled)


def test_a_long_solve_delays_no_other_topology(world):
    operator = world.start_operator(*FLAGS, "--time-limit=100")
    world.priced(1, 2)
    world.apply(chain())
    world.ready()
    world.at_rest()

    def planned():
        return ["b" in world.sites(), "a" in world.sites("second")]

    # Either topology may get the stopped solver. The other must not wait for it.
    os.kill(solver := operator.solver(), signal.SIGSTOP)
    try:
        world.reprice(2, 1)
        world.apply(topology({"a": pool()}, name="other"), chain("second", topology="other"))
        until(lambda: any(planned()), "one of the two to be planned")
        assert not all(planned())
    finally:
        os.kill(solver, signal.SIGCONT)
    world.arrives("b")
    world.ready("second")


def test_helm_upgrades_a_steered_workload(world, tmp_path):
    def release(verb, image, *flags):
        (tmp_path / "templates/all.yaml").write_text(
            yaml.dump(workload("theirs", template(image=image, affinity=OWN), replicas=2))
        )
        return world.plane.run("helm", verb, "theirs", tmp_path, "-n", world.namespace, *flags)

    (tmp_path / "templates").mkdir()
    (tmp_path / "Chart.yaml").write_text("{apiVersion: v2, name: theirs, version: 1.0.0}")
    world.priced(2, 1)
    assert release("install", "example.com/work:1").returncode == 0
    work = {
        "template": None,
        "demand": None,
        "workloadRef": {"kind": "Deployment", "name": "theirs"},
    }
    world.apply(chain(work=work))
    world.ready()
    world.condition("app", "Uncontested")
    upgrade = release("upgrade", "example.com/work:2")
    assert upgrade.returncode == 0, upgrade.stderr
    until(lambda: world.images() == ["example.com/work:2"] * 2)
    assert world.running() == {"b-general-1": 2}
    world.apply(chain(work=work | {"demand": {"cpu": 3}}))
    told = world.condition("app", "Uncontested", "False")
    assert "helm sets the replicas of Deployment theirs" in told
    assert "remove replicas from its manifest" in told


def test_crds_that_come_after_the_operator_are_watched(world):
    world.operator.stop(signal.SIGTERM)
    world.plane.kubectl("delete", "crd", "--all")
    operator = Operator(world.plane, *ONLY_WATCHES)
    try:
        until(lambda: "are idago's CRDs installed?" in operator.output())
    finally:
        world.plane.helm("upgrade", *INSTALL)
        world.plane.kubectl("wait", "--for=condition=Established", "crd", "--all")
    with operator:
        world.priced(1)
        world.apply(chain())
        world.ready()


def test_retry_after_is_obeyed(world):
    asked = []

    def refuse(method, path):
        if "watch" not in path:
            asked.append(time.monotonic())
            return (429, {"Retry-After": "2"}) if len(asked) == 1 else None
        return None

    with Proxy(world.plane) as proxy:
        proxy.refuse = refuse
        world.start_operator(*FLAGS, url=proxy.url)
    assert asked[1] - asked[0] >= 2


def test_watches_take_the_kubeconfigs_proxy_and_server_name(world):
    """The server's address is one on loopback where nothing listens, and no certificate names."""
    server, listener = urlsplit(world.client.url), socket.create_server(("127.0.0.1", 0))

    def tunnel(client):
        with (
            client,
            suppress(OSError),
            socket.create_connection(("127.0.0.1", server.port)) as inner,
        ):
            request = b""
            while not request.endswith(b"\r\n\r\n"):
                request += client.recv(4096) or b"\r\n\r\n"
            client.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            in_background(pump, client, inner)
            pump(inner, client)

    def accept():
        with suppress(OSError):
            while True:
                in_background(tunnel, listener.accept()[0])

    in_background(accept)
    through = {
        "proxy-url": f"http://127.0.0.1:{listener.getsockname()[1]}",
        "tls-server-name": "localhost",
    }
    with listener:
        world.start_operator(*ONLY_WATCHES, url=f"https://127.0.0.2:{server.port}", cluster=through)
        world.priced(1)
        world.apply(chain())
        world.ready()
