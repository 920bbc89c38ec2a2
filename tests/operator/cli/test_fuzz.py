import json

from hypothesis import given, settings
from hypothesis import strategies as st

from hack.paths import ROOT
from idago_operator.api import units
from idago_operator.files.dialect import to_yaml
from idago_operator.files.documents import read_documents
from tests.support.command import idago, on
from tests.support.schema_cases import SERVICE, TOPOLOGY

SCALARS = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text("0123456789.+-eEmMKGibps/ \n", max_size=8)
)
KEYS = st.sampled_from(["name", "spec", "kind", "cpu"])
VALUES = st.recursive(
    SCALARS | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner),
    max_leaves=5,
)


@given(SCALARS, st.sampled_from([units.parse_quantity, units.parse_bandwidth]))
@settings(max_examples=1000)
def test_fuzzed_quantities_are_sound_or_refused(value, parse):
    try:
        parsed = parse(value)
    except ValueError as error:
        assert str(error)
    else:
        assert 0 <= parsed <= units.LARGEST


@given(st.data(), VALUES)
@settings(max_examples=400)
def test_fuzzed_fields_give_no_traceback(data, value):
    parent = bodies = json.loads(json.dumps([TOPOLOGY, SERVICE]))
    while True:
        steps = list(parent) if isinstance(parent, dict) else range(len(parent))
        step = data.draw(st.sampled_from(steps))
        has_parts = isinstance(parent[step], dict | list) and parent[step]
        if not (has_parts and data.draw(st.integers(0, 5))):
            break
        parent = parent[step]
    parent[step] = value
    assert on(bodies, "validate").code in (0, 2)


@given(
    st.integers(0, 2000),
    st.integers(0, 20),
    st.binary(max_size=4) | st.text("&*!:-[]{}<,'\"#|>%?\n ", max_size=6).map(str.encode),
)
@settings(max_examples=400)
def test_fuzzed_bytes_give_no_traceback(at, cut, inserted):
    text = (ROOT / "examples/vr.yaml").read_bytes()
    assert idago("validate", "-", stdin=text[:at] + inserted + text[at + cut :]).code in (0, 2)


@given(
    st.text() | st.sampled_from(["no", "y", "1e3", "0o7", "012", "null", "1_0", "<<", "2026-01-01"])
)
def test_text_that_is_written_reads_back_as_text(text):
    (document,), errors = read_documents(to_yaml({"key": text}).encode())
    assert (document.value, errors) == ({"key": text}, [])
