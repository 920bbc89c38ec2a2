"""From a file's bytes to texts that a YAML parser accepts."""

import json
import re
from collections.abc import Iterator

MAX_BYTES = 64 * 2**20


class UnreadableError(Exception):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


def decode(data: bytes) -> str:
    """Text from UTF-8, or from the UTF-16 that PowerShell writes."""
    if len(data) > MAX_BYTES:
        raise UnreadableError(1, f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        message = f"this is not {error.encoding.upper()[:6]} text; save it as UTF-8"
        raise UnreadableError(line, message) from None
    # Joining files leaves a byte-order mark at the start of each part.
    return re.sub("(?m)^\ufeff+", "", text)


def parts(text: str) -> Iterator[tuple[str, int]]:
    """Split a file into texts that a YAML parser accepts, each with its line offset.

    JSON is YAML, except for several objects in a row, and for emoji as escaped surrogates.
    """
    position, spans = 0, []
    try:
        while start := re.compile(r"\S").search(text, position):
            if start[0] not in "{[":
                raise ValueError
            position = json.JSONDecoder().raw_decode(text, start.start())[1]
            spans.append((start.start(), position))
    except (ValueError, RecursionError):
        yield text, 0
        return
    pair = r"\\\\|\\u[dD][89abAB]..\\u[dD][c-fC-F].."
    line, counted = 0, 0
    for begin, end in spans:
        line, counted = line + text.count("\n", counted, begin), begin
        yield re.sub(pair, _unescape_pair, text[begin:end]), line


def _unescape_pair(match: re.Match[str]) -> str:
    return match[0] if match[0] == "\\\\" else str(json.loads(f'"{match[0]}"'))
