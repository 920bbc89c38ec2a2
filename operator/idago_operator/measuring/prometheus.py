"""Range queries to Prometheus, or to a server that answers like it.

A query is evaluated on a grid of moments, and is split in halves if the server finds it too large.
A partial answer is an error, since it would read as low use. No error message shows a credential.
"""

import base64
import re
import ssl
import time
import urllib.request
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlencode

import numpy as np
import urllib3
from numpy.typing import NDArray
from pydantic import AliasPath, BaseModel, Field, ValidationError

from idago_operator.api.base import Json
from idago_operator.errors import BadInputError, MetricsError

LARGEST_ANSWER = 64 * 2**20
_HEADER = re.compile(r"([-!#$%&'*+.^_`|~0-9A-Za-z]+) *[:=] *([!-~][ -~]*)")
_TOO_LARGE = re.compile("too many samples|exceeded maximum resolution|range exceeds|length exceeds")
_HINTS = {
    401: "give or correct the token, or the user and password",
    403: "these credentials may not query it",
    404: "give the URL that /api/v1/query_range is under",
}


class Grid(NamedTuple):
    """Evenly spaced moments, in seconds since 1970."""

    start: float
    step: float
    size: int

    @classmethod
    def ending(cls, end: float, window: float, step: float) -> "Grid":
        size = max(1, round(window / step))
        return cls(end - (size - 1) * step, step, size)

    @property
    def end(self) -> float:
        return self.start + (self.size - 1) * self.step

    def halves(self) -> tuple["Grid", "Grid"]:
        half = self.size // 2
        later = Grid(self.start + half * self.step, self.step, self.size - half)
        return self._replace(size=half), later


class Series(NamedTuple):
    labels: dict[str, str]
    steps: NDArray[np.intp]
    """The indices of the grid's moments at which the series has a value."""
    values: NDArray[np.float64]


@dataclass(frozen=True)
class Login:
    """Credentials. Files are read for each query, so that a rotated secret takes effect."""

    token: str | Path | None = field(default=None, repr=False)
    user: str | None = None
    password: str | Path | None = field(default=None, repr=False)
    headers: Sequence[str | Path] = field(default=(), repr=False)
    ca: Path | None = None


class _Result(BaseModel):
    metric: dict[str, str]
    values: list[tuple[float, float]] = []


class _Answer(BaseModel):
    results: list[_Result] = Field(validation_alias=AliasPath("data", "result"))
    warnings: list[str] = []


class _Refusal(BaseModel):
    error: str


class _TooLargeError(MetricsError):
    pass


