import gzip
import json
import subprocess

import pytest

import schemas.json
import schemas.xml
from core.submissions import MAX_BYTES
from tests.bindings.https.world import UPLOADS, given, items, new_address
from tests.support.outside import program
from tests.support.reports import report
from tests.support.waiting import eventually

JSON, XML = "application/json", "application/xml"


def as_json(**fields):
    return schemas.json.write_upload(report(**{"address": new_address()} | fields))


def as_xml(**fields):
    return schemas.xml.write_upload(report(**{"address": new_address()} | fields))


def outcome(response):
    codec = schemas.json if response.headers["content-type"] == JSON else schemas.xml
    verdict = codec.read_verdict(response.content)
    return response.status_code, "valid" if verdict.valid else verdict.problems[0].code


def quarantined(world, address):
    return [q for q in items(world.rcc, "/api/v1/quarantine") if q["salvage"]["address"] == address]


@pytest.mark.requirement("DI-M-100", "DI-M-110")
@pytest.mark.parametrize("write", [as_json, as_xml])
def test_a_valid_upload_says_where_its_event_is(world, write):
    response = world.mcc.post(UPLOADS, content=write(lat=7))
    assert outcome(response) == (201, "valid")
    assert given(world.mcc.get(response.headers["location"]))["last_position"]["lat"] == 7


@pytest.mark.requirement("DV-M-110", "DV-M-120", "DV-M-150")
@pytest.mark.parametrize(
    ("payload", "headers", "expected"),
    [
        (b"", {}, (400, "malformed")),
        (as_xml()[:300], {}, (400, "malformed")),
        (b"[" * 51, {}, (400, "malformed")),
        (as_json(), {"Content-Encoding": "gzip"}, (400, "malformed")),
        (as_json(contributor="043"), {}, (403, "forbidden")),
        (gzip.compress(b" " * 20_000_000), {"Content-Encoding": "gzip"}, (413, "too-large")),
        (as_json(), {"Content-Type": "text/csv"}, (415, "unsupported-type")),
        (as_json(), {"Content-Type": "multipart/form-data; boundary=x"}, (415, "unsupported-type")),
        (as_json(), {"Content-Encoding": "br"}, (415, "unsupported-type")),
        (as_xml(lat=132), {}, (422, "invalid")),
        (as_json(address=None), {}, (422, "incomplete")),
    ],
    ids=lambda value: value[1] if isinstance(value, tuple) else "",
)
def test_each_refusal_has_its_status(world, payload, headers, expected):
    assert outcome(world.mcc.post(UPLOADS, content=payload, headers=headers)) == expected


def test_only_a_contributor_may_upload(world):
    assert outcome(world.rcc.post(UPLOADS, content=as_json())) == (403, "forbidden")


@pytest.mark.requirement("DV-M-140")
def test_a_duplicate_upload_names_its_event_and_a_reused_id_does_not(world):
    upload = json.loads(as_json())
    first, again = (world.mcc.post(UPLOADS, json=upload) for _ in range(2))
    other = world.mcc.post(UPLOADS, json=upload | {"latitude": 6})
    assert outcome(again) == (409, "duplicate")
    assert again.headers["location"] == first.headers["location"]
    assert outcome(other) == (409, "identifier-reused")
    assert "location" not in other.headers


@pytest.mark.parametrize(
    ("write", "accept", "expected"),
    [
        (as_xml, "*/*", XML),
        (as_json, "*/*", JSON),
        (as_xml, JSON, JSON),
        (as_xml, "application/json; charset=utf-8", JSON),
        (as_xml, "application/json, text/plain, */*", JSON),
        (as_json, "text/xml", XML),
        (as_json, "application/json;q=0.5, application/xml", XML),
        (as_json, "application/json, application/xml", JSON),
        (as_json, "text/html, image/gif, *; q=.2, */*; q=.2", JSON),
        (as_xml, "image/png", XML),
        (as_json, ";;;q=", JSON),
    ],
)
def test_the_verdict_is_in_the_uploads_format_unless_accept_says_otherwise(
    world, write, accept, expected
):
    response = world.mcc.post(UPLOADS, content=write(), headers={"Accept": accept})
    assert (response.status_code, response.headers["content-type"]) == (201, expected)


