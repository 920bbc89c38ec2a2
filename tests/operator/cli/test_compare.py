"""The paper's rounding, and the baselines."""

import json

import pytest

from hack.paths import DATA
from tests.support.builders import TWO, chain, pool, topology
from tests.support.command import idago, on, plan


def test_rounding_reports_the_papers_measures():
    crowded = topology({"a": pool(3), "b": pool(1)}), chain(cpu=3), chain("second", cpu=3)
    flags = "--algorithm", "rounding", "--return", "cheapest"
    report = plan(*crowded, flags=flags)["rounding"]
    assert (report["car"], report["crf"], report["referenceIsOptimum"]) == (0.5, 1.5, True)
    assert sum(row["probability"] for row in report["combinations"]) == pytest.approx(1)
    assert "CAR 0.500" in on(crowded, "plan", *flags).out
    within = plan(*crowded, flags=["--algorithm=rounding", "--return=within:2,1,1"])
    assert within["rounding"]["crf"] == 0.75


def test_compare():
    methods = json.loads(on([TWO, chain()], "compare", "-o", "json").out)["methods"]
    rows = {row["method"]: row for row in methods}
    assert [row["cost"] for row in rows.values()] == pytest.approx([2, 1.2, 1.2, 1.2, 1.2, 1.2])
    assert (rows["greedy"]["worstLatencyMs"], rows["idago"]["worstLatencyMs"]) == (0, 10)
    assert "+66.7%" in on([TWO, chain()], "compare").out


def test_a_method_that_runs_out_of_time_is_not_said_to_have_refused():
    output = idago("compare", DATA / "scale/tata-200-flow.yaml", "--time-limit=0.1").out
    (row,) = (line for line in output.splitlines() if "aware forest" in line)
    assert "no plan in time" in row
