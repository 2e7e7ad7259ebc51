"""Uploads, exports and the quota for large bodies, on a served site."""

import ssl
from contextlib import ExitStack, closing
from types import SimpleNamespace

import httpx
import pytest

from core.contacts import Contact
from core.operations import contacts
from core.submissions import MAX_BYTES
from registry.fields import PERSONAL
from registry.files import read_sheet
from registry.operations import uploading
from registry.search_service import KIND
from registry.uploads import FOR_OWNERS, FOR_STAFF
from schemas.tables.flat import Format
from tests.bindings.https.world import Contract, Wire, detail, items
from tests.registry.files import UPLOADS, ended, file_of, row, uploaded
from tests.registry.office import AUSTRALIA, UK, plb
from tests.registry.owners import PASSWORD, enrol_owner
from tests.support.clamd import VIRUS, Clamd
from tests.support.mailbox import Mailbox
from tests.support.site import Site
from tests.support.waiting import eventually

EXPORT = "/api/v1/registry/export"
DESK = "desk@example.org"
# More than the usual limit on a body, and more than one step of an export.
FLEET = [
    row(
        plb(n), owner_name=f"=Société {n}", owner_postcode="01234", owner_notes="a;\n-b" + "." * 400
    )
    for n in range(1, 621)
]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    directory = tmp_path_factory.mktemp("site")
    with closing(Site(directory)) as site, Mailbox(directory) as mailbox, ExitStack() as stack:
        site.configure({"email": mailbox.settings})
        accounts = {
            "rcc": site.account("rcc", ["rcc"]),
            "inspector": site.account("inspector", ["inspector"]),
            "provider": site.account("provider", ["national-provider"], country_codes=[UK]),
            "admin": site.account("admin", ["administrator"]),
        }
        site.write(contacts.add_contact, "test", "provider", Contact(label="Desk", email=DESK))
        enrol_owner(site, "ann")
        site.start()
        trust = ssl.create_default_context(cafile=accounts["rcc"].ca)
        clients = {name: site.https(each) for name, each in accounts.items()}
        for name, auth in {"owner": ("ann", PASSWORD), "stranger": None}.items():
            client = httpx.Client(base_url=site.web_url, verify=trust, auth=auth, timeout=60)
            clients[name] = stack.enter_context(client)
        contract = Contract(clients["rcc"].get("/api/v1/openapi.json").json())
        for client in clients.values():
            client.event_hooks["response"].append(contract.check)

        def wire(name):
            return stack.enter_context(closing(Wire(site.api_port, accounts[name].tls())))

        first = uploaded(clients["provider"], file_of([*FLEET, row(plb(700), owner_name="")]))
        yield SimpleNamespace(site=site, mailbox=mailbox, first=first, wire=wire, **clients)
        assert "Traceback" not in site.log


@pytest.mark.requirement("IBRD-2.9")
def test_an_upload_ends_with_a_report_and_one_mail(served):
    summary, url = served.first, f"{UPLOADS}/{served.first['id']}"
    assert (summary["state"], summary["rows"], summary["created"]) == ("done", 621, 620)
    (rejected,) = items(served.provider, f"{url}/rows", outcome="rejected")
    assert (rejected["where"], rejected["hex_id"]) == ("row 622", plb(700))
    assert rejected["problems"][0]["example"] == "Example Air"
    stored = items(served.provider, f"{url}/rows", outcome="created", limit=500)
    assert [each["record"]["owner_name"] for each in stored] == [r["owner_name"] for r in FLEET]
    assert summary in items(served.provider, UPLOADS)
    assert detail(served.admin.get(url), 404)
    text = served.mailbox.wait_for(DESK)[0].text
    assert text.index("Created: 620") < text.index(plb(700)) < text.index("=Société 1\n")
    assert all("Rows: " in mail.text for mail in served.mailbox.to(DESK))


