"""Random edits, cordons, drains, prices, quotas and kills. `IDAGO_SEEDS=0-2000` runs more."""

import os
import random
from collections import Counter

import pytest

from idago_operator.reconcile.decide import News, decide
from tests.support.builders import chain, pool, template, topology
from tests.support.memory.world import MemoryWorld
from tests.support.world import label

SEEDS = range(*map(int, os.environ.get("IDAGO_SEEDS", "0-200").split("-")))
NODES = [f"{site}-{number}" for site in "abc" for number in (1, 2)]
SERVICES = "single", "high", "low"
TIMING = {"nodeGracePeriod": "500ms", "unschedulableTimeout": "1s", "retryAfter": "1h"}


class Witness:
    """Sees every change to a pod, in order."""

    def __init__(self, world):
        self._namespace, self._pods, self.harms = world.namespace, {}, []
        self.floor = {}
        """While only prices change: the ready pods that each service must keep."""
        world.kubelet.observers.append(self._see)

    def _see(self, event, pod):
        if pod["metadata"]["namespace"] != self._namespace:
            return
        self._pods[pod["metadata"]["uid"]] = pod
        if event == "DELETED":
            del self._pods[pod["metadata"]["uid"]]
        single = [p for p in self._pods.values() if label(p, "service") == "single"]
        nodes = {p["metadata"]["name"]: p["spec"].get("nodeName") for p in single}
        replica_sets = {p["metadata"]["generateName"] for p in single}
        if sum(map(bool, nodes.values())) > 1 or len(replica_sets) > 1:
            self.harms.append(f"the singleton runs twice: {nodes}")
        if lost := Counter(self.floor) - self.ready():
            self.harms.append(f"{dict(lost)} lost to a saving")

    def ready(self):
        pods = [p for p in list(self._pods.values()) if "deletionTimestamp" not in p["metadata"]]
        return Counter(label(p, "service") for p in pods if p["status"]["phase"] == "Running")


class History:
    def __init__(self, world, seed):
        self._world, self._chance, self.witness = world, random.Random(seed), Witness(world)
        self.log = []
        for name in NODES:
            world.add_node(name, name[0])
        world.quota(40)
        self.reprice()
        for name in SERVICES:
            self.edit(name)

    def step(self):
        steps = self.edit, self.edit, self.cordon, self.drain, self.reprice, self.set_quota
        step = self._chance.choice([*steps, self.save, self.kill])
        self.log.append((step.__name__, step()))
        self._world.sleep(self._chance.uniform(0, 2))

    def edit(self, name=None):
        chance = self._chance
        name = name or chance.choice(SERVICES)
        work = {
            "template": template(image=f"example.com/work:{chance.randint(1, 2)}"),
            "singleton": name == "single",
            "sites": chance.choice([None, None, chance.sample("abc", 2)]),
        }
        cpu = 1 if name == "single" else chance.randint(2, 5)
        self._world.apply(chain(name, cpu, work=work, priority=int(name == "high")))
        return name, cpu, work["sites"]

    def cordon(self):
        node, closed = self._chance.choice(NODES), self._chance.random() < 0.6
        self._world.cordon(node, closed)
        return node, closed

    def drain(self):
        self._world.drain(node := self._chance.choice(sorted(self._world.running()) or NODES))
        return node

    def reprice(self):
        prices = self._chance.sample([1, 2, 3], 3)
        pools = {site: pool(price, None) for site, price in zip("abc", prices, strict=True)}
        self._world.apply(topology(pools, replanning=TIMING))
        return prices

    def set_quota(self):
        self._world.quota(cpu := self._chance.choice([40, 12, self._world.running().total() + 1]))
        return cpu

    def kill(self):
        """In memory, the kill falls between two writes of some later pass."""
        writes = self._chance.randrange(8)
        if isinstance(self._world, MemoryWorld):
            self._world.operator.writes_left = writes
        else:
            self._world.restart_operator()
        return writes

    def save(self):
        """From rest, change the prices alone."""
        if len(self.settle()) < 3:
            return None
        # A singleton cannot move without a gap.
        self.witness.floor = {
            name: n for name, n in self.witness.ready().items() if name != "single"
        }
        prices = self.reprice()
        self.settle()
        self.witness.floor = {}
        return prices

    def settle(self):
        """Wait for rest, hold each Ready service to its word, and return those services."""
        world, ready = self._world, {}
        world.condition("default", "Planned", resource="clustertopologies")
        world.until(lambda: "missingSince" not in str(world.topology_status()))
        world.at_rest()

        def is_true():
            ready.clear()
            ready.update(self._holding("Planned", "Ready"))
            return all(self._running(name) == _planned(status) for name, status in ready.items())

        world.until(is_true, lambda: f"Ready to be true: {ready}, {world.running()}", timeout=10)
        return ready

    def end(self):
        """Once there is room again, every plan is carried out, and nothing old is left."""
        world = self._world
        world.quota(40)
        for node in NODES:
            world.cordon(node, closed=False)
        world.until(
            lambda: self.settle().keys() == self._holding("Planned").keys(),
            lambda: world.list("servicedags"),
        )
        # A new template may try a pool again that the old one has come to avoid.
        for name in SERVICES:
            work = {"singleton": name == "single", "template": template(image="example.com/work:3")}
            world.apply(chain(name, 1 if name == "single" else 3, work=work))
        world.ready(*SERVICES)
        world.until(
            lambda: (
                len(world.pods()) == world.running().total() == 7
                and len(world.list("deployments")) == 3
            )
        )

    def _holding(self, *conditions):
        statuses = {b["metadata"]["name"]: b["status"] for b in self._world.list("servicedags")}
        return {
            name: status
            for name, status in statuses.items()
            if {c["type"] for c in status["conditions"] if c["status"] == "True"} >= set(conditions)
        }

    def _running(self, name):
        sites = Counter()
        for node, count in self._world.running(name).items():
            sites[node[0]] += count
        return sites


def _planned(status):
    return Counter({i["site"]: i["replicas"] for i in status["instances"] if "replicas" in i})


def live_through(world, seed, after_each_step=lambda: None):
    history = History(world, seed)
    try:
        for _ in range(6):
            history.step()
            after_each_step()
        history.end()
    finally:
        print(history.log)
    assert history.witness.harms == []


@pytest.mark.parametrize("seed", SEEDS)
def test_no_harm_comes_of_a_random_history(seed):
    world = MemoryWorld()

    def skipping_what_is_at_rest_changes_nothing():
        snapshot, last = world.operator.snapshot(), world.operator.last
        thorough = decide(snapshot, News(type(last)(records=last.records)))
        assert decide(snapshot, News(last)).writes == thorough.writes

    live_through(world, seed, skipping_what_is_at_rest_changes_nothing)


@pytest.mark.control_plane
def test_nor_on_the_control_plane(world):
    live_through(world, SEEDS[0])
