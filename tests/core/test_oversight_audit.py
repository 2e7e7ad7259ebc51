"""The audit logs, the report on attempts, and later virus findings."""

import pytest
from msgspec.structs import replace

from core import facts
from core.accounts import Revocation
from core.audit import AuditQuery, Log
from core.credentials import ApiKey
from core.errors import BadInput, Forbidden
from core.operations import alerts, audit, events, remarks, scans, sites, upkeep, uploads
from core.operations.alerts import DigestPolicy
from core.queries import Paging
from core.remarks import Acknowledgement
from core.store import audit as rows
from core.store import journal
from core.submissions import Envelope, Reading
from core.verdicts import Code, Problem
from schemas.json import write_upload
from tests.support.desk import ALL, NOON, at
from tests.support.reports import report


def search(desk, paging=ALL, **criteria):
    return desk.read(audit.search, desk.admin, AuditQuery(**criteria), paging)


def kinds(desk, **criteria):
    return [entry.kind for entry in search(desk, **criteria).items[::-1]]


def attempts(desk, user, entity=None):
    return desk.read(audit.list_attempts, user, AuditQuery(entity=entity or user.entity), ALL).items


@pytest.mark.requirement("DI-M-120", "DV-M-160", "SA-M-100", "NF-M-250")
def test_each_criterion_finds_its_entries(desk):
    event_id = desk.fly(1).event_id
    desk.now = at(2)
    desk.submit(desk.mcc, b"<50% broken", peer="192.0.2.7")
    desk.now = at(3)
    desk.write(remarks.add_remark, desk.rcc, event_id, Acknowledgement(), "test")
    desk.write(
        alerts.record_security_event, "login-failed", "50% a\0b", "Zoë", "192.0.2.7", ("mcc",)
    )

    assert kinds(desk, log=Log.DATA) == ["position", "malformed", "remark"]
    assert kinds(desk, log=Log.VALIDATION) == ["malformed"]
    assert kinds(desk, log=Log.SECURITY) == ["login-failed"]
    assert kinds(desk, since=at(1), until=at(2)) == ["position", "malformed"]
    assert kinds(desk, since=at(1), entity="mcc") == ["position", "malformed", "login-failed"]
    assert kinds(desk, address="192.0.2.7") == ["malformed", "login-failed"]
    assert kinds(desk, kind="remark", text=event_id) == ["remark"]
    assert kinds(desk, text="4ca7b2") == ["position"]
    assert kinds(desk, text="%") == kinds(desk, text="zOë") == ["login-failed"]
    with pytest.raises(Forbidden, match="administrator"):
        desk.read(audit.search, desk.rcc, AuditQuery(), ALL)
    with pytest.raises(BadInput, match="cursor"):
        search(desk, Paging(cursor="1 \0"))


def test_a_search_for_a_text_goes_on_in_stretches_and_misses_nothing(desk, monkeypatch):
    for number in range(12):
        desk.fly(number, address="AAAAA1" if number % 5 else "BBBBB2")
        if number % 4 == 0:
            desk.write(alerts.record_security_event, "x", "BBBBB2", None, None, ("mcc",))
    whole = search(desk, entity="mcc", text="BBBBB2").items
    monkeypatch.setattr(rows, "STRETCH", 2)
    pages = [search(desk, Paging(2), entity="mcc", text="BBBBB2")]
    while cursor := pages[-1].next:
        pages.append(search(desk, Paging(2, cursor), entity="mcc", text="BBBBB2"))
    assert [entry for page in pages for entry in page.items] == whole
    assert (len(whole), any(not page.items for page in pages[:-1])) == (6, True)


def test_a_change_of_settings_is_logged_without_its_secrets(desk):
    desk.now, digest = at(1), "5e" * 32
    desk.enrol("pat", entity="rcc", password_hash="$argon2id$secret")
    key = ApiKey(fingerprint=digest, user="pat", entity="rcc", label="gis", created=NOON)
    desk.write(lambda txn: txn.change_settings("admin", put=[key, Revocation(digest)]))
    keyed, added = search(desk, log=Log.SETTINGS, entity="rcc", since=at(1)).items
    assert (added.user, added.text) == ("test", "set user pat (entity=rcc)")
    assert (keyed.kind, key.id in keyed.text, digest[:17] in keyed.text) == ("api-key", True, False)


