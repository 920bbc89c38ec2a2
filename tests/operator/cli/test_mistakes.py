import json

import jsonschema
import pytest
import yaml

from hack.paths import EXAMPLES, ROOT
from tests.support.builders import (
    TWO,
    broadcast,
    chain,
    dag,
    fan_out,
    link,
    pool,
    template,
    topology,
)
from tests.support.command import idago, on
from tests.support.schema_cases import (
    ACCEPTED,
    REFUSED,
    REFUSED_BY_THE_OPERATOR,
    SERVICE,
    TOPOLOGY,
    beside,
    changed,
)

BAD = dict(REFUSED + REFUSED_BY_THE_OPERATOR)


@pytest.mark.parametrize("name", dict(ACCEPTED))
def test_accepted(name):
    done = on(beside(dict(ACCEPTED)[name]), "validate")
    # An address gives the consumer a variable, which these templates do not use.
    assert done.code == 0 and len(done.err.splitlines()) == (".address=" in name)


@pytest.mark.parametrize("name", BAD)
def test_refused(name):
    done = on(beside(BAD[name]), "validate")
    assert done.code == 2
    assert f"{BAD[name]['kind']} {BAD[name]['metadata']['name']}: spec" in done.err


MISTAKES = """\
apiVersion: idago.io/v1alpha1
kind: ClusterTopology
metadata: {name: default}
spec:
  sites:
    - name: no
    - name: b
      pools:
        - {name: p, capacty: {cpu: 1}}
        - {name: q, capacity: {cpu: .nan, memory: -1, gpu: .inf}}
  links:
    - {from: a, to: b, bandwidth: 80m, latency: 20}
    - {from: a, to: c, bandwidth: 10MB}
---
apiVersion: idago.io/v1alpha1
kind: ServiceDAG
metadata: {name: app}
spec:
  priority: 1
  priority: 2
  functions:
    - {name: one, site: b}
    - {name: two, site: b}
    - {name: two, site: b}
  streams:
    - {from: one, to: two, bandwidth: 1M}
    - {from: two, to: one, bandwidth: 1M}
    - {from: two, to: twoo, bandwidth: 1M}
---
apiVersion: idago.io/v1alpha1
kind: ServiceDag
metadata: {name: other}
"""


def test_every_mistake_gets_its_line_field_and_cure_at_once(tmp_path):
    (file := tmp_path / "bad.yaml").write_text(MISTAKES)
    done = idago("plan", file)
    assert (done.code, done.out) == (2, "")
    expected = {
        (6, "spec.sites[0].name: YAML reads this word as false; put it in quotes"),
        (9, "pools[0].capacty: unknown field 'capacty'; did you mean 'capacity'?"),
        (10, "capacity.cpu: nan is not a finite number"),
        (10, "capacity.memory: -1 is out of range"),
        (10, "capacity.gpu: inf is not a finite number"),
        (12, "bandwidth: '80m' is not a bandwidth; did you mean 80Mbps?"),
        (12, "latency: 20 needs a unit, such as 20ms"),
        (13, "'10MB' looks like bytes; in bits a second it is 80Mbps"),
        (20, "the key 'priority' is also on line 19"),
        (24, "function two is given twice"),
        (26, "a cycle: two -> one -> two"),
        (28, "unknown function 'twoo'; did you mean 'two'?"),
        (31, "unknown kind 'ServiceDag'; did you mean 'ServiceDAG'?"),
    }
    lines = done.err.splitlines()
    for number, text in expected:
        assert any(line.startswith(f"{file}:{number}: ") and text in line for line in lines), text
    assert len(lines) == len(expected)


BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(40)
)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (BOMB.encode(), "aliases expand to more than"),
        (b"[" * 200_000, "nested deeper than the limit"),
        (b"a: &a [*a]", "no finished anchor"),
        (b"a:\n\tb: 1", "<stdin>:2: this is not valid YAML"),
        ("a:\u00a0b\nc: d".encode(), "replace the no-break spaces"),
        (b"a: 1\nb: caf\xe9", "<stdin>:2: this is not UTF-8 text"),
        (b"a: {{ .Values.a }}", "unrendered template"),
        (b"just words", "expected a Kubernetes resource"),
        (b"", "no ClusterTopology was found"),
        (yaml.dump_all([TOPOLOGY, SERVICE, SERVICE]).encode(), "this name is also at <stdin>:"),
        (yaml.dump(SERVICE).encode(), "unknown ClusterTopology 'default'; give its file too"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_input(data, message):
    done = idago("plan", "-", stdin=data)
    assert done.code == 2
    assert message in done.err


TWICE = {"name": "again", "site": "a", "workloadRef": {"kind": "Deployment", "name": "x"}}
BETWEEN_FIELDS = {
    "are linked twice": topology({"a": pool(), "b": None}, [link("a", "b"), link("b", "a")]),
    "the port must be from 1 to 65535": changed(SERVICE, "functions.0.address", "cam:70000"),
    "a relay needs a containerPort": chain(relay={"template": template()}),
    "unknown port 'video'": changed(SERVICE, "streams.1.port", "video"),
    "pinned to a, which is not listed": chain(work={"site": "a", "sites": ["b"]}),
    "sites[0]: unknown site 'c'": chain(work={"sites": ["c"]}),
    "did you mean 'general'?": chain(work={"pools": ["generl"]}),
    "another function of this service steers it": dag("app", [TWICE, TWICE | {"name": "b"}], []),
}


@pytest.mark.parametrize("message", BETWEEN_FIELDS)
def test_a_mistake_between_fields(message):
    done = on(beside(BETWEEN_FIELDS[message]), "validate")
    assert done.code == 2
    assert message in done.err


def test_several_topologies_need_a_choice():
    bodies = TOPOLOGY, SERVICE, topology({"a": pool(7)}, name="b"), chain("other", topology="b")
    assert "choose with --topology: default, b" in on(bodies, "plan").err
    assert "Cost 7.0000" in on(bodies, "plan", "--topology=b").out


def test_too_many_services():
    many = [SERVICE | {"metadata": {"name": f"s{n}"}, "spec": {}} for n in range(10_001)]
    assert "the limit is 10000" in idago("validate", "-", stdin=json.dumps(many).encode()).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["missing.yaml"], "missing.yaml: cannot be read"),
        (["long" * 100], "File name too long"),
        (["-n", "Team A"], "use lower-case letters"),
        (["-n", "a" * 64], "at most 63"),
        (["--time-limit", "nan"], "above 0"),
        (["--previous", EXAMPLES / "vr.yaml"], "expected a plan"),
        (["--topology", "defualt"], "did you mean 'default'?"),
        (["--context", "other"], "go with --cluster"),
        (["--cluster", "--kubeconfig", "missing"], "the kubeconfig is unusable"),
        (["--cluster", "--kubeconfig", ROOT / "requirements.txt"], "the kubeconfig is unusable"),
        (["--return", "best"], "least-violation"),
    ],
)
def test_bad_flags(flags, message):
    done = on([TOPOLOGY, SERVICE], "plan", *flags)
    assert done.code == 2
    assert message in done.err


def test_control_characters_do_not_reach_the_terminal():
    errors = on([TOPOLOGY | {"spec": TOPOLOGY["spec"] | {"\x1b[2J": 1}}], "validate").err
    assert "[2J" in errors
    assert "\x1b" not in errors


@pytest.mark.parametrize("body", [TOPOLOGY, SERVICE])
def test_the_editors_schema(body):
    schema = json.loads(idago("schema", body["kind"]).out)
    jsonschema.validate(body, schema)
    with pytest.raises(jsonschema.ValidationError, match="typo"):
        jsonschema.validate(body | {"spec": body["spec"] | {"typo": 1}}, schema)


@pytest.mark.parametrize(
    ("right", "wrong", "line"),
    [
        ("resources", "resource", 20),
        ("requests", "request", 20),
        ("args", "arg", 18),
        ("containerPort", "containerport", 19),
    ],
)
def test_a_misspelt_field_in_a_pod_template(right, wrong, line):
    text = (EXAMPLES / "vr.yaml").read_text().replace(f"{right}:", f"{wrong}:", 1)
    done = idago("validate", "-", stdin=text.encode())
    assert done.code == 2
    assert done.err.startswith(f"<stdin>:{line}: ")
    assert done.err.endswith(f"unknown field '{wrong}'; did you mean '{right}'?\n")


