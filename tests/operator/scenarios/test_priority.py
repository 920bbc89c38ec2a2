import json

import pytest
import yaml

from tests.support.builders import chain, template


def start(world, *bodies):
    for body in bodies:
        world.apply(body)
        world.ready(body["metadata"]["name"])


def test_a_higher_priority_displaces_the_fewest_and_they_come_back(world):
    world.priced(1, cpu=6)
    start(world, chain("large", cpu=3), chain("small-1"), chain("small-2"), chain("small-3"))
    start(world, chain("urgent", cpu=3, priority=5))
    assert "higher priority" in world.condition("large", "Planned", "False", "Displaced")
    world.ready("small-1", "small-2", "small-3")
    assert world.sites("large") == []
    world.client.delete("servicedags", world.namespace, "urgent")
    world.arrives("a", "large")


def test_equals_never_displace_not_even_an_older_one_that_grows(world):
    world.priced(1)
    start(world, chain("older"), chain("z-younger", cpu=3))
    writes = world.at_rest()
    world.apply(chain("a-newcomer", cpu=2), chain("older", cpu=2))
    world.condition("a-newcomer", "Planned", "False", "DoesNotFit")
    assert "The last good version keeps running" in world.condition("older", "Planned", "False")
    assert world.at_rest() == writes

    world.client.delete("servicedags", world.namespace, "z-younger")
    world.ready("a-newcomer", "older")
    world.until(lambda: world.running("older").total() == 2)


def test_the_last_good_version_is_still_looked_after(world):
    world.priced(1, 2)
    start(world, chain())
    world.apply(chain(cpu=40))
    world.condition("app", "Planned", "False")
    world.reprice(2, 1)
    world.arrives("b")
    assert world.running().total() == 1


def test_recommend_shows_a_plan_and_changes_nothing(world):
    world.priced(1, 2)
    start(world, chain(cpu=4))
    writes = world.at_rest()
    world.apply(chain("advice", cpu=4, mode="Recommend", priority=9))
    world.condition("advice", "Planned", reason="Recommended")
    assert world.status("advice")["cost"] == 8
    assert world.at_rest() == writes
    start(world, chain("real", cpu=4))
    world.condition("advice", "Planned", "False")

    writes = world.at_rest()
    world.apply(chain(cpu=2, mode="Recommend"))
    world.condition("app", "Planned", reason="Recommended")
    assert (world.status()["cost"], world.status()["recommendation"]["cost"]) == (4, 2)
    assert world.at_rest() == writes


@pytest.mark.control_plane
def test_plan_against_the_cluster_shows_the_changes_and_writes_nothing(world, tmp_path):
    world.priced(1, 2)
    start(world, chain(cpu=4), chain("doomed", cpu=4, priority=-1))
    world.at_rest()
    before = world.list("servicedags"), world.list("deployments")
    (tmp_path / "new.yaml").write_text(yaml.dump(chain("new", cpu=3, work={"sites": ["a"]})))
    command = "idago", "plan", "--cluster", tmp_path / "new.yaml", "-n", world.namespace
    output = world.plane.run(*command).stdout
    assert f"start  {world.namespace}/new: work starts at a/general" in output
    assert f"move   {world.namespace}/app: work moves from a/general to b/general" in output
    assert f"stop   {world.namespace}/doomed: work stops at b/general" in output
    assert "Cost changes by -1.0000 an hour, from 12.0000 to 11.0000" in output
    assert json.loads(world.plane.run(*command, "-o", "json").stdout)["cost"] == 11
    assert (world.list("servicedags"), world.list("deployments")) == before


def test_a_failed_edit_above_costs_no_bystander_its_place(world):
    world.priced(1, cpu=8)
    start(world, chain("high", cpu=4, priority=2), chain("low", cpu=4))
    world.apply(chain("middle", cpu=6, priority=1))
    world.condition("middle", "Planned", "False")
    writes = world.at_rest()
    world.apply(chain("high", cpu=40, priority=2))
    world.condition("high", "Planned", "False")
    world.ready("low")
    assert world.at_rest() == writes


@pytest.mark.control_plane
def test_plan_against_the_cluster_tells_a_new_template_and_an_edit_that_fails(world):
    def tried(body):
        command = "idago", "plan", "--cluster", "-", "-n", world.namespace
        return world.plane.run(*command, input=yaml.dump(body)).stdout

    world.priced(1)
    start(world, chain())
    assert "nothing starts, moves or stops" in tried(chain())
    assert "work at a/general gets new pods" in tried(
        chain(work={"template": template(image="other")})
    )
    assert "enough CPU. The last good version keeps running" in tried(chain(cpu=9))
