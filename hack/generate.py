"""Writes the CRDs, the schemas and the references from the code. Run it with `make generate`."""

import json

import typer

from hack.paths import ROOT
from idago_operator.api.schemas import RESOURCES, crd, editor_schema
from idago_operator.controller.gauges import PLAN_GAUGES
from idago_operator.controller.metrics import Metrics
from idago_operator.files.dialect import to_yaml
from idago_operator.main import app

NOTICE = "Generated from the code by `make generate`. Do not edit."

UNITS = """\
| Type | Written as | Notes |
|---|---|---|
| quantity | `2`, `0.5`, `500m`, `8Gi` | As in a pod. Any resource name will do: one that pods do \
not request is planned and nothing more. |
| bandwidth | `80Mbps`, `80M`, `1.5Gbps`, `80 Mbit/s` | Bits a second. `80m`, `80MB` and a bare \
`80` are refused. |
| latency | `20ms`, `0.5s`, `800us` | A bare number is refused. |
| timeout | `30s`, `2m`, `1h` | |
| number, integer | `0.45`, `"0.45"` | May be quoted. A price is hourly, in any one currency. |
"""

METRICS = """\
[The guide](../guides/monitoring.md) has the scraping, the dashboard and the alerts.

## The plan

These are gauges, each with the label `topology`. A *place* is the labels `kind="pool"`, `site` and
`pool`, or `kind="link"`, `from` and `to`. A *service* is `dag_namespace` and `dag`, as Prometheus
gives each target a `namespace` and a `service` of its own. `idago_drifted` and the `idago_measured`
series need [a Prometheus](../guides/measuring.md#in-the-operator). For a topology's links, their
service is empty.
"""


def generated():
    """Each file's text, by its path."""
    files = {
        "docs/reference/resources.md": resources(),
        "docs/reference/command-line.md": command_line(),
        "docs/reference/metrics.md": metrics(),
    }
    for resource in RESOURCES:
        text = f"# {NOTICE}\n{to_yaml(crd(resource))}"
        files[f"crds/{resource.plural}.yaml"] = text
        files[f"charts/idago/files/crds/{resource.plural}.yaml"] = text
        schema = json.dumps(editor_schema(resource), indent=2)
        files[f"docs/schemas/{resource.kind.lower()}.json"] = f"{schema}\n"
    return files


def command_line():
    guide = "[The guide](../guides/planning-from-files.md) has the input and the exit codes."
    lines = [f"<!-- {NOTICE} -->", "# Command line reference", "", guide]
    for name, command in typer.main.get_command(app).commands.items():
        lines += ["", f"## idago {name}", "", command.help, ""]
        lines += ["| Argument or flag | Meaning |", "|---|---|"]
        for parameter in command.params:
            flag, meaning = parameter.get_help_record(typer.Context(command))
            lines += ["| `{}` | {} |".format(flag.replace("|", "\\|"), " ".join(meaning.split()))]
        lines += ["", "```", command.epilog.replace("\n\n", "\n"), "```"]
    return "\n".join([*lines, ""])


def metrics():
    lines = [f"<!-- {NOTICE} -->", "# Metrics reference", "", METRICS]
    lines += ["| Metric | Labels | Meaning |", "|---|---|---|"]
    for name, (meaning, labels) in PLAN_GAUGES.items():
        shown = (
            " ".join(labels[1:])
            .replace("kind site pool from to", "PLACE")
            .replace("dag_namespace dag", "SERVICE")
        )
        cells = (word.lower() if word.isupper() else f"`{word}`" for word in shown.split())
        lines += [f"| `idago_{name}` | {', '.join(cells)} | {meaning} |"]
    lines += ["", "## The operator", "", "| Metric | Type | Meaning |", "|---|---|---|"]
    for family in (each for each in Metrics().registry.collect() if each.name.startswith("idago_")):
        name, is_counter = (
            family.name + "_total" * (family.type == "counter"),
            family.type == "counter",
        )
        pairs = [pair for sample in family.samples for pair in sample.labels.items() if is_counter]
        values = (
            f" `{pairs[0][0]}` is one of {', '.join(f'`{v}`' for _, v in pairs)}." if pairs else ""
        )
        lines += [f"| `{name}` | {family.type} | {family.documentation}{values} |"]
    return "\n".join([*lines, ""])


def resources():
    lines = [f"<!-- {NOTICE} -->", "# Resource reference", ""]
    lines += [
        "Both resources are `idago.io/v1alpha1`. [Concepts](../concepts.md) has the cost rules."
    ]
    lines += ["", "## Units", "", UNITS]
    for resource in RESOURCES:
        (version,) = crd(resource)["spec"]["versions"]
        lines += [f"## {resource.kind}", ""]
        lines += [f"Scope: {resource.scope}. Short name: `{resource.short_name}`.", ""]
        for part in "spec", "status":
            schema = version["schema"]["openAPIV3Schema"]["properties"][part]
            lines += [f"### {resource.kind} {part}", "", schema["description"], ""]
            lines += ["| Field | Type | Default | Description |", "|---|---|---|---|"]
            lines += [*rows(schema, "", detailed=part == "spec"), ""]
    return "\n".join(lines)


def rows(schema, prefix, *, detailed):
    for name, field in schema.get("properties", {}).items():
        required = detailed and name in schema.get("required", [])
        default = field.get("default", {})
        shown = "required" if required else "" if default == {} else f"`{json.dumps(default)}`"
        limit = bounds(field) if detailed else ""
        meaning = " ".join(field["description"].split())
        yield f"| `{prefix}{name}` | {kind(field)}{limit} | {shown} | {meaning} |"
        inner = field.get("items", field)
        # A recommendation has the fields of the status around it.
        if "x-kubernetes-preserve-unknown-fields" not in inner and name != "recommendation":
            yield from rows(inner, f"{prefix}{name}{'[]' * ('items' in field)}.", detailed=detailed)


def kind(field):
    if "enum" in field:
        return " or ".join(f"`{value}`" for value in field["enum"])
    if "items" in field:
        return f"list of {kind(field['items'])}"
    if "additionalProperties" in field:
        return f"map of {kind(field['additionalProperties'])}"
    hints = {"]i|": "quantity", "bps": "bandwidth", "us|": "latency", "|h": "timeout"}
    for hint, name in hints.items():
        if hint in field.get("pattern", ""):
            return name
    return field.get("type", "integer" if "x-kubernetes-int-or-string" in field else "number")


def bounds(field):
    if "maxItems" in field:
        return f", at most {field['maxItems']}"
    if field.get("maximum", 1e9) < 1e9:
        return f", {field['minimum']:.10g} to {field['maximum']:.10g}"
    return ""


if __name__ == "__main__":
    for path, text in generated().items():
        (ROOT / path).parent.mkdir(parents=True, exist_ok=True)
        (ROOT / path).write_text(text)
