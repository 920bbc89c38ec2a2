"""What each release stored opens whole."""

import json

import pytest

from idago_operator.api.status.plan import FORMAT_VERSION
from idago_operator.files.manifests import read_plan
from idago_operator.objects.resources import ServiceResource, TopologyResource
from tests.released.stored import (
    FOLDER,
    NAMESPACE,
    RELEASES,
    lost,
    stored,
    stored_if_any,
    without_the_dropped,
)
from tests.support.command import on

VIEWS = {"ServiceDAG": ServiceResource, "ClusterTopology": TopologyResource}


def service(release, name):
    return next(b for b in stored(release, "resources.json") if b["metadata"]["name"] == name)


@pytest.mark.parametrize("release", RELEASES)
def test_a_plan_file_opens_whole_and_is_kept_to(release):
    file = FOLDER / release / "plan.json"
    opened = read_plan(str(file)).to_json(nulls=True)
    assert lost(without_the_dropped(stored(release, "plan.json")), opened) == []
    assert opened["formatVersion"] == FORMAT_VERSION
    bodies = stored(release, "resources.json") + stored_if_any(release, "workloads.json")
    done = on(bodies, "plan", "-n", NAMESPACE, "--previous", file)
    assert "nothing starts, moves or stops" in done.out


@pytest.mark.parametrize("release", RELEASES)
def test_statuses_open_whole_and_are_migrated_only_once(release):
    for body in stored(release, "resources.json"):
        opened = VIEWS[body["kind"]](body).status
        assert lost(without_the_dropped(body["status"]), opened.to_json()) == []
        assert opened.format_version == FORMAT_VERSION
        assert VIEWS[body["kind"]](body | {"status": opened.to_json()}).status == opened


@pytest.mark.parametrize(("release", "provisional"), [("0.2.0", True), ("0.3.0", False)])
def test_a_plan_made_by_other_cost_rules_is_provisional(release, provisional):
    plan = read_plan(str(FOLDER / release / "plan.json"))
    assert {each.provisional for each in plan.services if each.admitted} == {provisional}


def test_the_time_since_protection_was_lost_is_taken_from_its_condition():
    body = service("0.3.0", "protected")
    assert ServiceResource(body).status.unprotected_since is None
    (condition,) = (c for c in body["status"]["conditions"] if c["type"] == "Protected")
    condition["status"] = "False"
    assert ServiceResource(body).status.unprotected_since == condition["lastTransitionTime"]


def test_a_plan_file_of_a_later_release_is_refused(tmp_path):
    later = stored("0.3.0", "plan.json") | {"formatVersion": FORMAT_VERSION + 1}
    (file := tmp_path / "plan.json").write_text(json.dumps(later))
    done = on(stored("0.3.0", "resources.json")[:2], "plan", "--previous", file)
    assert (done.code, "a later release of idago wrote this plan" in done.err) == (2, True)
