"""Owners at a real site, which sends to a real mail server."""

import re
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import timedelta

import httpx
import pytest
from sqlalchemy import select

from bindings.https.api import topics as api
from core.store.db import tables
from core.times import utc_now
from registry.entries import example_entry
from registry.languages import translator
from registry.operations import monitoring, reference, writing
from registry.reference import Country, HouseRules, Support
from schemas.json import write_upload
from tests.registry.office import AUSTRALIA, Office, entry, plb
from tests.registry.owners import (
    ANSWER,
    PASSWORD,
    QUESTION,
    collect,
    enrol_owner,
    enrol_reachable_owner,
    link_in,
)
from tests.support import postgres
from tests.support.mailbox import Mailbox
from tests.support.reports import report
from tests.support.site import Site
from tests.support.waiting import eventually

BEACONS = "/api/v1/registry/beacons"
OTHER = "Walrus 4 lantern-fjord"
OFFICE = "office@registry.example.org"


@pytest.fixture(scope="module")
def mailbox(tmp_path_factory):
    with Mailbox(tmp_path_factory.mktemp("mail")) as mailbox:
        yield mailbox


@pytest.fixture(scope="module")
def site(tmp_path_factory, mailbox):
    site = Site(tmp_path_factory.mktemp("site"))
    email = mailbox.settings | {"connections": 2}
    site.configure({"email": email, "security": {"never_ban": ["127.0.0.1"]}})
    site.office = Office(site)
    site.write(reference.put, site.office.admin, HouseRules(email=OFFICE))
    site.store.clock = lambda: utc_now() - timedelta(days=800)
    site.office.register(enrol_reachable_owner(site, "olga"), plb(99))
    collect(site)
    site.store.clock = utc_now
    site.owners = {name: enrol_reachable_owner(site, name) for name in ("lou", "ray", "sam", "una")}
    site.owners["zoe"] = enrol_reachable_owner(site, "zoe", language="fr")
    yield site.start()
    site.stop()
    site.close()
    assert "Traceback" not in site.log
    assert "token=" not in site.log


class Visitor(httpx.Client):
    def __init__(self, site, **options):
        tls = ssl.create_default_context(cafile=site.config.settings.tls.ca)
        super().__init__(base_url=site.web_url, verify=tls, timeout=60, **options)

    def submit(self, page, action=None, **fields):
        """With the hidden fields of the page."""
        text = self.get(page).text
        hidden = dict(re.findall(r'<input type="hidden" name="(\w+)" value="([^"]*)"', text))
        return self.post(action or page.partition("?")[0], data=hidden | fields)

    def log_in(self, name, password=PASSWORD, **more):
        return self.post("/registry/login", data={"name": name, "password": password} | more)

    def sign_up(self, username, page="/registry/sign-up", **fields):
        given = {"password": PASSWORD, "again": PASSWORD, "question": QUESTION, "answer": ANSWER}
        return self.submit(page, username=username, **given | {"accept": "yes"} | fields)

    def register(self, hex_id, **options):
        return self.post(BEACONS, json=example_entry(hex_id) | {"hex_id": hex_id}, **options)

    @property
    def is_in(self):
        return self.get("/registry/account").status_code == 200


@pytest.fixture
def visit(site):
    opened = []
    yield lambda **options: opened.append(Visitor(site, **options)) or opened[-1]
    for each in opened:
        each.close()


def audit(site, name):
    query = select(tables.audit).filter_by(actor=name, log="security")
    return [(row.kind, row.text, row.address) for row in site.read(lambda at: at.sql.rows(query))]


