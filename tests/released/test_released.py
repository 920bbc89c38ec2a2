import pytest

from idago_operator.api.schemas import RESOURCES
from idago_operator.files.manifests import read_plan
from tests.released.stored import FOLDER, NAMESPACE, RELEASES, lost, stored, stored_if_any
from tests.released.surface import surface
from tests.support.command import on

pytestmark = pytest.mark.parametrize("release", RELEASES)


def test_its_names_remain(release):
    assert set((FOLDER / release / "surface.txt").read_text().splitlines()) - surface() == set()


def test_its_plan_file_opens_whole_and_is_kept_to(release):
    file = FOLDER / release / "plan.json"
    assert lost(stored(release, "plan.json"), read_plan(str(file)).to_json(nulls=True)) == []
    bodies = stored(release, "resources.json") + stored_if_any(release, "workloads.json")
    done = on(bodies, "plan", "-n", NAMESPACE, "--previous", file)
    assert "nothing starts, moves or stops" in done.out


def test_its_statuses_open_whole(release):
    models = {resource.kind: resource.status for resource in RESOURCES}
    for body in stored(release, "resources.json"):
        read = models[body["kind"]].model_validate(body["status"])
        assert lost(body["status"], read.to_json()) == []
