"""Errors in a resource: the field, what is wrong, and the cure.

`parse` validates data against a model, and rewords pydantic's errors for someone who writes YAML.
"""

import difflib
import re
import types
import typing
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from idago_operator.api.base import ADDRESS, DNS_LABEL, DNS_NAME, LABEL_VALUE

Path = tuple[str | int, ...]
M = TypeVar("M", bound=BaseModel)

CURES = {
    DNS_LABEL: "use lower-case letters, digits and '-', with a letter or digit at each end",
    DNS_NAME: "use lower-case letters, digits, '-' and '.', with a letter or digit at each end",
    LABEL_VALUE: "use letters, digits, '-', '_' and '.', with a letter or digit at each end",
    ADDRESS: "write host:port, such as cam.example:8554, [2001:db8::7]:8554 or udp://cam:5004",
}
NO_BREAK = "holds a no-break space, which comes with text from a web page; replace it with a space"


class FieldError(NamedTuple):
    path: Path
    message: str
    reason: Literal["InvalidSpec", "TopologyNotFound"] = "InvalidSpec"
    """The reason that the Planned condition gives."""

    def __str__(self) -> str:
        field = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.path)
        return f"{field.removeprefix('.')}: {self.message}" if field else self.message


def summary(errors: Iterable[FieldError]) -> str:
    return "; ".join(map(str, errors))


def some_of(items: Sequence[str], at_most: int) -> str:
    rest = [f"and {len(items) - at_most} more"] if len(items) > at_most else []
    return "; ".join([*items[:at_most], *rest])


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    lower = {each.lower(): each for each in known}
    close = difflib.get_close_matches(name.lower(), lower, n=1, cutoff=cutoff)
    return lower[close[0]] if close else None


def parse(model: type[M], data: object, at: Path) -> tuple[M | None, list[FieldError]]:
    try:
        return model.model_validate(data), []
    except ValidationError as error:
        return None, [FieldError(at + e["loc"], _explain(model, e)) for e in error.errors()]


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that there is no such thing, and offer the nearest match."""
    names = list(dict.fromkeys(known))
    if "\u00a0" in name:
        return f"the {what} {name!r} {NO_BREAK}"
    if meant := nearest(name, names):
        return f"unknown {what} {name!r}; did you mean {meant!r}?"
    listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    return f"unknown {what} {name!r}; " + (f"use one of: {listed}" if names else "there is none")


def _explain(model: type[BaseModel], error: Any) -> str:
    value, context = error["input"], error.get("ctx", {})
    has_no_break = isinstance(value, str) and "\u00a0" in value
    match error["type"]:
        case "value_error" | "string_pattern_mismatch" if has_no_break:
            return f"{value[:70]!r} {NO_BREAK}"
        case "value_error":
            return str(context["error"])
        case "missing":
            return "this field is required; add it"
        case "extra_forbidden":
            return unknown("field", str(error["loc"][-1]), _fields(model, error["loc"][:-1]))
        case "string_type" if isinstance(value, bool):
            return f"YAML reads this word as {str(value).lower()}; put it in quotes"
        case "string_type" if isinstance(value, int | float):
            return "YAML reads this as a number; put it in quotes"
        case "string_pattern_mismatch":
            cure = CURES.get(context["pattern"], f"it must match {context['pattern']}")
            return f"{value[:70]!r} is not valid here; {cure}"
        case "too_long":
            count, limit = context["actual_length"], context["max_length"]
            return f"{count} entries are too many; the limit is {limit}"
        case "too_short":
            return "this may not be empty; add an entry"
        case "model_type" | "dict_type":
            return "expected a mapping of fields here"
        case "list_type":
            return "expected a list here"
    return re.sub("^(Input|String) should", "this should", error["msg"])


def _fields(model: Any, path: Path) -> list[str]:
    """The field names of the model that lies at `path`."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    names = [step for step in path if isinstance(step, str)]
    if not names:
        return list(fields)
    inner = fields[names[0]].annotation
    while typing.get_origin(inner) in (list, typing.Union, types.UnionType, typing.Annotated):
        inner = typing.get_args(inner)[0]
    return _fields(inner, tuple(names[1:]))
