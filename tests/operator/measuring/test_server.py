"""Credentials, and servers that misbehave."""

import base64
import json
import re
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler

import pytest

from hack.certificate import make_certificate
from hack.loopback import http_server
from hack.processes import free_ports
from idago_operator.measuring.queries import filled, literally
from tests.support.builders import TWO, chain
from tests.support.command import on

EMPTY = {"status": "success", "data": {"resultType": "matrix", "result": []}}
SECRET = "s3cr3t-value"


@contextmanager
def serving(answer=lambda request: (200, json.dumps(EMPTY)), tls=None):
    seen, over = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            seen.append(self)
            status, body = answer(self)
            with suppress(OSError):
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                self.wfile.write((body or "").encode())
                while body is None and not over.wait(0.05):
                    self.wfile.write(b" ")

    with http_server(Handler, tls) as port:
        yield f"http{'s' * bool(tls)}://127.0.0.1:{port}", seen
        over.set()


def measure(url, *flags):
    done = on([TWO, chain()], "measure", "--prometheus", url, *flags)
    assert SECRET not in done.out + done.err
    return done


def test_a_token_a_ca_and_headers_reach_the_server(tmp_path):
    make_certificate(*(tls := (tmp_path / "ca.pem", tmp_path / "key.pem")))
    (token := tmp_path / "token").write_text(f"{SECRET}\n")
    (headers := tmp_path / "headers").write_text("X-Key: one\r\n\r\n")
    flags = "--prometheus-token-file", token, "--prometheus-header", "X-Scope-OrgID: a|b"
    with serving(tls=tls) as (url, seen):
        assert "check the scheme and the CA file" in measure(url, *flags).err
        more = "--prometheus-ca-file", tls[0], "--prometheus-headers-file", headers
        assert measure(f"{url}/prometheus/", *flags, *more).code == 0
    sent = {
        (r.path, *map(r.headers.get, ("Authorization", "X-Scope-OrgID", "X-Key"))) for r in seen
    }
    assert sent == {("/prometheus/api/v1/query_range", f"Bearer {SECRET}", "a|b", "one")}


def test_basic_auth_comes_from_the_url_or_the_environment(monkeypatch):
    with serving() as (url, seen):
        assert measure(url.replace("//", f"//me:{SECRET}@")).code == 0
        monkeypatch.setenv("IDAGO_PROMETHEUS_PASSWORD", SECRET)
        assert measure(url, "--prometheus-user", "me").code == 0
    pair = base64.b64encode(f"me:{SECRET}".encode()).decode()
    assert {request.headers["Authorization"] for request in seen} == {f"Basic {pair}"}


def test_a_proxy_gets_its_login_and_no_error_shows_it(monkeypatch):
    for name in "no_proxy", "NO_PROXY":
        monkeypatch.delenv(name, raising=False)
    with serving() as (url, seen):
        monkeypatch.setenv("http_proxy", url.replace("http://", f"me:{SECRET}@"))
        assert measure(behind := url.replace("127.0.0.1", "127.0.0.2")).code == 0
        monkeypatch.setenv("http_proxy", url.replace("//", f"//me:1/{SECRET}@"))
        assert "the environment's proxy: give a URL" in measure(behind).err
    pair = base64.b64encode(f"me:{SECRET}".encode()).decode()
    assert {request.headers["Proxy-Authorization"] for request in seen} == {f"Basic {pair}"}


def echo(request):
    return f"no: {request.headers['Authorization']}"


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda r: (401, echo(r)), "HTTP 401: give or correct the token"),
        (lambda r: (500, json.dumps({"error": echo(r)})), "HTTP 500: no: Bearer ***"),
        (lambda r: (502, echo(r)), "HTTP 502"),
        (lambda r: (302, ""), "it redirects"),
        (lambda r: (200, "<html>"), "did not answer as Prometheus does"),
        (lambda r: (200, json.dumps(EMPTY | {"warnings": ["a store is down"]})), "only part"),
        (lambda r: (200, None), "did not answer within 1 s"),
    ],
)
def test_a_failing_server_gives_a_clear_error(monkeypatch, answer, message):
    monkeypatch.setenv("IDAGO_PROMETHEUS_TOKEN", SECRET)
    with serving(answer) as (url, seen):
        done = measure(url, "--prometheus-timeout", 1, "-o", "yaml")
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert all("elsewhere" not in request.path for request in seen)


@pytest.mark.parametrize(
    ("url", "flags", "message"),
    [
        (f"http://me:{SECRET}@HERE", [], "cannot be reached"),
        (f"http://me:1/{SECRET}@HERE", [], "give a URL"),
        (f"me:{SECRET}@HERE", [], "give a URL"),
        ("http://HERE", ["--prometheus-header", SECRET], "`Name: value`"),
        ("http://HERE", ["--prometheus-header", "X-Key:", SECRET], "in quotes"),
        ("http://HERE", ["--prometheus-token-file", SECRET], "token-file cannot be read"),
        ("http://HERE", ["--prometheus-headers-file", SECRET], "headers-file cannot be read"),
        ("http://HERE", ["--prometheus-ca-file", __file__], "no usable CA file"),
        ("http://HERE", ["--window", "soon"], "give a time"),
        ("http://HERE", ["--at", "noon"], "give a time"),
    ],
)
def test_bad_flags_name_their_cause(url, flags, message):
    done = measure(url.replace("HERE", f"127.0.0.1:{free_ports(1)[0]}"), *flags)
    assert done.code == 2 and message in done.err


def test_names_stay_text_inside_a_query():
    name = 'a.b"} or $range\\|(\n'
    query = filled('up{pod=~"$pods"}[$range]', pods=literally(name), range="5m")
    pattern = json.loads(query.removeprefix("up{pod=~").removesuffix("}[5m]"))
    assert re.fullmatch(pattern, name) and not re.fullmatch(pattern, name.replace(".", "x"))