@pytest.mark.requirement("IBRD-4.2", "IBRD-4.10")
def test_from_sign_up_to_an_acknowledged_beacon_and_a_login_by_address(visit, mailbox):
    ann = visit()
    assert ann.sign_up("Ann", email="ann@example.org").status_code == 303
    assert visit().log_in("ann@example.org").status_code == 403
    [mail] = mailbox.wait_for("ann@example.org")
    assert (mail.encrypted, mail.message["Auto-Submitted"]) == (True, "auto-generated")
    assert all(mail.message[name] for name in ("Date", "Message-ID", "Content-Language"))
    link = f"/registry/link?token={link_in(mail.text)}"
    assert ann.submit(link).headers["Location"] == "/registry/account?done=proven"
    assert ann.get(link).status_code == 404

    assert visit(auth=("Ann@example.org", PASSWORD)).register(plb(1)).status_code == 201
    assert plb(1) in mailbox.wait_for("ann@example.org", 2)[1].subject
    assert ann.get(f"{BEACONS}/{plb(1)}").json()["owner_username"] == "ann"
    stolen = visit(cookies=ann.cookies)
    assert stolen.is_in
    ann.submit("/registry/account", "/registry/logout")
    assert not stolen.is_in


@pytest.mark.requirement("IBRD-6.10")
def test_sign_up_names_every_fault_and_keeps_all_but_the_password(visit):
    bob = visit()
    refused = bob.sign_up("<b>", accept="", again="x", answer="Kittiwake")
    assert refused.status_code == 422
    for text in ("Use 3 to 40", "tick the box", "passwords differ", "Accept the stat", "Kittiwake"):
        assert text in refused.text
    assert "<b>" not in refused.text
    assert PASSWORD not in refused.text
    assert "is taken" in bob.sign_up("lou", no_email="yes").text
    assert not bob.is_in
    assert bob.sign_up("bob", no_email="yes").status_code == 303
    assert bob.is_in


@pytest.mark.long
@pytest.mark.requirement("IBRD-4.1", "IBRD-4.5")
def test_an_owners_login_opens_nothing_outside_the_registry(site, visit):
    by_cookie, stranger = visit(), visit()
    by_cookie.log_in("sam")
    [token] = set(re.findall(r'name="csrf" value="(\w+)"', by_cookie.get("/registry/account").text))
    by_cookie.headers["X-CSRF-Token"] = token
    assert by_cookie.register(plb(2)).status_code == 201
    for route in api.ROUTES:
        if not route.public:
            path = re.sub(r"{\w+}", "x", route.path)
            assert by_cookie.request(route.method, path).status_code == 401, route.path
    for path in ("/", "/entity", "/api/v1/registry/../events", "/registry/%2e%2e/api/v1/events"):
        assert by_cookie.get(path).status_code == stranger.get(path).status_code != 200
    assert stranger.get("/api/v1/events", auth=("sam", PASSWORD)).status_code == 401

    by_cookie.headers["X-CSRF-Token"] = "0" * 64
    assert by_cookie.register(plb(3)).status_code == 403
    assert by_cookie.post("/registry/account/language", data={"language": "ru"}).status_code == 403


def test_a_login_redirects_only_within_the_registry_and_replaces_the_last(site, visit):
    site.account("watch", ["rcc"], password=OTHER)
    browser = visit()
    assert browser.log_in("watch", OTHER, next="//other.example").headers["Location"] == "/registry"
    assert browser.get("/api/v1/events").status_code == 200
    assert browser.get("/registry/account").status_code == 403
    assert browser.log_in("sam", next="/registry/help").headers["Location"] == "/registry/help"
    assert browser.is_in
    assert browser.get("/api/v1/events").status_code == 401


