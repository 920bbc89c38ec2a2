"""Files as people really have them give the same plan as clean ones."""

import codecs
import functools
import json
import re

import pytest
import yaml

from hack.paths import ROOT
from tests.support.command import idago

EXAMPLES = {"vr": ROOT / "examples", "live": ROOT / "examples/live-video"}


def bodies(text):
    return json.loads(json.dumps(list(yaml.safe_load_all(text))))


def from_cluster(body):
    noise = {
        "uid": "1",
        "resourceVersion": "7",
        "creationTimestamp": "2026-01-01T00:00:00Z",
        "managedFields": [{"manager": "x"}],
    }
    return body | {
        "metadata": body["metadata"] | noise,
        "status": {"cost": 99, "appliedSpec": "{}"},
    }


def quoted(value, key=None):
    if isinstance(value, dict):
        return {k: quoted(item, k) for k, item in value.items()}
    if isinstance(value, list):
        return [quoted(item) for item in value]
    return str(value) if isinstance(value, int | float) and key != "containerPort" else value


def as_list(items):
    return {"apiVersion": "v1", "kind": "List", "items": list(items)}


def with_emoji(body):
    return json.dumps(body | {"status": {"x": "🎥"}})


def scaled(text, unit, other, factor=0.001, numbers=r"\d+"):
    return re.sub(rf"\b({numbers}){unit}", lambda match: f"{int(match[1]) * factor:g}{other}", text)


OTHER = "---\n# Source: chart/empty.yaml\n---\napiVersion: v1\nkind: ConfigMap\ndata: {on: no}\n"
FORMS = {
    "BOM": lambda text: codecs.BOM_UTF8 + text.encode(),
    "joined files with BOMs": lambda text: text.replace("---\n", "\ufeff---\n").encode(),
    "PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "no anchors": lambda text: yaml.dump_all(bodies(text)).encode(),
    "JSON array": lambda text: json.dumps(bodies(text), indent="\t").encode(),
    "JSON stream with emoji": lambda text: "\n".join(map(with_emoji, bodies(text))).encode(),
    "kubectl get": lambda text: yaml.dump(as_list(map(from_cluster, bodies(text)))).encode(),
    "helm template": lambda text: f"{OTHER}{text}---\n".encode(),
    "quoted numbers": lambda text: yaml.dump_all(quoted(bodies(text))).encode(),
    "Mbit/s and seconds": lambda text: scaled(text, "ms", "s").replace("Mbps", " Mbit/s").encode(),
    "M and microseconds": lambda text: scaled(text, "ms", "us", 1000).replace("Mbps", "M").encode(),
    "Gbps": lambda text: scaled(text, "Mbps", "Gbps", numbers="50|100").encode(),
}


def planned(*arguments, **options):
    done = idago("plan", *arguments, "-o", "json", **options)
    assert done.code == 0, done.err
    return json.loads(done.out) | {"seconds": 0}


@functools.cache
def clean(example):
    return planned(EXAMPLES[example])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("example", EXAMPLES)
def test_form(example, form):
    text = "".join(file.read_text() for file in sorted(EXAMPLES[example].glob("*.yaml")))
    assert planned("-", stdin=FORMS[form](text)) == clean(example)


def test_a_folder_may_hold_other_things_and_be_named_twice(tmp_path):
    for file in EXAMPLES["live"].iterdir():
        (tmp_path / file.name.replace(".yaml", ".YML")).write_text(file.read_text())
    (tmp_path / "plan.json").write_text(json.dumps(clean("live")))
    assert planned(tmp_path, tmp_path / "live.YML") == clean("live")
