"""survive: Site, and the loss of a site, on the command line."""

import json

import pytest
import yaml

from hack.paths import ROOT
from tests.support.builders import chain, fleet, guarded, shops, three_and_an_end
from tests.support.command import idago, on, plan


def test_the_plan_has_the_standby_and_its_price():
    document = plan(three_and_an_end(), guarded())
    (wire,) = document["services"][0]["instances"][-1]["inputs"]
    assert (wire["site"], wire["standby"]["site"], wire["standby"]["path"]) == (
        "a",
        "b",
        ["b", "end"],
    )
    assert document["protectionCost"] == pytest.approx(2.02)
    assert plan(three_and_an_end(), chain(site="end"))["protectionCost"] is None


def test_a_plan_with_standbys_is_read_back_and_kept(tmp_path):
    (file := tmp_path / "plan.json").write_text(
        on([three_and_an_end(), guarded()], "plan", "-o", "json").out
    )
    again = plan(three_and_an_end((1, 2, 0)), guarded(), flags=["--previous", file])
    assert [each["site"] for each in again["services"][0]["instances"] if each["pool"]] == [
        "a",
        "b",
    ]


def test_the_table_and_the_report_show_both(tmp_path):
    done = idago("plan", ROOT / "examples/final", "--report", tmp_path / "plan.html")
    assert "encode (standby)  west > centre > east" in done.out
    assert "0.4000 is the price of protection" in done.out
    page = (tmp_path / "plan.html").read_text()
    assert (page.count('class="stream standby"'), '<dd id="protection">0.4000' in page) == (2, True)


def test_an_unpinned_singleton_is_refused_and_a_pinned_one_named():
    service = guarded()
    service["spec"]["functions"][1]["singleton"] = True
    done = on([three_and_an_end(), service], "plan")
    assert (done.code, "remove singleton, or pin it with site" in done.err) == (2, True)
    service["spec"]["functions"][1]["site"] = "b"
    done = on([three_and_an_end(), service], "plan")
    assert (done.code, "Single points of failure: work" in done.out) == (0, True)


def test_one_budget_covers_all_that_has_a_standby():
    done = on([three_and_an_end(), guarded()], "plan", "-o", "manifests")
    (budget,) = (b for b in yaml.safe_load_all(done.out) if b["kind"] == "PodDisruptionBudget")
    assert budget["spec"]["selector"]["matchExpressions"][0]["values"] == ["work"]


LOSSES = {
    "it fails over": (
        [three_and_an_end(), guarded(limit="20ms")],
        "a",
        [
            "sink fails over, and gets work after 10ms, within its 20ms",
            "cost 5.0700 an hour, in place of 3.0400",
        ],
    ),
    "it was only a standby": ([three_and_an_end(), guarded()], "b", ["No destination is cut off"]),
    "it has no standby": (
        [three_and_an_end(), chain(site="end")],
        "a",
        ["sink is cut off from work", "cost 2.0400"],
    ),
    "no third site": (
        [three_and_an_end((1, 2)), guarded()],
        "a",
        ["would run with no standbys: without the pools of b"],
    ),
    "no second site": ([shops(9), fleet()], "hub", ["screen (shop-0; ", "would be left out"]),
}


@pytest.mark.parametrize("case", LOSSES)
def test_explain_lose(case):
    bodies, site, expected = LOSSES[case]
    said = " ".join(on(bodies, "explain", "--lose", site).out.split())
    assert [text for text in expected if text not in said] == [], said


def test_an_unknown_site_cannot_be_lost():
    done = on([three_and_an_end(), guarded()], "explain", "--lose", "ends")
    assert (done.code, "unknown site 'ends'" in done.err) == (2, True)


def test_explain_puts_a_third_site_in_the_place_of_the_dearer_one():
    done = on([three_and_an_end(), guarded()], "explain", "--function=work", "--at=c")
    assert "At c and a alone it would cost 1.0100 an hour more" in " ".join(done.out.split())


def test_rounding_says_that_it_plans_no_standbys():
    done = on([three_and_an_end(), guarded()], "plan", "--algorithm=rounding")
    assert "It has no standbys: rounding plans none" in done.out
    assert "price of protection" not in done.out


def test_compare_names_the_methods_that_protect():
    bodies = [three_and_an_end(), guarded()]
    rows = json.loads(on(bodies, "compare", "-o", "json").out)["methods"]
    assert [row["method"] for row in rows if not row["limitsExceeded"]] == ["aware-forest", "idago"]
    assert "Only idago and the aware forest plan standbys" in on(bodies, "compare").out
