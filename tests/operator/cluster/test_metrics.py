"""The metrics and the dashboard, on a real Prometheus."""

import json
import time
import urllib.parse
import urllib.request
from contextlib import suppress

import pytest
import yaml

from hack.paths import CHART
from hack.processes import free_ports, until
from hack.prometheus import Recording, pod_name
from idago_operator.api.names import instance_name
from tests.support.builders import chain, fan_out, pool, topology, vms
from tests.support.world import FLAGS

pytestmark = pytest.mark.needs("prometheus", "promtool")


@pytest.fixture
def query(world, tmp_path):
    """The operator measures with the Prometheus that scrapes it, which has a past loaded."""
    (port,) = free_ports(1)
    world.start_operator(*FLAGS, f"--prometheus=http://127.0.0.1:{port}", "--measure-every=1s")
    past = Recording(tmp_path, time.time() - 10, interval=300)
    work = instance_name("app", "work", "studio", "vms")
    for number in range(3):  # All that it runs: while a ready pod has no data, no use is reported.
        past.pod(world.namespace, pod_name(work, number), past.daily(1))
    targets = {"targets": [f"127.0.0.1:{world.operator.metrics_port}"]}
    job = {"job_name": "idago", "scrape_interval": "500ms", "static_configs": [targets]}
    settings = {"scrape_configs": [job], "rule_files": [str(CHART / "files/alerts.yaml")]}
    (tmp_path / "prometheus.yaml").write_text(yaml.dump(settings))

    def ask(text):
        with suppress(OSError):
            url = f"http://127.0.0.1:{port}/api/v1/query?{urllib.parse.urlencode({'query': text})}"
            return json.load(urllib.request.urlopen(url))["data"]["result"]

    with past.serve(port=port):
        yield ask


def blocks_in_use(query):
    series = query("idago_allocated_blocks > 0") or []
    places = [(s["metric"].get("site") or s["metric"]["from"], s["metric"]["kind"]) for s in series]
    return {place: int(each["value"][1]) for place, each in zip(places, series, strict=True)}


def test_prometheus_scrapes_it_and_every_dashboard_query_has_data(world, query):
    trunk = {"from": "studio", "to": "north", "block": {"size": "4Mbps", "price": 1, "max": 10}}
    world.set_up(topology({"studio": vms(1, 3, cpu=2), "north": pool()}, [trunk]))
    world.apply(chain(cpu=3, site="studio", limit="1ms"), fan_out(viewers=["north", "north"]))
    world.ready("app", "cast")
    until(lambda: world.topology_status().get("admitted") == 2)

    status = world.topology_status()
    planned = {(p["site"], "pool"): p["blocks"] for p in status["pools"] if "blocks" in p}
    planned |= {(used["from"], "link"): used["blocks"] for used in status["links"]}
    assert planned == {("studio", "pool"): 2, ("studio", "link"): 5}
    until(lambda: blocks_in_use(query) == planned, "Prometheus to show the plan's blocks")
    assert len(query("idago_allocated_blocks")) == 3

    panels = json.loads((CHART / "files/dashboard.json").read_text())["panels"]
    for text in (target["expr"] for panel in panels for target in panel.get("targets", [])):
        until(lambda text=text: query(text.replace("$topology", ".*")), f"data for {text}")
    checked = world.plane.run("promtool", "check", "metrics", input=world.operator.exposition())
    assert (checked.returncode, checked.stderr) == (0, "")

    world.client.delete("servicedags", world.namespace, "cast")
    until(lambda: query('{dag="cast"}') == [], "the series of a deleted service to go")
