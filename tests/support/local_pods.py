"""Runs pods' own commands as local processes, and stands in for DNS and kube-proxy.

Each pod gets an address in loopback. Each Service listens on its cluster IP, which is in loopback
too, and forwards to whichever pod its selector picks when a connection comes.
"""

import itertools
import os
import re
import socket
from collections import Counter
from contextlib import suppress

from hack.loopback import pump
from hack.processes import Process, in_background
from tests.support.world import label


class LocalPods:
    def __init__(self, world, folder):
        self._world, self._folder = world, folder
        self._addresses, self._listeners, self._containers = {}, {}, {}
        self._numbers = itertools.count(1)
        self.lost = set()
        """The sites whose processes are killed."""
        self.traffic = Counter()
        """Bytes by the site that served them, and the site that pulled them."""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._containers.values():
            process.stop()
        for listener in self._listeners.values():
            listener.shutdown(socket.SHUT_RDWR)
            listener.close()

    def sync(self):
        """Start what is new, stop what has gone, and restart what has ended, as a kubelet would."""
        services = {s["metadata"]["name"]: s for s in self._world.list("services")}
        for name, service in services.items():
            if name not in self._listeners:
                self._listen(service)
        domain = f"{self._world.namespace}.svc"
        hosts = {f"{name}.{domain}": s["spec"]["clusterIP"] for name, s in services.items()}
        running = (pod for pod in self._world.list("pods") if pod["status"]["phase"] == "Running")
        pods = {
            pod["metadata"]["name"]: pod for pod in running if label(pod, "site") not in self.lost
        }
        for name, pod in pods.items():
            self._mount(pod)
            for container in pod["spec"]["containers"]:
                if (name, container["name"]) not in self._containers:
                    self._containers[name, container["name"]] = self._run(name, container, hosts)
        for (name, _), process in self._containers.items():
            if name not in pods:
                process.stop()
            elif not process.running:
                process.start()

    def frames(self, function):
        """How many frames the function's player has decoded, over all its runs."""
        (pod,) = self._world.list("pods", function=function)
        player = self._containers[pod["metadata"]["name"], "player"]
        counts = [0, *map(int, re.findall(r"frame=(\d+)", player.output()))]
        return sum(
            now - before if now >= before else now for before, now in itertools.pairwise(counts)
        )

    def outputs(self):
        return [process.output() for process in self._containers.values()]

    def _mount(self, pod):
        """Each file is replaced at once, as a kubelet does it."""
        (folder := self._folder / pod["metadata"]["name"]).mkdir(exist_ok=True)
        for volume in (each for each in pod["spec"].get("volumes", []) if "configMap" in each):
            for name, text in self._world.get("configmaps", volume["configMap"]["name"])[
                "data"
            ].items():
                (folder / "next").write_text(text)
                (folder / "next").replace(folder / name)

    def _run(self, pod, container, hosts):
        unused = f"127.64.{os.getpid() % 250}.{next(self._numbers)}"
        address, variables = self._addresses.setdefault(pod, unused), {}

        def expand(text):
            text = text.replace("/etc/idago", str(self._folder / pod))
            text = re.sub(r"\$\((\w+)\)", lambda match: variables.get(match[1], match[0]), text)
            return re.sub(r"[-a-z0-9]+\.[-a-z0-9]+\.svc", lambda match: hosts[match[0]], text)

        for each in container["env"]:
            variables[each["name"]] = address if "valueFrom" in each else expand(each["value"])
        (home := self._folder / f"{pod}-{container['name']}").mkdir()
        command = [expand(word) for word in container["command"] + container.get("args", [])]
        search = f"{os.environ['PATH']}:/usr/sbin"
        return Process(command, home / "log", cwd=home, env=variables | {"PATH": search})

    def _listen(self, service):
        name, spec = service["metadata"]["name"], service["spec"]
        address = spec["clusterIP"], spec["ports"][0]["port"]
        listener = self._listeners[name] = socket.create_server(address)

        def accept():
            with suppress(OSError):
                while True:
                    in_background(self._forward, name, listener.accept()[0])

        in_background(accept)

    def _forward(self, name, client):
        with client, suppress(OSError, KeyError, IndexError, TypeError):
            service = self._world.get("services", name)
            spec, world = service["spec"], self._world
            selector = ",".join(f"{key}={value}" for key, value in spec["selector"].items())
            pod = world.client.list("pods", world.namespace, labelSelector=selector)[0]
            target = self._addresses[pod["metadata"]["name"]], spec["ports"][0]["targetPort"]
            with socket.create_connection(target) as server:
                in_background(self._pump, client, server, None)
                self._pump(server, client, (label(pod, "site"), label(service, "site")))

    def _pump(self, source, sink, between):
        def count(size):
            if between:
                self.traffic[between] += size

        pump(source, sink, count)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
