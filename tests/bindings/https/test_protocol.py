import json
import re
import socket

import jsonschema
import pytest
from lxml import etree
from openapi_spec_validator import validate
from twisted.web.http import HTTPChannel

import schemas.json
import schemas.xml
from core.ids import new_id
from tests.bindings.https.world import UPLOADS, detail, given, items
from tests.support.reports import report

PUBLIC = {"/healthz", "/readyz", "/metrics", "/api/v1/openapi.json", "/api/v1/service-description"}
PUBLIC |= {"/api/v1/schemas", "/api/v1/schemas/{name}"}
PUBLIC |= {"/api/v1/accreditation-requests", "/api/v1/crl"}


def test_the_site_says_who_you_are(world):
    site = given(world.ansp.get("/api/v1"))
    assert (site["profile"], site["roles"], site["areas"]) == ("integration", ["ansp"], ["ZZZA"])
    assert (site["amqp_url"], site["channels"]) == (world.site.amqp_url, ["amqp"])


def test_the_openapi_document_is_valid_and_has_exactly_the_routes_served(world):
    validate(world.contract.document)
    stranger = world.web()
    for path, operations in world.contract.document["paths"].items():
        url = re.sub(r"{\w+}", new_id(), path)
        refused = stranger.request("TRACE", url)
        assert detail(refused, 405)
        allowed = set(refused.headers["allow"].lower().split(", "))
        assert allowed - {"head"} == operations.keys()
        for method, operation in operations.items():
            needs_login = stranger.request(method, url).status_code == 401
            assert needs_login == (path not in PUBLIC) == ("security" not in operation)


def test_an_upload_validates_against_the_served_schemas(world, tmp_path):
    client = world.web()
    for schema in items(client, "/api/v1/schemas", limit=2):
        (tmp_path / schema["name"]).write_bytes(client.get(schema["url"]).content)
    xsd = etree.XMLSchema(file=str(tmp_path / "upload.xsd"))
    xsd.assertValid(etree.XML(schemas.xml.write_upload(report())))
    upload = json.loads(schemas.json.write_upload(report()))
    jsonschema.validate(upload, json.loads((tmp_path / "upload.json").read_text()))
    assert detail(client.get("/api/v1/schemas/..%2F..%2Fladr.toml"), 404)


def test_head_is_get_without_the_body(world):
    head, get = world.rcc.head("/api/v1"), world.rcc.get("/api/v1")
    assert (head.status_code, head.content) == (200, b"")
    assert int(head.headers["content-length"]) == len(get.content)


def test_even_an_error_is_neither_cached_nor_framed(world):
    headers = world.rcc.get("/nothing").headers
    assert headers["cache-control"] == "no-store"
    assert "frame-ancestors 'none'" in headers["content-security-policy"]
    assert "twisted" not in headers["server"].lower()


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"GET /nothing HTTP/1.1\r\nHost: a\r\n\r\n", 404),
        (b"GET /api//v1 HTTP/1.1\r\nHost: a\r\n\r\n", 404),
        (b"GET /events/1 HTTP/1.1\r\nHost: a\r\n\r\n", 404),
        (b"BREW /healthz HTTP/1.1\r\nHost: a\r\n\r\n", 405),
        (b"hello\r\n\r\n", 400),
        (b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", 400),
        (b"OPTIONS * HTTP/1.1\r\nHost: a\r\n\r\n", 400),
        (b"GET /api/v1/events/%FF HTTP/1.1\r\nHost: a\r\n\r\n", 400),
        (b"GET /api/v1/events/%00 HTTP/1.1\r\nHost: a\r\n\r\n", 400),
        (b"GET /healthz HTTP/1.1\r\nHost: a..b/\xff\r\n\r\n", 400),
        (b"GET /healthz HTTP/1.1\r\nno colon\r\n\r\n", 400),
        (b"POST /healthz HTTP/1.1\r\nContent-Length: -1\r\n\r\n", 400),
        (b"POST /healthz HTTP/1.1\r\nContent-Length: " + b"9" * 5000 + b"\r\n\r\n", 400),
        (b"POST /healthz HTTP/1.1\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n", 400),
        (b"POST /healthz HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\nxyz\r\n", 400),
        (b"GET /" + b"a" * 20_000 + b" HTTP/1.1\r\n\r\n", 431),
        (b"GET /healthz HTTP/1.1\r\n" + b"A: b\r\n" * 200 + b"\r\n", 431),
        (b"GET /healthz HTTP/1.1\r\n" + (b"A: " + b"b" * 1000 + b"\r\n") * 20 + b"\r\n", 431),
    ],
    ids=lambda value: value[:50].decode("latin-1") if isinstance(value, bytes) else value,
)
def test_whatever_is_wrong_the_answer_is_a_problem_document(world, sent, status):
    wire = world.wire()
    wire.send(sent)
    assert detail(wire.answer(), status)
    assert "Traceback" not in world.site.log


@pytest.mark.parametrize(
    ("version", "hosts", "status"),
    [
        ("1.1", "", 400),
        ("1.1", "Host: a\r\n", 200),
        ("1.1", "Host: a\r\nhost: a\r\n", 400),
        ("1.0", "", 200),
        ("1.0", "Host: a\r\nHost: b\r\n", 400),
    ],
)
def test_a_request_has_one_host_or_in_http_1_0_none(world, version, hosts, status):
    wire = world.wire()
    wire.send(f"GET /healthz HTTP/{version}\r\n{hosts}\r\n".encode())
    answer = wire.answer()
    assert (answer.status_code, "exactly one Host" in answer.text) == (status, status == 400)


def test_twisted_still_has_the_private_method_that_the_connection_overrides():
    assert "_respondToBadRequestAndDisconnect" in vars(HTTPChannel)


def test_pipelined_requests_are_answered_in_order(world):
    wire = world.wire()
    paths = ["/api/v1/", "/nothing", "https://localhost/healthz"] * 100
    wire.send("".join(f"GET {path} HTTP/1.1\r\nHost: a\r\n\r\n" for path in paths).encode())
    assert [wire.answer().status_code for _ in paths] == [200, 404, 200] * 100


@pytest.mark.long
def test_a_silent_client_is_disconnected_after_the_idle_time(new_world):
    new_world.site.configure({"https": {"idle_seconds": 2}})
    new_world.site.start()
    idle = new_world.wire()
    in_headers = new_world.wire()
    in_headers.send(b"GET /healthz HTTP/1.1\r\n")
    in_body = new_world.wire().begin("POST /api/v1/blocks", Content_Length=9)
    in_body.send(b"{}")
    in_upload = new_world.wire().begin(f"POST {UPLOADS}", Content_Length=9)
    in_upload.send(b"{")
    with socket.create_connection(("127.0.0.1", new_world.site.api_port), timeout=30) as no_tls:
        assert detail(in_headers.answer(), 408)
        assert detail(in_body.answer(), 408)
        assert given(in_upload.answer(), 408)["status"] == "NOT_VALID"
        assert all(wire.is_closed() for wire in (idle, in_headers, in_body, in_upload))
        with pytest.raises(ConnectionResetError):
            no_tls.recv(1)


def test_at_the_limit_the_longest_unused_connection_makes_room(new_world):
    new_world.site.configure({"https": {"max_connections": 2}})
    new_world.site.start()
    first, second = new_world.wire(), new_world.wire()
    for wire in (second, first):
        wire.begin("GET /healthz").answer()
    third = new_world.wire()
    assert second.is_closed()
    assert [wire.begin("GET /healthz").answer().status_code for wire in (first, third)] == [200] * 2
