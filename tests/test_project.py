"""The generated files, the docs, the alerts and the Dockerfile."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from hack.generate import generated
from hack.nodes.cluster import PACKAGES
from hack.paths import ROOT
from tests.support import examples


def test_generated_files_have_not_drifted():
    for path, text in generated().items():
        assert (ROOT / path).read_text() == text, f"{path} is out of date; run `make generate`"


@pytest.mark.parametrize("file", sorted((ROOT / "crds").glob("*.yaml")), ids=lambda file: file.stem)
def test_every_field_is_described_and_bounded(file):
    def check(schema, path):
        limits = {
            "string": {"maxLength", "enum"},
            "array": {"maxItems"},
            "integer": {"minimum"},
            "number": {"minimum"},
        }
        assert schema.keys() & limits.get(schema.get("type"), schema.keys()), path
        assert "additionalProperties" not in schema or "maxProperties" in schema, path
        for name, field in schema.get("properties", {}).items():
            assert field.get("description"), f"{path}.{name}"
            check(field, f"{path}.{name}")
        for inner in schema.keys() & {"items", "additionalProperties"}:
            check(schema[inner], f"{path}[]")

    (version,) = yaml.safe_load(file.read_text())["spec"]["versions"]
    fields = version["schema"]["openAPIV3Schema"]["properties"]
    for part in "spec", "status":
        check(fields[part], part)


def test_the_librarys_examples():
    outcome = doctest.testfile(str(ROOT / "docs/optimiser/library.md"), module_relative=False)
    assert (outcome.failed, outcome.attempted > 20) == (0, True)


def test_links_in_the_docs_lead_somewhere():
    for page in *ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"):
        for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text().lower(), re.M)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("file", [".ci/run", "docs/guides/real-nodes.md"])
def test_the_packages_for_real_nodes_are_all_listed(file):
    assert PACKAGES.keys() - set((ROOT / file).read_text().split()) == set()


def test_every_reason_for_a_wait_is_in_the_troubleshooting_page():
    source = "".join(file.read_text() for file in ROOT.glob("operator/idago_operator/**/*.py"))
    reasons = set(re.findall(r'(?:Wait|Obstacle)\(.*, "([A-Z]\w+)"\)', source))
    reasons |= set(re.findall(r'condition\("\w+", (?:False|None), "(\w+)"', source))
    text = (ROOT / "docs/troubleshooting.md").read_text()
    assert len(reasons) > 12 and [each for each in reasons if f"`{each}`" not in text] == []


@pytest.mark.needs("promtool")
def test_the_alerts():
    done = subprocess.run(
        ["promtool", "test", "rules", ROOT / "tests/alerts.yaml"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("name", examples.NAMES)
def test_every_example_has_tagged_images_and_readiness_probes(name):
    _, service = examples.example(name)
    for container in examples.containers(service):
        assert re.search(r":\d[\w.-]*$", container["image"])
    for pod in examples.pod_specs(service):
        assert any("readinessProbe" in container for container in pod["containers"])


def test_the_dockerfiles_pass_hadolint():
    files = (
        ROOT / "Dockerfile",
        *ROOT.glob("examples/*/Dockerfile"),
        *ROOT.glob("hack/*/*Dockerfile"),
    )
    done = subprocess.run(
        [Path(sys.executable).parent / "hadolint", *files], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, "")
