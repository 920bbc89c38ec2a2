"""Figures go into files of any layout, and nothing else changes."""

import json

import pytest

from idago_operator.api.base import without_nulls
from idago_operator.api.status.measured import Figure, with_figures
from idago_operator.files.documents import read_documents
from idago_operator.files.rewriting import rewritten

VALUES = [
    (Figure(function="a", field="demand.cpu", declared=1), 2.5),
    (Figure(function="a", field="burstiness", declared=1), 1.5),
]
CASES = {
    "block, with a comment and an emoji": (
        "- name: a # \U0001f3a5\n  demand:\n    cpu: 1  # why\n",
        "- name: a # \U0001f3a5\n  burstiness: 1.5\n  demand:\n    cpu: 2.5  # why\n",
    ),
    "flow, after an emoji": (
        "- {x: \U0001f3a5, name: a, demand: {cpu: '1'}, }\n",
        "- {x: \U0001f3a5, name: a, demand: {cpu: 2.5}, burstiness: 1.5, }\n",
    ),
    "empty fields": (
        "- name: a\n  demand:\n  burstiness: # unknown\n",
        "- name: a\n  demand: {cpu: 2.5}\n  burstiness: 1.5 # unknown\n",
    ),
    "a key alone": (
        "- {name: a, demand}\n",
        "- {name: a, demand: {cpu: 2.5}, burstiness: 1.5}\n",
    ),
    "CRLF": (
        "- name: a\r\n  demand: {}\r\n",
        "- name: a\r\n  demand: {cpu: 2.5}\r\n  burstiness: 1.5\r\n",
    ),
    "an alias": (
        "- {name: b, demand: &d {cpu: 1, memory: 1Gi}}\n- {name: a, demand: *d, burstiness: 1}\n",
        "- {name: b, demand: &d {cpu: 1, memory: 1Gi}}\n"
        "- {name: a, demand: {cpu: 2.5, memory: 1Gi}, burstiness: 1.5}\n",
    ),
    "an anchor": (
        "- {name: a, demand: {cpu: &c 1}, burstiness: 1}\n- {name: b, demand: {cpu: *c}}\n",
        "- {name: a, demand: {cpu: &c 2.5}, burstiness: 1.5}\n- {name: b, demand: {cpu: 1}}\n",
    ),
    "a merge key": (
        "- &a {name: a, demand: {cpu: 1}}\n- {<<: *a, name: b}\n",
        "- &a {name: a, demand: {cpu: 2.5}, burstiness: 1.5}\n"
        "- {<<: *a, name: b, demand: {cpu: 1}, burstiness: null}\n",
    ),
}


def rewrite(data):
    documents, errors = read_documents(data)
    assert not errors
    bodies = [body for d in documents for body in d.value.get("items", [d.value])]
    specs = {id(body): with_figures(body["spec"], VALUES) for body in bodies}
    text = rewritten([(data, documents)], specs)
    again = [b for d in read_documents(text.encode())[0] for b in d.value.get("items", [d.value])]
    assert without_nulls([body["spec"] for body in again]) == without_nulls(list(specs.values()))
    return text


@pytest.mark.parametrize(("before", "after"), CASES.values(), ids=CASES)
def test_layouts(before, after):
    def whole(text):
        return "spec:\n functions:\n" + "".join(f" {line}" for line in text.splitlines(True))

    assert rewrite(whole(before).encode()) == whole(after)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_stays_json(encoding):
    listed = {"kind": "List", "items": [{"spec": {"functions": [{"name": "a"}]}}]}
    text = rewrite(json.dumps(listed, indent=2).encode(encoding))
    assert json.loads(text)["items"][0]["spec"]["functions"][0]["demand"] == {"cpu": 2.5}