@pytest.mark.requirement("IBRD-2.10", "IBRD-9.1")
@pytest.mark.parametrize("form", Format)
def test_a_download_uploads_again_unchanged(served, form):
    download = served.provider.get(EXPORT, params={"format": form.value})
    assert download.headers["content-disposition"].endswith(f'.{form}"')
    summary = uploaded(served.provider, files={"file": (f"all.{form}", download.content)})
    assert (summary["rows"], summary["unchanged"], summary["unread_columns"]) == (620, 620, [])
    assert summary["filename"] == f"all.{form}"


def test_the_summary_names_a_code_page_that_was_guessed(served):
    content = "hex_id,owner_name\nNONE,Widerøe\n".encode("cp1252")
    summary = uploaded(served.provider, files={"file": ("one.csv", content)})
    assert summary["notes"][0].startswith("Read as cp1252, which gives 'Widerøe'.")


@pytest.mark.long
@pytest.mark.requirement("IBRD-8.3")
def test_an_export_has_the_search_results_the_user_may_see_and_is_logged(served):
    query = {"owner_name": "*ete 1?", "sort": "owner_name", "order": "desc"}
    found = read_sheet(served.rcc.get(EXPORT, params=query).content).lines
    assert [line.cells["hex_id"] for line in found] == [plb(n) for n in range(19, 9, -1)]
    for form in Format:
        answer = served.inspector.get(EXPORT, params={"format": form.value, "country_code": UK})
        lines = read_sheet(answer.content).lines
        assert len(lines) == 620
        assert "Soci" not in answer.text
        assert PERSONAL.isdisjoint(lines[0].cells)
    assert detail(served.inspector.get(EXPORT, params=query), 403)
    assert detail(served.stranger.get(EXPORT), 401)
    assert served.rcc.get(EXPORT, params={"format": "json", "mmsi": "1"}).json() == []

    def logged():
        entries = items(served.admin, "/api/v1/audit", kind=KIND)
        return any("returned: 10;" in each["text"] and "export" in each["text"] for each in entries)

    eventually(logged, 60)


@pytest.mark.requirement("IBRD-9.1", "IBRD-9.4")
def test_an_owner_uploads_confirms_and_downloads_only_their_own(served):
    owner, hex_id = served.owner, plb(1, AUSTRALIA)
    assert uploaded(owner, file_of([row(hex_id), row(plb(1))], "xml"))["created"] == 1
    summary = uploaded(owner, f"Hex ID;Status;Last updated\n{hex_id};Lost;14.03.2001")
    url = f"{UPLOADS}/{summary['id']}"
    (held,) = items(owner, f"{url}/rows", outcome="held")
    assert held["differences"] == {"status": {"stored": "in-use", "given": "lost"}}
    seen = {name: held[name] for name in ("row", "stored_updated")}
    assert owner.post(f"{url}/confirmations", json={"rows": [seen]}).json()["updated"] == 1
    (own,) = owner.get(EXPORT, params={"format": "json"}).json()
    assert (own["hex_id"], own["status"]) == (hex_id, "lost")


def test_a_file_that_cannot_be_read_stores_nothing(served):
    summary = uploaded(served.admin, b"PK\x03\x04" + bytes(100))
    assert (summary["state"], summary["done"]) == ("failed", 0)
    assert ".xlsx" in summary["fault"]
    assert "empty" in detail(served.admin.post(UPLOADS, content=b""), 400)
    too_many = "hex_id,status\n" + "A,lost\n" * (FOR_OWNERS.rows + 1)
    assert "limited to 1,000 rows" in uploaded(served.owner, too_many)["fault"]