@pytest.mark.requirement("NF-M-280")
def test_an_entity_is_told_of_attempts_on_its_name_and_nothing_about_others(desk):
    rival = desk.enrol("rival", ["contributor"], contributor_codes=["099"])
    colleague = desk.enrol("colleague", entity="mcc")
    forged = write_upload(report(time=NOON))
    desk.submit(rival, forged, peer="2001:db8:1:2::9")
    desk.submit(rival, forged[:-3], peer="192.0.2.7")
    unsound = Reading(problems=(Problem(Code.SIGNATURE, "it does not hold"),))
    desk.write(uploads.submit, desk.mcc, Envelope(payload=b"<x/>"), unsound)

    seen = [(each.kind, each.user, each.network) for each in attempts(desk, desk.mcc)]
    assert seen == [
        ("signature", "mcc", None),
        ("forbidden", None, "192.0.2.0/24"),
        ("forbidden", None, "2001:db8:1::/48"),
    ]
    assert "rival" not in str(attempts(desk, desk.admin, "mcc"))
    assert {each.user for each in attempts(desk, colleague)} == {None}
    assert attempts(desk, rival) == []
    with pytest.raises(Forbidden, match="another entity"):
        attempts(desk, rival, "mcc")


@pytest.mark.requirement("DV-M-170", "NF-M-270")
def test_a_virus_is_told_at_once_and_validation_failures_as_one_digest(desk):
    subscription, policy = desk.subscribe(desk.admin, topic="alerts"), DigestPolicy()

    def digest():
        desk.write(alerts.send_digest, policy)
        return [(line.kind, line.count) for n in desk.collect(subscription) for line in n.alerts]

    for number in range(5):
        desk.submit(desk.mcc, b"<broken %d" % number)
    desk.write(remarks.respond, desk.rcc, Envelope(payload=b"?"), BadInput("unreadable"))
    desk.submit(desk.mcc, b"<bad/>", virus="Some.Virus")
    assert digest() == [("virus", 1)]
    desk.now += policy.gather
    assert digest() == [("quarantine", 5), ("refused-response", 1)]


def test_bytes_that_passed_before_are_withheld_once_they_are_found_infected(desk):
    desk.submit(desk.mcc, b"<bad/>")
    desk.submit(desk.mcc, b"<bad/>", virus="New.Virus")
    (item,) = desk.read(events.list_quarantine, desk.rcc, ALL).items
    assert (item.withheld, item.payload) == ("infected", b"")
    with pytest.raises(Forbidden, match="infected"):
        desk.read(events.get_quarantined, desk.rcc, item.id)


def test_a_finding_holds_in_any_order_and_against_a_clean_one(desk):
    desk.submit(desk.mcc, write_upload(report(time=NOON)), unscanned=True)
    ((order, _),) = desk.read(scans.next_unscanned, "", 10)
    subject = desk.read(lambda snapshot: journal.at(snapshot.sql, order))
    elsewhere = replace(subject, site="b")
    desk.write(lambda txn: txn.record(facts.Scanned(elsewhere.order, "Some.Virus")))
    desk.write(sites.adopt, [elsewhere])
    desk.write(lambda txn: txn.record(facts.Scanned(elsewhere.order, None)))
    assert desk.read(scans.count_unscanned) == 1
    for _ in range(2):
        desk.write(scans.record_findings, {order: None})
    why = [desk.read(scans.withheld, fact.order, fact.read()) for fact in (subject, elsewhere)]
    assert why == [None, "infected"]
    before = desk.derived()
    desk.write(upkeep.rebuild)
    assert (desk.derived(), len(before["scans"])) == (before, 3)