@pytest.mark.long
@pytest.mark.requirement("IBRD-4.2", "IBRD-5.2", "IBRD-6.12")
def test_wrong_passwords_lock_an_account_and_the_security_answer_unlocks_it(site, visit, mailbox):
    lou = visit()
    with ThreadPoolExecutor(8) as pool:
        guesses = pool.map(lambda n: lou.log_in("lou", f"guess {n}").status_code, range(8))
    assert sorted(guesses) == [403] * 5 + [429] * 3
    assert "Try again in 20 min." in lou.log_in("lou").text
    assert lou.get(f"{BEACONS}/{plb()}", auth=("lou", PASSWORD)).status_code == 429
    known, unknown = (lou.log_in(f"{name}@example.org") for name in ("lou", "leo"))
    pages = [re.sub(r'"form_id" value="[^"]+"', "", each.text) for each in (known, unknown)]
    assert (known.status_code, pages[0].replace("lou@", "leo@")) == (403, pages[1])

    def answer(text):
        return lou.submit("/registry/forgotten", name="lou", question=QUESTION, answer=text)

    assert answer("Kittiwake").status_code == 403
    assert answer("etoile du nord").headers["Location"].endswith("done=sent")
    assert lou.log_in("lou").status_code == 303
    link = "/registry/link?token=" + link_in(mailbox.wait_for("lou@example.org")[0].text)
    assert visit().submit(link, password="short", again="short").status_code == 422
    assert visit().submit(link, password=OTHER, again=OTHER).status_code == 303
    assert not lou.is_in
    assert [lou.log_in("lou", each).status_code for each in (PASSWORD, OTHER)] == [403, 303]

    expected = {
        ("registry-login", "came to the registry as owner (by password)", "127.0.0.1"),
        ("login-failed", "wrong owner's name or password (by password)", "127.0.0.1"),
        ("login-failed", "wrong owner's name or answer (by answer)", "127.0.0.1"),
    }
    eventually(lambda: expected <= set(audit(site, "lou")))
    assert "locked-out" in [kind for kind, *_ in audit(site, "lou")]


@pytest.mark.requirement("IBRD-5.2")
def test_a_session_by_certificate_is_logged_once(site):
    client = site.https(site.account("centre", ["rcc"]))
    for _ in range(3):
        assert client.get(f"{BEACONS}/{plb(99)}").status_code == 200
    line = ("registry-login", "came to the registry as sar-service (by certificate)", "127.0.0.1")
    eventually(lambda: audit(site, "centre") == [line])


@pytest.mark.requirement("IBRD-6.12")
def test_a_change_needs_the_present_password_and_ends_other_logins(visit, mailbox):
    ray, elsewhere = visit(), visit()
    for browser in (ray, elsewhere):
        browser.log_in("ray")
    changes = {
        "challenge": {"question": "animal", "answer": "Bosun"},
        "email": {"email": "ray@new.example.org"},
        "password": {"password": OTHER, "again": OTHER},
    }
    for part, fields in changes.items():
        page = f"/registry/account/{part}"
        assert "not your present password" in ray.submit(page, old="wrong", **fields).text
        assert ray.submit(page, old=PASSWORD, **fields).status_code == 303
    assert (ray.is_in, elsewhere.is_in) == (True, False)
    assert elsewhere.log_in("ray", OTHER).status_code == 303
    assert all("has changed" in mail.subject for mail in mailbox.wait_for("ray@example.org", 2))


def test_a_delegated_record_comes_under_a_new_account(site, visit, mailbox):
    country = Country(code=AUSTRALIA, support={"PLB": Support.DELEGATED})
    site.write(reference.put, site.office.admin, country)
    provider = site.office.staff("canberra", "national-provider", country_codes=[AUSTRALIA])
    hex_id, dee = plb(1, AUSTRALIA), visit()
    site.write(writing.register, provider, entry(hex_id, owner_email="dee@example.org"))
    link = "/registry/hand-over?token=" + link_in(mailbox.wait_for("dee@example.org")[0].text)
    [page] = re.findall(r'href="(/registry/sign-up\?next=[^"]+)"', dee.get(link).text)
    assert dee.sign_up("dee", page, no_email="yes").headers["Location"] == link
    assert dee.submit(link).status_code == 303
    assert dee.get(f"{BEACONS}/{hex_id}").json()["owner_username"] == "dee"


def test_confirmation_of_an_old_record_is_requested_at_startup(mailbox, site):
    [mail] = mailbox.wait_for("olga@example.org")
    subject = f"EXERCISE Beacon registry: Please confirm your registration ({plb(99)})"
    assert mail.subject.strip() == subject