class Prometheus:
    def __init__(self, url: str, login: Login, timeout: float) -> None:
        self._url = _parsed(url, "--prometheus", "https://prometheus.example:9090")
        self._login, self._timeout = login, timeout
        self.address = self._url._replace(auth=None, query=None, fragment=None).url.rstrip("/")
        """The URL with no credentials, for messages."""
        try:
            self._headers()
            assert self._http
        except MetricsError as error:
            raise BadInputError(str(error)) from None

    def series(self, query: str, grid: Grid) -> list[Series]:
        found: dict[tuple[tuple[str, str], ...], list[NDArray[np.float64]]] = {}
        for result in self._results(query, grid):
            points = np.array(result.values, dtype=float).reshape(-1, 2)
            found.setdefault(tuple(sorted(result.metric.items())), []).append(points)
        return [_on_grid(dict(labels), np.vstack(parts), grid) for labels, parts in found.items()]

    def _results(self, query: str, grid: Grid, splits: int = 8) -> list[_Result]:
        """Ask for the grid in halves if the server finds it too large."""
        try:
            return self._ask(query, grid)
        except _TooLargeError:
            if grid.size < 2 or not splits:
                raise
            return [r for half in grid.halves() for r in self._results(query, half, splits - 1)]

    def _ask(self, query: str, grid: Grid) -> list[_Result]:
        fields = {"query": query, "start": grid.start, "end": grid.end, "step": grid.step}
        status, body = self._post(urlencode(fields))
        if status != 200:
            raise self._refusal(status, body)
        try:
            answer = _Answer.model_validate_json(body)
        except ValidationError:
            raise self._error("did not answer as Prometheus does; check the URL") from None
        # When a backend is down, Thanos answers with the rest, which would read as less use.
        if partial := [text for text in answer.warnings if not text.startswith("PromQL")]:
            raise self._error(f"gave only part of the data: {self._quoted(partial[0])}")
        return answer.results

    def _post(self, form: str) -> tuple[int, bytes]:
        """A redirect is not followed, since it could lead the credentials elsewhere."""
        url = f"{self.address}/api/v1/query_range" + f"?{self._url.query}" * bool(self._url.query)
        kinds = {"Content-Type": "application/x-www-form-urlencoded", "Accept-Encoding": "gzip"}
        headers = kinds | self._headers()
        deadline, body = time.monotonic() + self._timeout, bytearray()
        try:
            with self._http.request(
                "POST", url, body=form, headers=headers, redirect=False, preload_content=False
            ) as response:
                assert isinstance(response, urllib3.HTTPResponse)
                while chunk := response.read1(2**20):
                    body += chunk
                    if time.monotonic() > deadline:
                        raise TimeoutError
                    if len(body) > LARGEST_ANSWER:
                        raise _TooLargeError(f"{self.address} gave too large an answer")
                return response.status, bytes(body)
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise self._error(self._cause(error)) from None

    @cached_property
    def _http(self) -> urllib3.PoolManager:
        try:
            context = ssl.create_default_context(cafile=self._login.ca)
        except OSError as error:
            raise MetricsError(f"{self._login.ca} is no usable CA file: {error.strerror}") from None
        settings: Json = {
            "ssl_context": context,
            "timeout": self._timeout,
            "retries": False,
            "maxsize": 8,
        }
        proxy = urllib.request.getproxies().get(self._url.scheme or "")
        is_local = self._url.host in ("localhost", "127.0.0.1", "[::1]")
        if proxy and not is_local and not urllib.request.proxy_bypass(self._url.host or ""):
            return urllib3.ProxyManager(**_proxy_settings(proxy), **settings)
        return urllib3.PoolManager(**settings)

    def _headers(self) -> dict[str, str]:
        given = (_text(each, "headers") for each in self._login.headers)
        lines = [line.strip() for text in given for line in text.splitlines()]
        if self._login.token:
            lines.append(f"Authorization: Bearer {_text(self._login.token, 'token')}")
        elif pair := self._user_and_password():
            lines.append(f"Authorization: Basic {base64.b64encode(pair.encode()).decode()}")
        matches = [_HEADER.fullmatch(line) for line in lines if line]
        if not all(matches):
            raise MetricsError(
                "a header must be `Name: value`, in quotes, and it or a token one line of ASCII"
            )
        return {match[1]: match[2] for match in matches if match}

    def _user_and_password(self) -> str:
        if self._login.user:
            return f"{self._login.user}:{_text(self._login.password or '', 'password')}"
        user, _, password = (self._url.auth or "").partition(":")
        return user and f"{unquote(user)}:{unquote(password)}"

    def _cause(self, error: BaseException) -> str:
        if isinstance(error, urllib3.exceptions.NewConnectionError):
            return f"cannot be reached: {self._quoted(str(error).rpartition(': ')[2])}"
        if isinstance(error, TimeoutError | urllib3.exceptions.TimeoutError):
            return f"did not answer within {self._timeout:g} s; raise --prometheus-timeout"
        if isinstance(error, urllib3.exceptions.SSLError):
            return f"failed TLS ({self._quoted(str(error))}); check the scheme and the CA file"
        return f"broke off its answer: {self._quoted(str(error))}"

    def _refusal(self, status: int, body: bytes) -> MetricsError:
        """The error for an HTTP status. Only Prometheus is quoted: a proxy may echo the request."""
        try:
            said = self._quoted(_Refusal.model_validate_json(body).error)
        except ValidationError:
            said = "it redirects; give the final URL" if 300 <= status < 400 else ""
        message = f"answered with HTTP {status}" + f": {_HINTS.get(status, said)}".rstrip(": ")
        error = self._error(message)
        return _TooLargeError(str(error)) if _TOO_LARGE.search(said) else error

    def _error(self, what: str) -> MetricsError:
        return MetricsError(f"Prometheus at {self.address} {what}")

    def _quoted(self, text: str) -> str:
        """Mask the credentials in a text from elsewhere, and shorten the text."""
        secrets = [word for value in self._headers().values() for word in value.split()[-1:]]
        secrets += [self._user_and_password().partition(":")[2], self._url.query or ""]
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            text = text.replace(secret, "***")
        return text[:300]


def _parsed(url: str, setting: str, example: str) -> urllib3.util.Url:
    try:
        parsed = urllib3.util.parse_url(url)
    except urllib3.exceptions.LocationParseError:
        parsed = urllib3.util.Url()
    # A password with a slash in it would be taken for a port and a path, and then be shown.
    has_stray_at = url.count("@") > bool(parsed.auth)
    if parsed.scheme not in ("http", "https") or not parsed.host or has_stray_at:
        raise BadInputError(f"{setting}: give a URL such as {example}")
    return parsed


def _proxy_settings(proxy: str) -> Json:
    whole = proxy if "://" in proxy else f"http://{proxy}"
    url = _parsed(whole, "the environment's proxy", "http://proxy.example:3128")
    login = urllib3.make_headers(proxy_basic_auth=url.auth and unquote(url.auth))
    return {"proxy_url": url._replace(auth=None).url, "proxy_headers": login}


def _text(given: str | Path, what: str) -> str:
    """Read a secret. Errors do not name the file, as users often give the secret in its place."""
    try:
        return (given.read_text("utf-8-sig") if isinstance(given, Path) else given).strip()
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "it is not UTF-8 text"
        flag = f"--prometheus-{what}-file"
        raise MetricsError(f"the file of {flag} cannot be read: {cause}") from None


def _on_grid(labels: dict[str, str], points: NDArray[np.float64], grid: Grid) -> Series:
    steps = np.rint((points[:, 0] - grid.start) / grid.step).astype(np.intp)
    inside = (steps >= 0) & (steps < grid.size)
    values = points[inside, 1]
    usable = np.isfinite(values) & (values >= 0)
    return Series(labels, steps[inside], np.where(usable, values, np.nan))
