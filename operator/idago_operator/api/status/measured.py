"""Declared figures beside measured ones, and specs with other figures put in."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from pydantic import Field

from idago_operator.api.base import Json, Record, Text, Time
from idago_operator.api.status.plan import Amount, Message
from idago_operator.api.units import show_amount

MOST_FIGURES = 1000
"""The most figures in a status."""
TOLERANCE = 0.25
"""How far a measured figure may be from the planned one before that counts as drift."""
_UNITS = {"bandwidth": "Mbps", "request": "Mbps", "latency": "ms"}


class Subject(NamedTuple):
    """One field of a function, or of the stream or link between two ends."""

    function: str | None
    source: str | None
    target: str | None
    field: str

    @property
    def owner(self) -> str:
        return self.function or f"{self.source} -> {self.target}"


class Figure(Record):
    function: Text | None = None
    """The function that it belongs to."""
    source: Text | None = Field(default=None, alias="from")
    """Or one end of the stream or link."""
    target: Text | None = Field(default=None, alias="to")
    """The other end."""
    field: Text
    """demand.RESOURCE, burstiness, bandwidth, request or latency."""
    declared: Amount
    """In cores, GiB, units, Mbit/s or ms. With no demand, one pod's request."""
    measured: Amount | None = None
    """Left out if the data do not bear it."""
    coverage: Amount = 0
    """The share of the window that has data."""
    note: Message | None = None
    """Where the figure comes from, or why there is none."""
    planned: Amount | None = None
    """With followMeasurements: what is planned with in place of the declared figure."""

    @property
    def subject(self) -> Subject:
        return Subject(self.function, self.source, self.target, self.field)

    @property
    def in_force(self) -> float:
        return self.declared if self.planned is None else self.planned

    def has_drifted(self, tolerance: float = TOLERANCE) -> bool:
        return self.measured is not None and self.is_far_from(self.measured, tolerance)

    def is_far_from(self, value: float, tolerance: float) -> bool:
        # A millisecond is within what a probe adds, however short the link.
        slack = max(tolerance * self.in_force, float(self.field == "latency"))
        return abs(value - self.in_force) > slack

    def show(self, amount: float) -> str:
        resource = self.field.removeprefix("demand.")
        return show_amount(resource, amount) + _UNITS.get(self.field, "")


class Measurements(Record):
    at: Time | None = None
    """The end of the window that was last measured."""
    figures: list[Figure] = Field(default=[], max_length=MOST_FIGURES)
    """Each declared figure beside the measured one."""
    followed_at: Time | None = None
    """When a planned figure last changed."""


def with_figures(spec: Json, values: Iterable[tuple[Figure, float]]) -> Json:
    """A copy of a service's or topology's valid spec, with these values written in."""
    by_owner: dict[tuple[str | None, ...], Json] = {}
    for figure, value in values:
        by_owner.setdefault(figure.subject[:3], {})[figure.field] = _as_written(figure, value)

    def changed(part: Json) -> Json:
        fields = by_owner.get((part.get("name"), part.get("from"), part.get("to")), {})
        demand = {f.partition(".")[2]: x for f, x in fields.items() if f.startswith("demand.")}
        part = part | ({"demand": (part.get("demand") or {}) | demand} if demand else {})
        return part | {field: x for field, x in fields.items() if "." not in field}

    lists = (name for name in ("functions", "streams", "links") if spec.get(name))
    return spec | {name: [changed(part) for part in spec[name]] for name in lists}


def _as_written(figure: Figure, value: float) -> Any:
    if figure.field == "demand.memory":
        return f"{max(1, round(value * 1024))}Mi"
    if unit := _UNITS.get(figure.field):
        return f"{value:.6f}".rstrip("0").rstrip(".") + unit
    return int(value) if float(value).is_integer() else round(value, 6)