def test_an_upload_may_be_gzipped_chunked_and_have_a_stray_query(world):
    packed = gzip.compress(as_json())
    chunks = iter([packed[:20], packed[20:]])
    response = world.mcc.post(UPLOADS + "?x", content=chunks, headers={"Content-Encoding": "gzip"})
    assert given(response, 201)["status"] == "VALID"


def test_the_charset_of_the_content_type_holds(world):
    payload = as_json(other_communication="Привет").decode().encode("koi8-r")
    headers = {"Content-Type": 'Application/JSON; Charset="KOI8-R"'}
    event = world.mcc.post(UPLOADS, content=payload, headers=headers).headers["location"]
    assert given(world.rcc.get(event))["last_report"]["other_communication"] == "Привет"


def test_the_size_limit_of_an_upload_is_exact(world):
    assert outcome(world.mcc.post(UPLOADS, content=as_json().ljust(MAX_BYTES))) == (201, "valid")
    over = world.mcc.post(UPLOADS, content=as_json().ljust(MAX_BYTES + 1))
    assert outcome(over) == (413, "too-large")


@pytest.mark.parametrize("chunked", [False, True])
def test_a_client_that_sends_far_too_much_reads_its_413_and_the_start_is_kept(world, chunked):
    address = new_address()
    parts = [as_xml(address=address), b" " * 20_000_000]
    response = world.mcc.post(UPLOADS, content=iter(parts) if chunked else b"".join(parts))
    assert outcome(response) == (413, "too-large")
    [item] = quarantined(world, address)
    assert item["oversize"]
    assert item["size"] <= MAX_BYTES


@pytest.mark.long
def test_an_oversize_upload_is_refused_without_waiting_for_its_end(world):
    declared = world.wire().begin(f"POST {UPLOADS}", Content_Length=10**12)
    endless = world.wire().begin(f"POST {UPLOADS}", Transfer_Encoding="chunked")
    endless.send(b"FFFFFFFF\r\n" + b" " * (MAX_BYTES + 1))
    for wire in (declared, endless):
        assert outcome(wire.answer()) == (413, "too-large")
        assert wire.is_closed()


def test_expect_is_answered_with_continue_or_with_413(world):
    payload, wire = as_json(), world.wire()
    wire.begin(f"POST {UPLOADS}", Content_Length=len(payload), Expect="100-continue")
    assert wire.answer().status_code == 100
    wire.send(payload)
    assert outcome(wire.answer()) == (201, "valid")
    wire.begin(f"POST {UPLOADS}", Content_Length=MAX_BYTES + 1, Expect="100-continue")
    assert outcome(wire.answer()) == (413, "too-large")


def test_an_upload_is_stored_though_its_sender_does_not_wait(world):
    address = new_address()
    payload, wire = as_json(address=address), world.wire()
    wire.begin("GET /healthz").answer()
    wire.begin(f"POST {UPLOADS}", Content_Length=len(payload)).send(payload)
    wire.close()
    [event] = eventually(lambda: items(world.rcc, "/api/v1/events", aircraft=address))
    assert event["position_count"] == 1


def test_an_upload_cut_off_by_a_disconnect_is_quarantined(world):
    address = new_address()
    payload, wire = as_json(address=address), world.wire()
    wire.begin("GET /healthz").answer()
    wire.begin(f"POST {UPLOADS}", Content_Length=len(payload)).send(payload[:-3])
    wire.close()
    [item] = eventually(lambda: quarantined(world, address))
    assert world.rcc.get(item["original"]).content == payload[:-3]


@pytest.mark.parametrize(
    ("payload", "status", "text"),
    [
        (as_xml(), "201", ">VALID<"),
        (as_json(other_communication="a=1&b=%41+"), "201", '"VALID"'),
        (as_json().ljust(500_000), "413", '"too-large"'),
        (as_json().ljust(5_000_000), "413", '"too-large"'),
    ],
    ids=["xml", "json", "large", "large enough for curl to ask first"],
)
def test_curl_needs_no_content_type(world, payload, status, text):
    mcc = world.accounts["mcc"]
    command = [program("curl"), "-sS", "--noproxy", "*", "-w", "%{http_code}"]
    command += ["--cacert", mcc.ca, "--cert", mcc.cert, "--key", mcc.key]
    command += ["--data-binary", "@-", world.site.api_url + UPLOADS]
    output = subprocess.run(command, input=payload, capture_output=True, check=True).stdout.decode()
    assert output.endswith(status)
    assert text in output