@pytest.mark.parametrize(
    ("reference", "warning"),
    [
        (
            "$(IDAGO_INPUT_SOURCE)",
            "IDAGO_INPUT_SOURCE will not be set; give source a containerPort",
        ),
        ("$(IDAGO_HOST_SORCE)", "did you mean 'IDAGO_HOST_SOURCE'?"),
        ("$$(IDAGO_INPUT_ESCAPED) $(IDAGO_SITE)", None),
    ],
)
@pytest.mark.parametrize("others", [[], [TOPOLOGY]], ids=["alone", "with its topology"])
def test_a_variable_that_will_not_be_set_is_warned_of(reference, warning, others):
    pod = template()
    pod["spec"]["containers"][0]["args"] = [reference]
    done = on([*others, chain(work={"template": pod})], "validate")
    assert done.code == 0
    assert warning in done.err if warning else done.err == ""


def test_a_topology_with_no_prices_is_warned_of():
    done = on([topology({"a": pool(0)}), SERVICE], "plan")
    assert done.code == 0
    assert "every price is 0" in done.err


def test_a_relays_variables_are_checked_too():
    relay = template(port=80)
    relay["spec"]["containers"][0]["args"] = ["$(IDAGO_INPUT_SOURCE)"]
    done = on([chain(relay={"template": relay})], "validate")
    assert "spec.relay.template: unknown variable" in done.err


@pytest.mark.parametrize(
    ("container", "pod", "message"),
    [
        ({"resources": {"cpu": 3}}, {}, "resources.cpu: unknown field"),
        ({"requests": {"cpu": 3}}, {}, "requests: indent this under resources"),
        ({}, {"affinity": {"nodeAfinity": {}}}, "did you mean 'nodeAffinity'?"),
    ],
)
def test_a_slip_that_would_change_the_plan_is_refused(container, pod, message):
    slipped = template(**pod)
    slipped["spec"]["containers"][0] |= container
    assert message in on([chain(work={"template": slipped})], "validate").err


@pytest.mark.parametrize(("name", "given"), [("app.yaml", False), ("rendered", True)])
def test_the_report_overwrites_no_manifest(tmp_path, name, given):
    (file := tmp_path / name).write_text(text := yaml.dump(SERVICE))
    assert on([TOPOLOGY], "plan", *[file] * given, "--report", file).code == 2
    assert file.read_text() == text


@pytest.mark.parametrize(("name", "cure"), [("My Sites", "lower-case"), ("a" * 254, "at most 253")])
def test_init_refuses_a_name_that_the_cluster_would(name, cure, tmp_path):
    done = idago("init", "--name", name, "--kubeconfig", tmp_path / "none")
    assert (done.code, done.out) == (2, "")
    assert done.err.startswith("--name: ")
    assert cure in done.err


UNHELPFUL = {
    "nothing at all": ("# a comment\n", "no ClusterTopology was found"),
    "no service": (yaml.dump(TWO), "hold no ServiceDAG"),
    "no kind": ("apiVersion: idago.io/v1alpha1\nspec: {}\n", "this resource has no kind"),
    "no kind or version": ("metadata: {name: x}\nspec: {}\n", "this resource has no kind"),
    "a no-break space as indentation": (
        yaml.dump(chain()).replace("  name: app", "\u00a0 name: app"),
        "no-break space",
    ),
    "one after a colon": (yaml.dump(chain()).replace("kind: ", "kind:\u00a0"), "no-break space"),
    "one in a value": (yaml.dump(chain()).replace("10Mbps", "10\u00a0Mbps"), "no-break space"),
    "a toleration that no pod can have": (
        yaml.dump_all(
            [
                topology(
                    {"a": pool(tolerations=[{"key": "k", "operator": "Exists", "value": "v"}])}
                ),
                chain(),
            ]
        ),
        "operator Exists takes no value",
    ),
}


@pytest.mark.parametrize("case", UNHELPFUL)
def test_the_cause_is_named(case):
    text, cause = UNHELPFUL[case]
    done = idago("plan", "-", stdin=text.encode())
    assert (done.code, cause in done.err) == (2, True), done.err


def test_a_fraction_of_a_gpu_is_not_silently_a_whole_one():
    pod = template()
    pod["spec"]["containers"][0]["resources"]["limits"] = {"nvidia.com/gpu": 1}
    body = chain(work={"template": pod, "demand": {"nvidia.com/gpu": 0.1}})
    assert "its demand is 0.1 nvidia.com/gpu, but its pod takes 1" in on([TWO, body], "plan").err


def test_one_warning_is_not_repeated_for_every_service():
    services = [fan_out(f"cast-{n}") for n in range(4)]
    lines = on([broadcast(), *services], "validate").err.splitlines()
    assert len(lines) == 4 and lines[-1] == "Warning: the same in 5 more places"
