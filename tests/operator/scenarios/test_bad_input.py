"""Bad input is named, and harms nothing that runs."""

import math
import threading
from unittest.mock import Mock

import pytest

from idago_operator.controller.memory import MemoryBudget
from idago_operator.controller.metrics import Metrics
from idago_operator.controller.solves import Solves
from idago_operator.planning.options import Options
from idago_operator.planning.planner import plan
from idago_operator.reconcile.decide import News, decide
from idago_operator.reconcile.statuses import Solved
from idago_operator.state.service import Topology
from tests.support.builders import chain, link, pool, template, topology, vms
from tests.support.memory.world import MemoryWorld


def broken(change):
    body = chain(cpu=3)
    change(body["spec"])
    return body


BAD_EDITS = [
    (
        lambda s: s["functions"][1].update(template=template(restartPolcy="Always")),
        "did you mean 'restartPolicy'? The last good version keeps running",
    ),
    (
        lambda s: s["functions"][0].update(site="aa"),
        "spec.functions[0].site: unknown site 'aa'; did you mean 'a'?",
    ),
    (
        lambda s: s["streams"][0].update(to="wrok"),
        "spec.streams[0].to: unknown function 'wrok'; did you mean 'work'?",
    ),
    (lambda s: s["streams"].append({"from": "sink", "to": "work", "bandwidth": "1M"}), "a cycle: "),
    (lambda s: s.update(topology="other"), "spec.topology: unknown ClusterTopology 'other'"),
    (
        lambda s: s["functions"][1].update(template=template("lots")),
        "requests.cpu: 'lots' is not a quantity",
    ),
]


def test_bad_input_is_named_and_harms_nothing(world):
    world.priced(1, 2)
    world.apply(chain(cpu=3))
    world.ready()
    writes = world.at_rest()
    for change, message in BAD_EDITS:
        world.apply(broken(change))
        assert message in world.condition("app", "Planned", "False")
    assert world.at_rest() == writes
    # The cheap site's room is still counted as taken, and the newcomer is not held up.
    world.apply(chain("newcomer", cpu=3))
    world.arrives("b", "newcomer")
    assert world.running("app") == {"a-general-1": 3}
    assert world.events("InvalidSpec")


def test_a_service_that_the_topology_no_longer_suits_keeps_its_room(world):
    world.priced(1, 2, 3)
    world.apply(chain(cpu=3, site="c"))
    world.arrives("a")
    world.reprice(1, 2)
    assert "left as they are" in world.condition("app", "Planned", "False", "InvalidSpec")
    world.apply(chain("newcomer", cpu=3))
    world.arrives("b", "newcomer")
    assert world.running("app") == {"a-general-1": 3}


def test_an_invalid_topology_is_named_and_harms_nothing(world):
    world.priced(1, 2)
    world.apply(chain())
    world.ready()
    writes = world.at_rest()
    world.apply(topology({"a": pool(), "b": pool()}, [link("a", "z")]))
    message = world.condition("default", "Planned", "False", resource="clustertopologies")
    assert "spec.links[0].to: unknown site 'z'" in message
    world.condition("app", "Planned", "False", "TopologyInvalid")
    world.reprice(1, 2)
    world.ready()
    assert world.at_rest() == writes


@pytest.mark.control_plane
def test_a_typo_in_a_template_holds_up_no_other_service(world):
    world.priced(1)
    world.apply(chain("a-typo", work={"template": template(reboot="Always")}), chain())
    message = world.condition("a-typo", "Ready", "False", "ApplyFailed")
    assert "reboot" in message
    assert "being created" not in message
    world.ready()


@pytest.mark.control_plane
def test_what_the_cluster_refuses_is_reported(world):
    world.priced(1)
    strict = world.add_namespace(
        f"{world.namespace}-strict", **{"pod-security.kubernetes.io/enforce": "restricted"}
    )
    world.apply(chain("insecure"), namespace=strict)
    world.apply(chain("invalid", work={"template": template(restartPolicy="Never")}), chain())
    assert "PodSecurity" in world.condition("insecure", "Ready", "False", "PodsRefused", strict)
    assert "restartPolicy" in world.condition("invalid", "Ready", "False", "ApplyFailed")
    world.ready()


def test_a_site_in_a_member_cluster_needs_a_hub(world):
    body = topology({"a": vms(1, 2)})
    body["spec"]["sites"][0]["cluster"] = "east"
    world.apply(body, chain())
    assert "no Karmada hub" in world.condition(
        "default", "Planned", "False", resource="clustertopologies"
    )
    world.condition("app", "Planned", "False", "TopologyInvalid")
    assert not world.list("deployments")


def test_an_edit_that_names_an_invalid_topology_blames_that_topology(world):
    world.priced(1)
    world.apply(chain())
    world.ready()
    world.apply(topology({"a": pool()}, [link("a", "z")], name="other"), chain(topology="other"))
    message = world.condition("app", "Planned", "False", "TopologyInvalid")
    assert "ClusterTopology other is invalid" in message


def test_in_memory_a_rollout_that_raises_still_gets_its_solve_and_only_one(monkeypatch):
    world = MemoryWorld()
    world.priced(1, 2)
    world.apply(chain())
    world.ready()
    world.apply(chain(work={"sites": ["b"]}))
    monkeypatch.setattr("idago_operator.reconcile.decide.roll_out", Mock(side_effect=KeyError))
    snapshot = world.operator.snapshot()
    first = decide(snapshot, News())
    assert first.failures
    (unplanned,) = first.unplanned
    solved = Solved(unplanned, plan(unplanned, world.operator.options)[0])
    second = decide(snapshot, News(first, [solved]))
    assert not second.unplanned
    assert not decide(snapshot, News(second)).unplanned


def test_in_memory_a_solve_that_cannot_be_sent_ends_as_a_failure(monkeypatch):
    child, ended = Mock(**{"call.side_effect": RuntimeError}), threading.Event()
    monkeypatch.setattr("idago_operator.controller.solves.Child", lambda: child)
    solves = Solves(Options(), MemoryBudget(math.inf), Metrics(), lambda: True, ended.set)
    solves.start(Topology("default"), quickly=False)
    assert ended.wait(10)
    (solved,) = solves.finished()
    assert "see the operator's log" in solved.outcome
    assert child.close.called
