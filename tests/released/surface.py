"""Everything that a user's program can depend on by name, one fact a line."""

import dataclasses
import importlib
import inspect

import typer
import yaml

from hack.paths import CHART
from idago_operator.api.schemas import RESOURCES, crd
from idago_operator.controller.gauges import PLAN_GAUGES
from idago_operator.controller.metrics import Metrics
from idago_operator.main import app

MODULES = "idago", "idago.baselines", "idago.graphs", "idago.guarantees", "idago.scenarios"


def surface():
    values = yaml.safe_load((CHART / "values.yaml").read_text())
    return {*_library(), *_flags(), *_fields(), *_metrics(), *_keys("chart ", values)}


def _library():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield from _member(f"{module.__name__}.{name}", getattr(module, name))


def _member(name, value):
    yield name
    if inspect.isclass(value):
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        yield from (f"{name}.{field.name}" for field in fields)
        for inner, member in vars(value).items():
            if inner == "__init__" or not inner.startswith("_"):
                yield from _member(f"{name}.{inner}", member)
    elif inspect.isfunction(value):
        for position, parameter in enumerate(inspect.signature(value).parameters.values()):
            place = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"at {position}"
            optional = "" if parameter.default is parameter.empty else ", optional"
            yield f"{name} takes {parameter.name} {place}{optional}"


def _flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield from (
                f"idago {name} {flag}" for flag in parameter.opts + parameter.secondary_opts
            )


def _fields():
    def walk(path, schema):
        yield path
        for name, field in schema.get("items", schema).get("properties", {}).items():
            yield from walk(f"{path}.{name}", field)

    for resource in RESOURCES:
        for version in crd(resource)["spec"]["versions"]:
            name = f"{version['name']} {resource.kind}"
            yield from walk(name, version["schema"]["openAPIV3Schema"])


def _metrics():
    for name, (_, labels) in PLAN_GAUGES.items():
        yield from (f"idago_{name} by {label}" for label in labels)
    for family in Metrics().registry.collect():
        if family.name.startswith("idago_"):
            yield from (f"{sample.name} {sample.labels}" for sample in family.samples)


def _keys(prefix, values):
    for key, value in values.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from _keys(f"{prefix}{key}.", value)