def test_only_a_known_sender_may_send_a_large_body_and_only_on_its_route(served):
    large = bytes(2 * MAX_BYTES)
    assert detail(served.stranger.post(UPLOADS, content=large), 401)
    assert detail(served.rcc.post(UPLOADS, content=large), 403)
    beacons = served.admin.post("/api/v1/registry/beacons", content=large)
    assert f"{MAX_BYTES:,}" in detail(beacons, 413)
    excess = bytes(FOR_OWNERS.bytes + 1)
    for content in (excess, iter([excess])):  # declared, and chunked
        assert f"{FOR_OWNERS.bytes:,}" in detail(served.owner.post(UPLOADS, content=content), 413)
    asking = served.wire("admin").begin(
        f"POST {UPLOADS}", Content_Length=FOR_STAFF.bytes + 1, Expect="100-continue"
    )
    assert f"{FOR_STAFF.bytes:,}" in detail(asking.answer(), 413)


def test_the_quota_for_large_bodies_is_reserved_and_released(served):
    def is_refused(client):
        # The form has no file, so no job begins.
        answer = client.post(UPLOADS, files={"a": ("a", bytes(20_000_000)), "b": ("b", b"")})
        assert answer.status_code in (400, 503), answer.text
        return answer.status_code == 503

    def hold_room():
        wire = served.wire("admin").begin(f"POST {UPLOADS}", Content_Length=FOR_STAFF.bytes)
        wire.send(bytes(30_000_000))  # more than the sockets hold, so it has been granted a quota
        return wire

    stalled = [hold_room(), hold_room()]
    assert is_refused(served.provider)
    for wire in stalled:
        wire.close()
    eventually(lambda: not is_refused(served.provider))


def test_a_form_is_limited_besides_its_files(served):
    fat = served.admin.post(UPLOADS, data={"a": "a" * 2 * MAX_BYTES}, files={"file": ("a", b"a")})
    assert "besides its files" in detail(fat, 413)
    headers = {"Content-Type": "multipart/form-data; boundary=x"}
    cut = b'--x\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\nhex_id,'
    assert "not well-formed" in detail(
        served.admin.post(UPLOADS, content=cut, headers=headers), 400
    )


@pytest.mark.parametrize("ending", ["stop", pytest.param("kill", marks=pytest.mark.long)])
def test_an_upload_resumes_after_a_restart_or_a_crash(new_site, ending):
    site = new_site()
    provider = site.https(site.account("provider", ["national-provider"], country_codes=[UK]))
    file = file_of([row(plb(n)) for n in range(1, 1501)])
    site.start()
    url = provider.post(UPLOADS, content=file).headers["location"]
    assert "still running" in detail(provider.post(UPLOADS, content=file), 409)
    eventually(lambda: provider.get(url).json()["done"], 60)
    getattr(site, ending)()
    assert site.read(uploading.next_batch, url.rpartition("/")[2]), "it was not interrupted"
    site.start()
    eventually(lambda: provider.get(url).json()["state"] == "done", 120)
    assert [ended(provider, url)[key] for key in ("created", "done", "fault")] == [1500, 1500, None]


@pytest.mark.long
def test_a_file_is_scanned_for_viruses_and_refused_if_the_scan_fails(new_site):
    site = new_site()
    admin = site.https(site.account("admin", ["administrator"]))
    enrol_owner(site, "ann")
    trust = ssl.create_default_context(cafile=site.account("rcc", ["rcc"]).ca)
    with (
        closing(Clamd(most="1M")) as clamd,
        httpx.Client(
            base_url=site.web_url, verify=trust, auth=("ann", PASSWORD), timeout=60
        ) as ann,
    ):
        clamd.start()
        site.configure({"clamd": {"socket": clamd.socket}})
        site.start()
        for client in (admin, ann):
            assert "Ladr.Test" in detail(client.post(UPLOADS, files={"file": VIRUS}), 400)
        large = bytes(2_000_000)  # over the documented least StreamMaxLength
        assert "Ladr.Test" in detail(admin.post(UPLOADS, content=large + VIRUS), 400)
        assert items(admin, UPLOADS) == []
        assert uploaded(ann, files={"file": file_of([row(plb())])})["created"] == 1
        assert admin.post(UPLOADS, content=large).status_code == 202
        clamd.kill()
        assert "scanner is away" in detail(admin.post(UPLOADS, content=large), 503)
