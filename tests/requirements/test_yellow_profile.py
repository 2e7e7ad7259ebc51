"""WS Light as it looks on the wire (LADR Functional Specification, Appendix 3)."""

import http.client
import socket
import ssl
from base64 import b64encode
from contextlib import closing

import pytest

from schemas.json import write_upload
from tests.bindings.https.world import PASSWORD, UPLOADS, World
from tests.support.reports import report


@pytest.fixture(scope="module")
def world(module_site):
    with World(module_site()).start() as served:
        yield served


@pytest.mark.requirement("SWIM-TIYP-0009", "SWIM-TIYP-0043", "SWIM-TIYP-0044")
def test_one_connection_gives_each_answer_its_version_status_and_reason(world):
    upload, tls = write_upload(report()), world.accounts["mcc"].tls()
    requests = [
        ("GET", "/api/v1", None),
        ("POST", UPLOADS, iter([upload[:9], upload[9:]])),  # in chunks
        ("POST", UPLOADS, upload),
        ("POST", UPLOADS, b"<cut"),
        ("GET", "/api/v1/audit", None),
        ("GET", "/nothing", None),
    ]
    answers = []
    with closing(http.client.HTTPSConnection("localhost", world.site.api_port, context=tls)) as one:
        one.connect()
        one.auto_open = False
        for request in requests:
            one.request(*request)
            with one.getresponse() as answer:
                answer.read()
                answers.append((answer.version, answer.status, answer.reason))
    assert answers == [
        (11, 200, "OK"),
        (11, 201, "Created"),
        (11, 409, "Conflict"),
        (11, 400, "Bad Request"),
        (11, 403, "Forbidden"),
        (11, 404, "Not Found"),
    ]


@pytest.mark.requirement("SWIM-TIYP-0010")
@pytest.mark.parametrize("port", ["api_port", "web_port"])
def test_the_server_proves_its_name_and_closes_with_an_alert(world, port):
    def connect(name):
        plain = socket.create_connection(("127.0.0.1", getattr(world.site, port)), timeout=30)
        tls = world.accounts["rcc"].tls()
        tls.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
        return tls.wrap_socket(plain, server_hostname=name, suppress_ragged_eofs=False)

    with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
        connect("another.example")
    with connect("localhost") as secure, secure.makefile("rb") as answer:
        secure.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
        assert answer.read().startswith(b"HTTP/1.1 200 ")  # raises without close_notify


@pytest.mark.requirement("NF-M-230", "NF-M-240")
@pytest.mark.parametrize("port", ["api_port", "web_port", "amqp_port"])
def test_no_port_answers_without_tls(world, port):
    login = b64encode(f"rcc:{PASSWORD}".encode())
    request = b"GET /api/v1 HTTP/1.1\r\nHost: localhost\r\nAuthorization: Basic %s\r\n\r\n" % login
    with socket.create_connection(("127.0.0.1", getattr(world.site, port)), timeout=30) as plain:
        plain.sendall(b"AMQP\3\1\0\0" if port == "amqp_port" else request)
        assert plain.recv(1) in (b"", b"\x15")  # nothing, or a TLS alert
