"""Parse YAML and JSON as Kubernetes does, and remember the line of every value.

Values are built straight from the parser's events. That gives line numbers for error messages,
finds duplicate keys, and stops a file that nests too deeply or whose aliases expand without end.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import yaml

from idago_operator.api.errors import NO_BREAK, Path
from idago_operator.files.dialect import LOADER, read_scalar
from idago_operator.files.text import UnreadableError, decode, parts

MAX_DEPTH = 64
MAX_ALIASED = 2_000_000
"""The most values that aliases may stand for in one file."""

_TOO_DEEP = f"this is nested deeper than the limit of {MAX_DEPTH} levels"


class Document:
    """One document's value, and the line of each part of that value."""

    def __init__(self, value: Any, line: int, lines: dict[int, dict[str | int, int]]) -> None:
        self.value, self._line, self._lines = value, line, lines

    def line(self, path: Path = ()) -> int:
        """The line of a field or, if the field is absent, of its nearest parent."""
        value, line = self.value, self._line
        for step in path:
            if step not in self._lines.get(id(value), {}):
                break
            value, line = value[step], self._lines[id(value)][step]
        return line

    def part(self, *path: str | int) -> "Document":
        value = self.value
        for step in path:
            value = value[step]
        return Document(value, self.line(path), self._lines)


def read_documents(data: bytes) -> tuple[list[Document], list[UnreadableError]]:
    """Every document up to the first syntax error, and what was wrong."""
    documents: list[Document] = []
    builder = _Builder()
    try:
        for text, offset in parts(decode(data)):
            documents += builder.documents(text, offset)
    except UnreadableError as error:
        builder.errors.append(error)
    return documents, builder.errors


class _Builder:
    """Builds values from parser events. PyYAML's own composer can overflow the C stack."""

    def __init__(self) -> None:
        self.errors: list[UnreadableError] = []
        self._lines: dict[int, dict[str | int, int]] = {}
        self._kept: list[Any] = []  # Python reuses the id of a value that has been freed.
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # Value, size and height, by name.
        self._values = self._aliased = self._offset = self._deepest = 0

    def documents(self, text: str, offset: int) -> Iterator[Document]:
        self._offset = offset
        self._events = yaml.parse(text, LOADER)
        try:
            for event in self._events:
                if isinstance(event, yaml.NodeEvent):
                    yield Document(self._node(event, 0), self._line(event), self._lines)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark
            line = offset + (mark.line if mark else 0) + 1
            if "nesting" in str(error.problem):  # The parser looks ahead, with its own depth limit.
                raise UnreadableError(line, _TOO_DEEP) from None
            cure = _cure(text.splitlines()[max(0, mark.line - 1) : mark.line + 1] if mark else [])
            message = f"this is not valid YAML ({error.problem}); {cure}"
            raise UnreadableError(line, message) from None
        except yaml.YAMLError as error:
            line = offset + text.encode().count(b"\n", 0, getattr(error, "position", 0)) + 1
            raise UnreadableError(line, "this holds a control character; remove it") from None

    def _line(self, event: Any) -> int:
        return int(event.start_mark.line) + 1 + self._offset

    def _node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        before, outer, self._deepest = self._values, self._deepest, depth
        self._values += 1
        self._check_depth(event, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = read_scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before, self._deepest - depth
        self._deepest = max(outer, self._deepest)
        return value

    def _check_depth(self, event: Any, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise UnreadableError(self._line(event), _TOO_DEEP)

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            message = f"*{event.anchor} has no finished anchor before it; add &{event.anchor}"
            raise UnreadableError(self._line(event), message)
        value, size, height = self._anchors[event.anchor]
        self._check_depth(event, depth + height)
        self._deepest = max(self._deepest, depth + height)
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIASED:
            message = f"aliases expand to more than the limit of {MAX_ALIASED:,} values"
            raise UnreadableError(self._line(event), message)
        return value

    def _sequence(self, depth: int) -> list[Any]:
        items: list[Any] = []
        lines = self._track(items)
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            lines[len(items)] = self._line(event)
            items.append(self._node(event, depth))
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        lines = self._track(fields)
        merged: list[Any] = []
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            line, key = self._line(event), self._node(event, depth)
            value = self._node(next(self._events), depth)
            if isinstance(key, dict | list):
                message = "a key must be plain text; is this an unrendered template?"
                raise UnreadableError(line, message)
            key = event.value if isinstance(event, yaml.ScalarEvent) else str(key)
            if "\u00a0" in key and not getattr(event, "style", None):
                raise UnreadableError(line, f"this line {NO_BREAK}")
            if key == "<<" and not getattr(event, "style", None):
                merged += value if isinstance(value, list) else [value]
                if not all(isinstance(source, dict) for source in merged):
                    raise UnreadableError(line, "<< takes a mapping, or a list of mappings")
            elif key in fields:
                message = f"the key {key!r} is also on line {lines[key]}; remove one"
                self.errors.append(UnreadableError(line, message))
            else:
                fields[key], lines[key] = value, line
        for source in merged:
            for key in source.keys() - fields.keys():
                lines[key] = self._lines[id(source)][key]
            fields.update(source | fields)
        return fields

    def _track(self, value: object) -> dict[str | int, int]:
        self._kept.append(value)
        return self._lines.setdefault(id(value), {})


def _cure(lines: Sequence[str]) -> str:
    """Suggest a fix, from the line where the parser gave up and the line before."""
    if any("\u00a0" in line for line in lines):
        return "replace the no-break spaces, which come with text from a web page"
    if lines and "\t" in lines[-1]:
        return "indent with spaces, not tabs"
    return "check the indentation and quotes"
