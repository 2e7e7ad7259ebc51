"""The registry's mail: who gets it, about what, and how often."""

from datetime import timedelta

import pytest

from core.contacts import Contact
from core.errors import Forbidden
from core.operations import contacts
from core.store.derive import rebuilding
from registry.fields import FIELDS, BeaconType, Kind
from registry.operations import (
    acknowledgements,
    delegation,
    mail_queue,
    monitoring,
    recovery,
    reminders,
    writing,
)
from registry.operations import reference as references
from registry.operations.recovery import DeadLink
from registry.reference import Country, HouseRules, Support
from tests.registry.office import AUSTRALIA, UK, Office, entry, epirb, plb
from tests.registry.owners import (
    collect,
    enrol_owner,
    enrol_reachable_owner,
    link_in,
    share_facts,
)
from tests.support.local_site import LocalSite

DESK = "desk@provider.example"
YEAR = timedelta(days=366)


@pytest.fixture(autouse=True)
def _reachable_provider(request):
    if "office" in request.fixturenames:
        local = Contact(label="Desk", email=DESK)
        request.getfixturevalue("office").write(contacts.add_contact, "test", "provider", local)


def delegate(office):
    country = Country(code=UK, support={BeaconType.PLB: Support.DELEGATED})
    office.write(references.put, office.admin, country)


def sweep(local, site="a", stand_in=False):
    place = None
    while True:
        due, place = local.read(reminders.find_due, site, place, stand_in=stand_in)
        local.write(reminders.send_requests, due)
        if place is None:
            return collect(local)


def tally(office):
    counts = office.read(monitoring.overview, office.admin).confirmation_requests
    return {name: count for name, count in counts.items() if count}


@pytest.mark.requirement("IBRD-2.6")
def test_each_registration_and_change_is_acknowledged_with_all_its_data(office):
    ann = enrol_reachable_owner(office, "ann")
    view = office.register(ann, epirb(), owner_notes="One\nHex ID forged {x}", vessel_name="Étoile")
    [mail] = collect(office)
    assert (mail.to, mail.subject[17:]) == ("ann@example.org", f"Registration recorded ({epirb()})")
    for name, value in view.values.items():
        if name in FIELDS and FIELDS[name].kind not in (Kind.CHOICE, Kind.NOTES):
            assert f"{FIELDS[name].label}: {value}\n" in mail.text
    assert "One\n    Hex ID forged {x}\n" in mail.text
    assert "First registered: 2026-03-04 12:00:00 UTC" in mail.text
    assert "at the latest 24 months after" in mail.text

    office.write(writing.change_status, office.admin, epirb(), "stolen")
    [mail] = collect(office)
    assert (mail.to, "Status: Stolen" in mail.text) == ("ann@example.org", True)
    office.write(rebuilding.rebuild)
    assert collect(office) == []
    office.write(writing.retire, ann, epirb())
    assert [mail.subject[17:] for mail in collect(office)] == [f"Registration removed ({epirb()})"]


def test_what_was_registered_before_the_address_was_proven_is_acknowledged_then(office):
    ann = enrol_owner(office, "ann", "ann@example.org")
    office.register(ann, plb(1))
    office.register(ann, plb(2))
    [link] = collect(office)
    office.write(recovery.prove_address, link_in(link.text), None)
    [mail] = collect(office)
    assert plb(1) in mail.text
    assert plb(2) in mail.text


@pytest.mark.requirement("IBRD-2.6")
def test_the_provider_is_mailed_unless_the_record_is_handed_over_to_its_owner(office):
    delegate(office)
    office.register(office.provider, epirb(), owner_email="ann@example.org")
    office.register(office.provider, plb(), owner_email="anne@example.org")
    office.write(writing.modify, office.provider, entry(plb(), owner_email="ann@example.org"))
    mails = {mail.to: mail for mail in collect(office)}
    assert mails.keys() == {DESK, "anne@example.org", "ann@example.org"}
    assert epirb() in mails[DESK].subject
    assert "token=" not in mails[DESK].text

    ann, token = enrol_owner(office, "ann"), link_in(mails["ann@example.org"].text)
    with pytest.raises(DeadLink):
        office.write(delegation.take_over, ann, link_in(mails["anne@example.org"].text))
    with pytest.raises(Forbidden):
        office.write(delegation.take_over, office.rcc, token)
    assert office.write(delegation.take_over, ann, token) == plb()
    assert office.get(ann, plb()).may_change
    with pytest.raises(DeadLink):
        office.write(delegation.take_over, enrol_owner(office, "bob"), token)


