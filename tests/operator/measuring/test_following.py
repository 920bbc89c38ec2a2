"""Which measured figures a service that has opted in is planned with."""

from datetime import UTC, datetime, timedelta

import pytest
import yaml

from idago_operator.api.status.measured import Figure
from idago_operator.cli.inputs import load
from idago_operator.revision.following import followed, renewed
from tests.support.builders import TWO, chain

FOLLOW = {"minFactor": 0.5, "maxFactor": 3}


def planned(folder, body, *rounds):
    """After each round of a mean and a burstiness, two days apart."""
    (file := folder / "all.yaml").write_text(yaml.safe_dump_all([TWO, body]))
    version, measured, found = load([str(file)]).topology.services[0].declared, None, []
    declared = (body["spec"]["functions"][1].get("demand") or {}).get("cpu", 1)
    for day, (mean, burstiness) in enumerate(rounds):
        figures = [
            Figure(function="work", field="demand.cpu", declared=declared, measured=mean),
            Figure(function="work", field="burstiness", declared=1, measured=burstiness),
        ]
        at = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=2 * day)
        measured = renewed(measured, figures, at, version)
        found.append({figure.field: value for figure, value in followed(measured, version)})
    return found


@pytest.mark.parametrize(
    ("mean", "burstiness", "expected"),
    [
        (8, 2, {"demand.cpu": 8, "burstiness": 2}),
        (0.1, 5, {"demand.cpu": 2}),
        (1, 5, {"demand.cpu": 2, "burstiness": 2.5}),
        (3.2, 2, {"burstiness": 1.6}),
        (24, 1, {"demand.cpu": 12}),
    ],
)
def test_the_plan_holds_the_true_peak_and_no_more(tmp_path, mean, burstiness, expected):
    body, noisy = chain(cpu=4, followMeasurements=FOLLOW), (1.05 * mean, 1.05 * burstiness)
    assert planned(tmp_path, body, (mean, burstiness), noisy) == [expected, expected]


def test_a_singleton_with_no_demand_stays_one_pod(tmp_path):
    body = chain(work={"demand": None, "singleton": True}, followMeasurements=FOLLOW)
    assert planned(tmp_path, body, (3, 2)) == [{}]
