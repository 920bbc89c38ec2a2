"""Quantities, bandwidths, durations and numbers as users write them.

Each type carries the pattern that the API server enforces, and parses exactly what it matches.
"""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

LARGEST = 1e18
_LENGTH = 40
_DECIMAL = r"([0-9]+\.?[0-9]*|\.[0-9]+)"
_EXPONENT = r"[eE][-+]?[0-9]{1,2}"

_SI = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15, "E": 1e18}
_BINARY = {f"{prefix}i": 1024.0**power for power, prefix in enumerate("KMGTPE", start=1)}
_SUFFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3} | _SI | _BINARY
_QUANTITY = rf"^\+?{_DECIMAL}({_EXPONENT}|[KMGTPE]i|[numkMGTPE])?$"
_BANDWIDTH = rf"^{_DECIMAL} ?(([kKMGT])(bps|bit/s|bit|b/s)?|bps|bit/s|b/s)$"
_NUMBER = rf"^{_DECIMAL}({_EXPONENT})?$"
_INTEGER = r"^-?[0-9]{1,10}$"

_MILLISECONDS = {"us": 1e-3, "ms": 1.0, "s": 1e3}
_SECONDS = {"ms": 1e-3, "s": 1.0, "m": 60.0, "h": 3600.0}

_SIZES = ("memory", "ephemeral-storage")
"""Resources that are priced, planned and reported by the GiB."""


def parse_quantity(value: object) -> float:
    """A Kubernetes quantity, in its base unit: cores, or bytes."""
    if _is_number(value):
        return _in_range(value, 0, LARGEST)
    if match := _match(_QUANTITY, value):
        suffix = match[2] or ""
        scale = _SUFFIXES[suffix] if suffix in _SUFFIXES else float(f"1{suffix}")
        return _in_range(float(match[1]) * scale, 0, LARGEST)
    raise ValueError(f"{_shown(value)} is not a quantity; write one like 2, 500m or 8Gi")


def stored_quantity(value: object) -> float:
    """Parse a quantity that the API server has accepted, which may be larger than LARGEST."""
    try:
        return parse_quantity(value)
    except ValueError:
        return LARGEST


def parse_bandwidth(value: object) -> float:
    """Parse a bandwidth into Mbit/s."""
    if match := _match(_BANDWIDTH, value):
        prefix = (match[3] or "").replace("K", "k")
        return _in_range(float(match[1]) * _SI[prefix], 0, LARGEST) / 1e6
    if near := _match(rf"^{_DECIMAL} ?([a-zA-Z/]*)$", str(value)):
        number, unit = near[1], near[2]
        if not unit:
            raise ValueError(f"{number} needs a unit; write {number}Mbps for megabits a second")
        prefix = unit[0].upper() if unit[0] in "kKmMgGtT" else ""
        if "B" in unit:
            bits = f"{8 * float(number):g}{prefix}bps"
            raise ValueError(f"{_shown(value)} looks like bytes; in bits a second it is {bits}")
        if prefix:
            meant = f"{number}{prefix}bps"
            raise ValueError(f"{_shown(value)} is not a bandwidth; did you mean {meant}?")
    raise ValueError(f"{_shown(value)} is not a bandwidth; write one like 80Mbps or 1.5Gbps")


def to_planning_units(amounts: Mapping[str, float]) -> dict[str, float]:
    return {name: amount / planning_unit(name) for name, amount in amounts.items()}


def planning_unit(resource: str) -> float:
    return 2**30 if resource in _SIZES else 1


def show_amount(resource: str, amount: float) -> str:
    """An amount in planning units, as users would write it."""
    return f"{amount:.6g}{'Gi' if resource in _SIZES else ''}"


def show_amounts(amounts: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {show_amount(name, amount)}" for name, amount in amounts.items())


def _duration(units: Mapping[str, float], example: str) -> tuple[Any, Any]:
    pattern = rf"^{_DECIMAL} ?({'|'.join(units)})$"

    def parse(value: object) -> float:
        if match := _match(pattern, value):
            return _in_range(float(match[1]) * units[match[2]], 0, 1e9)
        if _match(_NUMBER, str(value)):
            raise ValueError(f"{value} needs a unit, such as {value}{example}")
        cure = f"use {', '.join(units)}, as in 20{example}"
        raise ValueError(f"{_shown(value)} is not a duration; {cure}")

    return BeforeValidator(parse), _text(pattern)


def _number(least: float, most: float) -> tuple[Any, Any]:
    """Annotations for a number, which may be quoted, as templating tools leave it."""

    def parse(value: object) -> float:
        if _is_number(value) or _match(_NUMBER, value):
            return _in_range(value, least, most)
        raise ValueError(f"{_shown(value)} is not a number from {least:g} to {most:g}")

    return BeforeValidator(parse), _number_or_text(_NUMBER, least, most)


def _integer(least: int, most: int) -> tuple[Any, Any]:
    """Annotations for a whole number, which may be quoted."""

    def parse(value: object) -> int:
        numeric = _is_number(value) or _match(_INTEGER, value)
        if numeric and (parsed := _in_range(value, least, most)).is_integer():
            return int(parsed)
        raise ValueError(f"{_shown(value)} is not a whole number")

    schema = {"x-kubernetes-int-or-string": True, "minimum": least, "maximum": most}
    return BeforeValidator(parse), WithJsonSchema(schema | {"pattern": _INTEGER, "maxLength": 11})


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _match(pattern: str, value: object) -> re.Match[str] | None:
    if isinstance(value, str) and len(value) <= _LENGTH:
        return re.fullmatch(pattern, value)
    return None


def _in_range(value: Any, least: float, most: float) -> float:
    parsed = float(value) if isinstance(value, str) else value
    if isinstance(parsed, float) and not math.isfinite(parsed):
        raise ValueError(f"{parsed} is not a finite number")
    if not least <= parsed <= most:
        raise ValueError(f"{_shown(value)} is out of range; it must be from {least:g} to {most:g}")
    return float(parsed)


def _shown(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= _LENGTH else f"{text[:_LENGTH]}..."


def _text(pattern: str) -> WithJsonSchema:
    return WithJsonSchema({"type": "string", "pattern": pattern, "maxLength": _LENGTH})


def _number_or_text(pattern: str, least: float, most: float) -> WithJsonSchema:
    # int-or-string would refuse 0.5, so the field has no type, and each rule binds its own kind.
    rules = {"pattern": pattern, "maxLength": _LENGTH, "minimum": least, "maximum": most}
    return WithJsonSchema({"x-kubernetes-preserve-unknown-fields": True} | rules)


_LATENCY, _TIMEOUT = _duration(_MILLISECONDS, "ms"), _duration(_SECONDS, "s")
_PRICE, _SHARE, _FACTOR = _number(0, 1e12), _number(0, 1), _number(0, 1000)
_BURSTINESS = _number(1, 1000)
_COUNT, _PRIORITY = _integer(0, 1_000_000), _integer(-1_000_000_000, 1_000_000_000)

Quantity = Annotated[float, BeforeValidator(parse_quantity), _number_or_text(_QUANTITY, 0, LARGEST)]
Bandwidth = Annotated[float, BeforeValidator(parse_bandwidth), _text(_BANDWIDTH)]
Milliseconds = Annotated[float, *_LATENCY]
Seconds = Annotated[float, *_TIMEOUT]
Price = Annotated[float, *_PRICE]
Share = Annotated[float, *_SHARE]
Factor = Annotated[float, *_FACTOR]
Burstiness = Annotated[float, *_BURSTINESS]
Count = Annotated[int, *_COUNT]
Priority = Annotated[int, *_PRIORITY]