def test_a_bulk_upload_brings_one_message_besides_the_hand_overs(office):
    delegate(office)
    given = [entry(each, owner_email="ann@example.org") for each in (epirb(1), epirb(2), plb())]
    new = [office.read(writing.new_record, office.provider, each) for each in given]
    office.write(writing.save, office.provider, new, "uploaded")
    office.write(acknowledgements.hand_over, new)
    office.write(acknowledgements.report_upload, office.provider, "3 {stored}\n" * 30_000)
    report, hand_over = sorted(collect(office), key=lambda mail: mail.to, reverse=True)
    assert (report.to, hand_over.to) == (DESK, "ann@example.org")
    assert "3 {stored}\n[...]" in report.text


@pytest.mark.requirement("IBRD-2.6")
def test_confirmation_is_asked_for_once_a_period_and_tracked(office, monkeypatch):
    monkeypatch.setattr(reminders, "BATCH", 2)
    ann, local = enrol_reachable_owner(office, "ann"), office.site
    office.write(references.put, office.admin, Country(code=AUSTRALIA, confirmations=False))
    for actor, hex_id in (
        (ann, plb(1)),
        (ann, plb(2, AUSTRALIA)),
        (ann, plb(3)),
        (office.provider, plb(4)),
        (enrol_owner(office, "bob"), plb(5)),
    ):
        office.register(actor, hex_id)
    local.now += YEAR
    office.write(writing.confirm, ann, plb(3))
    collect(office)
    local.now += YEAR - timedelta(days=3)
    assert sweep(local) == []
    local.now += timedelta(days=3)
    asked = {(mail.to, mail.subject[-16:-1]) for mail in sweep(local)}
    assert asked == {("ann@example.org", plb(1)), (DESK, plb(4))}
    assert office.get(ann, plb(1)).values["confirmation_requested"].startswith("2028-03-05")
    assert "confirmation_requested" not in office.get(office.rcc, plb(5)).values
    office.write(rebuilding.rebuild)
    assert sweep(local) == []

    office.write(writing.confirm, ann, plb(1))
    collect(office)
    assert tally(office) == {"answered": 1, "requested": 1, "no-address": 1}
    office.write(references.put, office.admin, Country(code=AUSTRALIA))
    office.write(references.put, office.admin, HouseRules(confirm_years=1))
    text = "".join(mail.text for mail in sweep(local))
    assert [plb(1) in text, plb(2, AUSTRALIA) in text, plb(3) in text] == [False, True, True]


def test_one_site_requests_confirmation_and_the_other_only_if_it_does_not(tmp_path):
    a, b = (LocalSite(f"sqlite:///{tmp_path}/{name}.db", name) for name in "ab")
    Office(a).register(enrol_reachable_owner(a, "ann"), plb())
    share_facts(a, b)
    assert (len(collect(a)), len(collect(b))) == (1, 0)
    a.now = b.now = a.now + 2 * YEAR
    assert sweep(b, "b", stand_in=True) == []
    b.now += reminders.GRACE
    assert len(sweep(b, "b", stand_in=True)) == 1
    share_facts(a, b)
    assert sweep(a) == []
    a.store.close()
    b.store.close()


@pytest.mark.long
def test_a_mail_is_retried_with_backoff_and_finally_given_up(office):
    office.register(office.provider, plb())
    collect(office)
    office.site.now += 2 * YEAR
    office.write(reminders.send_requests, [plb()])
    started, attempts = office.site.now, 0
    while waiting := office.read(mail_queue.next_due):
        office.write(mail_queue.start_attempt, waiting)
        office.write(mail_queue.note_delay, waiting, "mail server: no answer")
        assert office.read(mail_queue.next_due) is None
        office.site.now += timedelta(hours=1 if attempts < 12 else 1.9)
        attempts += 1
    assert timedelta(days=4.9) < office.site.now - started < timedelta(days=5.1)
    assert tally(office) == {"undeliverable": 1}
