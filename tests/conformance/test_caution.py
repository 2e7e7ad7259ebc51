"""What the kit does when the endpoint is not what it should be."""

import dataclasses
import http.server
import json
import signal
import socket
import ssl
import threading
import time
from contextlib import contextmanager, suppress

import proton
import pytest

from core.checks import Result
from core.errors import Conflict, Forbidden, Unavailable
from profiles.conformance import Endpoint, run, select
from profiles.conformance.tls import Version, can_speak
from tests.campaigns.conducting import close_by, open_by
from tests.conformance.kit import checked, conformance, not_passed, options_for
from tests.support.waiting import eventually

BAD_LOGINS = "tls", "auth", "amqp.tls-first"


@pytest.fixture(scope="module")
def site(module_site):
    site = module_site("pre-production")
    site.mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
    return site.start()


@pytest.fixture(scope="module")
def production(module_site):
    site = module_site("production")
    site.mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
    return site.start()


@contextmanager
def impostor(site, answer):
    """A fake gateway with the site's own certificate. Gives its URL, and the requests it gets."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            answer(self.wfile)

        def parse_request(self):
            requests.append(self.raw_requestline.decode().strip())
            return super().parse_request()

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls = site.config.settings.tls
    context.load_cert_chain(*(site.directory / name for name in (tls.certificate, tls.key)))
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"https://localhost:{server.server_port}", requests
        finally:
            server.shutdown()


@pytest.mark.requirement("GN-M-110")
def test_production_gets_one_request_and_nothing_else(production, tmp_path):
    done = conformance(production.api_url, production.mcc, "--report", tmp_path / "report.xml")
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (1, "", [])
    assert "is a production site" in done.stderr
    lines = [json.loads(line) for line in production.log.splitlines()]
    contacts = [(line["event"], line.get("path")) for line in lines if "peer" in line]
    assert contacts == [("request", "/api/v1")]


@pytest.mark.long
def test_it_does_not_start_while_it_would_spoil_a_campaign(site):
    tested = site.account("tested", ["contributor"], contributor_codes=["043"])
    api, options = site.https(tested), options_for(site, tested)
    campaign_id = open_by(api)
    with pytest.raises(Conflict, match="tested has an open test campaign"):
        Endpoint(options)
    assert Endpoint(options_for(site, site.mcc)).info.open_campaign is None
    close_by(api, campaign_id)
    assert Endpoint(options).info.open_campaign is None


def test_production_is_refused_as_the_peer(site):
    description = site.https(site.mcc).get("/api/v1").json() | {"profile": "production"}
    answer = b"HTTP/1.1 200 OK\r\n\r\n" + json.dumps(description).encode()
    with impostor(site, lambda out: out.write(answer)) as (url, _), pytest.raises(Forbidden):
        Endpoint(options_for(site, site.mcc, peer_url=url))


@pytest.mark.parametrize(
    "answer",
    [
        b'HTTP/1.1 200 OK\r\n\r\n{"site": "main"}',
        b'HTTP/1.1 200 OK\r\n\r\n{"profile": "live"}',
        b"HTTP/1.1 200 OK\r\n\r\n\xff\x1b[2J",
        b'HTTP/1.1 503 Busy\r\n\r\n{"detail": "\\u001b[2J"}',
        b"HTTP/1.1 302 Found\r\nLocation: /elsewhere\r\n\r\n",
        b"\x1b[2J\r\n",
        b"",
    ],
)
def test_without_a_known_profile_nothing_is_sent(site, answer):
    with (
        impostor(site, lambda out: out.write(answer)) as (url, requests),
        pytest.raises(Unavailable, match=r"nothing was sent|cannot reach") as refusal,
    ):
        Endpoint(options_for(site, site.mcc, url=url))
    assert "\x1b" not in str(refusal.value)
    assert requests == ["GET /api/v1 HTTP/1.1"]


def test_an_answer_that_trickles_is_cut_off(site):
    def trickle(out):
        with suppress(OSError):
            out.write(b"HTTP/1.1 200 OK\r\n\r\n")
            for _ in range(600):
                out.write(b" ")
                time.sleep(0.05)

    with impostor(site, trickle) as (url, _), pytest.raises(Unavailable, match="no answer came"):
        Endpoint(options_for(site, site.mcc, url=url, timeout=1))


def test_the_web_port_is_named_as_the_mistake(site):
    with pytest.raises(Unavailable, match="give the API port"):
        Endpoint(options_for(site, site.mcc, url=site.web_url))


def test_the_amqp_port_is_named_as_the_mistake(site):
    with pytest.raises(Unavailable, match="is the AMQP port; give the API port"):
        Endpoint(options_for(site, site.mcc, url=site.amqp_url.replace("amqps", "https")))


def test_the_file_that_is_of_another_site_is_named_as_the_mistake(site, production):
    ours, theirs = options_for(site, site.mcc), options_for(site, production.mcc)
    for ca in (theirs.ca, None):
        with pytest.raises(Unavailable, match="give this site's authority as --ca"):
            Endpoint(dataclasses.replace(ours, ca=ca))
    with pytest.raises(Unavailable, match="use a certificate that this site issued"):
        Endpoint(dataclasses.replace(ours, holder=theirs.holder))


def test_an_amqp_port_that_is_silent_fails_once(site):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"amqps://127.0.0.1:{silent.getsockname()[1]}"
        checks = checked(options_for(site, site.mcc, amqp_url=url, timeout=2), "amqp", "auth.amqp")
    first, *rest = checks.values()
    assert (first.result, first.note) == (Result.FAILED, "no answer came in time")
    assert {(check.result, check.note[:28]) for check in rest} == {
        (Result.NOT_RUN, "the AMQP port cannot be used")
    }


@pytest.mark.parametrize("group", ["verdict.https", "verdict.amqp"])
def test_a_gateway_that_freezes_is_given_up(site, group):
    endpoint = Endpoint(options_for(site, site.mcc))

    def freeze(check):
        endpoint.options = dataclasses.replace(endpoint.options, timeout=0.2)
        site.process.send_signal(signal.SIGSTOP)

    try:
        first, *rest = run(endpoint, select([group])[0], freeze).checks
    finally:
        site.process.send_signal(signal.SIGCONT)
    assert [check.result for check in (first, *rest[:2])] == ["passed", "failed", "failed"]
    assert {check.result for check in rest[2:]} == {Result.NOT_RUN}
    assert rest[2].note.endswith("has stopped answering")


def test_a_proton_without_tls_is_named(site, monkeypatch):
    monkeypatch.setattr(proton.SSL, "present", lambda: False)
    checks = checked(options_for(site, site.mcc), "amqp", "auth.amqp")
    assert {(check.result, check.note[:38]) for check in checks.values()} == {
        (Result.NOT_RUN, "Qpid Proton was built here without TLS")
    }


def test_the_old_tls_check_is_not_run_if_our_openssl_cannot_offer_them(site, monkeypatch):
    options = options_for(site, site.mcc)
    monkeypatch.setattr(ssl.SSLContext, "set_ciphers", lambda *_: None)  # its level stays up
    assert [can_speak(v, options.holder) for v in (Version.TLSv1, Version.TLSv1_2)] == [False, True]
    (check,) = checked(options, "tls.https.old-versions").values()
    assert (check.result, check.note[-20:]) == (Result.NOT_RUN, "cannot offer TLS 1.0")


@pytest.mark.long
def test_checks_of_what_the_site_lacks_are_not_run(new_site):
    site = new_site("integration")
    both = site.account("both", ["contributor", "rcc"], contributor_codes=["042"])
    site.configure({"amqp": None})
    checks = checked(options_for(site.start(), both), "amqp", "tls.amqp", "notification", "kept")
    assert set(not_passed(checks).values()) == {"not-run: the gateway has no AMQP binding"}
    assert set(checks) - set(not_passed(checks)) == {"kept.quarantine", "kept.refusals"}


def test_a_run_fails_eight_logins_and_a_ban_changes_no_result(new_site):
    site = new_site("pre-production")
    mcc, admin = (
        site.account("mcc", ["contributor"], contributor_codes=["042"]),
        site.account("admin", ["administrator"]),
    )
    site.configure({"security": {"address_attempts": 9, "lockout_seconds": 600}})
    options, client = options_for(site.start(), mcc), site.https(admin)

    def bans():
        return client.get("/api/v1/bans").json()["items"]

    def failures():
        found = client.get("/api/v1/audit?log=security").json()["items"]
        return sum(entry["kind"].endswith("-failed") for entry in found)

    first = not_passed(checked(options, *BAD_LOGINS))
    eventually(lambda: failures() == 8)
    assert (list(first), bans()) == (["auth.domain"], [])
    checked(options, "amqp.tls-first")
    eventually(bans)
    assert not_passed(checked(options, *BAD_LOGINS, "verdict.amqp.valid-xml")) == first