@pytest.mark.long
def test_a_mail_survives_a_refusal_and_a_crash_and_is_in_the_owners_language(site, mailbox):
    mailbox.replies["DATA", "zoe@example.org"] = "451 4.3.0 Try later"
    site.office.register(site.owners["zoe"], plb(4))
    eventually(lambda: mailbox.refused)
    site.kill()
    mailbox.replies.clear()
    site.start()
    [mail] = mailbox.wait_for("zoe@example.org")
    assert mail.message["Message-ID"] == mailbox.refused[0].message["Message-ID"]
    assert translator("fr")("Emergency contacts") != "Emergency contacts"
    assert translator("fr")("Emergency contacts") in mail.text
    eventually(lambda: not site.read(monitoring.overview, site.office.admin).mails_waiting)
    assert len(mailbox.to("olga@example.org")) == 1


@pytest.mark.long
def test_a_distress_mail_overtakes_stuck_registry_mail(site, mailbox):
    mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
    site.subscribe(site.account("mrcc", ["rcc"]), channel="email", to="mrcc@example.org")
    mailbox.stalled.add("una@example.org")
    for serial in (5, 6, 7):
        site.office.register(site.owners["una"], plb(serial))
    eventually(lambda: mailbox.waiting)
    site.https(mcc).post("/api/v1/uploads", content=write_upload(report(5, 5, utc_now())))
    mailbox.wait_for("mrcc@example.org")
    assert (mailbox.waiting, mailbox.to("una@example.org")) == (1, [])
    mailbox.stalled.clear()
    mailbox.wait_for("una@example.org", 3)


@pytest.mark.requirement("IBRD-6.13")
def test_the_contact_form_reaches_the_administrator_and_nobody_else(site, visit, mailbox):
    def write(message):
        return visitor.submit("/registry/contact", message=message, email="kim@example.org")

    visitor = visit()
    assert OFFICE not in visitor.get("/registry/contact").text
    assert write("x" * 1001).status_code == 422
    answers = [write(f"Où est {{la}} page {number} ?") for number in range(6)]
    assert [each.status_code for each in answers] == [303] * 5 + [429]
    assert "page 5" in answers[-1].text
    text = "a visitor (kim@example.org) writes: Où est {la} page 0 ?"
    assert text in mailbox.wait_for(OFFICE, 5)[0].text
    assert text in site.https(site.account("chief", ["administrator"])).get("/api/v1/alerts").text
    assert mailbox.to("kim@example.org") == []


def test_a_site_without_mail_says_so_and_bounds_sign_ups(tmp_path):
    site = Site(tmp_path)
    enrol_owner(site, "ann", "ann@example.org")
    try:
        with Visitor(site.start()) as ann:
            for page in ("sign-up", "forgotten"):
                assert "This site sends no e-mail" in ann.get(f"/registry/{page}").text
            answered = ann.submit(
                "/registry/forgotten", name="ann", question=QUESTION, answer=ANSWER
            )
            assert answered.headers["Location"].endswith("done=unsent")
            tries = [ann.sign_up("ann", no_email="yes").status_code for _ in range(31)]
            assert tries == [422] * 30 + [429]
    finally:
        site.close()


@pytest.mark.long
def test_two_nodes_share_logins_and_failures_and_send_each_mail_once(tmp_path, mailbox):
    with ExitStack() as stack:
        cluster = stack.enter_context(
            closing(postgres.started_cluster(postgres.SOURCE, fsync="off"))
        )
        database = cluster.url(postgres.new_database(cluster))
        one = stack.enter_context(closing(Site(tmp_path, database=database)))
        one.configure({"email": mailbox.settings})
        office, nia = Office(one), enrol_reachable_owner(one, "nia")
        other = stack.enter_context(closing(one.another_node()))
        here, there = (stack.enter_context(Visitor(node.start())) for node in (one, other))
        here.log_in("nia")
        there.cookies = here.cookies
        assert there.is_in
        guesses = [each.log_in("nia", "guess").status_code for each in (here, there) * 3]
        assert guesses == [403] * 5 + [429]

        def register(serials):
            for serial in serials:
                office.register(nia, plb(serial))
            eventually(lambda: not one.read(monitoring.overview, office.admin).mails_waiting, 60)

        register(range(1, 16))
        one.stop()
        register([16])
        subjects = [mail.subject for mail in mailbox.to("nia@example.org")]
        assert len(subjects) == len(set(subjects)) == 16
