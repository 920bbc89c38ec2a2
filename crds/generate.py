"""Writes the files that follow from the typed models. Run it with `make generate`."""

import json
from pathlib import Path

from idago_operator.api.schemas import RESOURCES, crd, editor_schema
from idago_operator.files.dialect import to_yaml

ROOT = Path(__file__).parent.parent
NOTICE = "Generated from operator/idago_operator/api by `make generate`. Do not edit."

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


def generated():
    """Each file's text, by its path."""
    files = {"docs/resources.md": reference()}
    for resource in RESOURCES:
        text = f"# {NOTICE}\n{to_yaml(crd(resource))}"
        files[f"crds/{resource.plural}.yaml"] = text
        files[f"charts/idago/files/crds/{resource.plural}.yaml"] = text
        schema = json.dumps(editor_schema(resource), indent=2)
        files[f"docs/schemas/{resource.kind.lower()}.json"] = f"{schema}\n"
    return files


def reference():
    lines = [f"<!-- {NOTICE} -->", "# Resource reference", ""]
    lines += ["Both resources are `idago.io/v1alpha1`. [Concepts](concepts.md) has the cost rules."]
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
