"""The page, in headless Chromium."""

import itertools
import shutil

import pytest
from playwright.sync_api import sync_playwright

from hack.paths import DATA
from idago_operator.report.diagram import BOX_HEIGHT, layered
from tests.support.builders import RELAY, broadcast, chain, fan_out, pool, topology
from tests.support.command import idago, on

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture
def visit():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page, trouble = browser.new_page(viewport={"width": 1500, "height": 1000}), []
        page.on("pageerror", trouble.append)
        page.on(
            "request",
            lambda request: request.url.startswith("file:") or trouble.append(request.url),
        )
        yield lambda file: page.goto(file.as_uri()) and page
        browser.close()
    assert trouble == []


@pytest.mark.needs("chromium")
def test_picking_a_service_highlights_it(visit, tmp_path):
    services = (
        fan_out(relay=RELAY),
        fan_out("solo", ["north"], relay=RELAY),
        chain("too-big", cpu=99, site="hub"),
    )
    on([broadcast(), *services], "plan", "--report", tmp_path / "plan.html")
    page = visit(tmp_path / "plan.html")
    assert page.locator("#cost").inner_text() == "5.6000"
    assert page.locator("section.service:visible .stream.shared").count() == 2
    page.get_by_role("button", name="default/solo").click()
    ends = page.locator(".link.picked").evaluate_all("all => all.map(e => e.dataset.to)")
    assert sorted(ends) == ["hub", "north"]
    assert page.locator(".site.picked text").all_text_contents() == ["studio", "north"]
    assert "default/solo" in page.locator("section.service:visible h2").inner_text()
    page.get_by_role("button", name="too-big").click()
    details = page.locator("section.service:visible").inner_text()
    assert "no pool that it may use has enough CPU" in details
    page.get_by_placeholder("Filter").fill("solo")
    assert page.locator("#choices button:visible").count() == 1


@pytest.mark.needs("chromium")
def test_only_streams_that_share_are_drawn_so(visit, tmp_path):
    feed = {"name": "camera", "site": "studio", "feed": "match"}
    services = (
        fan_out("shared", source=feed, relay=RELAY),
        fan_out("copied"),
        fan_out("unicast", source=feed, delivery="Unicast"),
        fan_out("advice", mode="Recommend", relay=RELAY),
    )
    on([broadcast(), *services], "plan", "--report", tmp_path / "plan.html")
    page = visit(tmp_path / "plan.html")
    for name, count in ("shared", 2), ("copied", 0), ("unicast", 0), ("advice", 2):
        page.get_by_role("button", name=f"default/{name}").click()
        assert page.locator("section.service:visible .stream.shared").count() == count


@pytest.mark.needs("chromium")
def test_names_stay_text(visit, tmp_path):
    name = "</script><img src=x onerror=boom()>'\""
    services = chain(work={"demand": {name: 1}}), chain("refused", work={"demand": {name: 9}})
    network = topology({"a": pool() | {"capacity": {"cpu": 4, name: 2}}})
    on([network, *services], "plan", "--report", tmp_path / "plan.html")
    page = visit(tmp_path / "plan.html")
    assert page.locator("img").count() == 0
    assert page.locator("body").text_content().count(name) == 2


@pytest.mark.needs("chromium")
def test_labels_stay_readable_at_143_sites(visit, tmp_path):
    file = DATA / "scale/tata-200-blocks.yaml"
    idago("plan", file, "--iterations=2", "--report", tmp_path / "plan.html")
    labels = visit(tmp_path / "plan.html").locator(".site text")
    boxes = labels.evaluate_all("all => all.map(e => e.getBoundingClientRect().toJSON())")
    assert len(boxes) == 143
    assert min(box["height"] for box in boxes) >= 10
    overlaps = [
        a["left"] < b["right"]
        and b["left"] < a["right"]
        and a["top"] < b["bottom"]
        and b["top"] < a["bottom"]
        for a, b in itertools.combinations(boxes, 2)
    ]
    assert sum(overlaps) <= 3


def test_a_line_that_crosses_a_column_keeps_clear_of_its_boxes():
    drawing = layered(dict.fromkeys("abcd", 5), ["ab", "bc", "ad"])
    first, room, last = drawing.lines["a", "d"]
    assert (first, last) == (drawing.boxes["a"], drawing.boxes["d"])
    assert room.x == drawing.boxes["b"].x
    assert abs(room.y - drawing.boxes["b"].y) > BOX_HEIGHT
