"""One served site and one mail server, which misbehaves in one way after another."""

import base64
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace

import dkim
import pytest
from cryptography.hazmat.primitives import serialization as forms
from cryptography.hazmat.primitives.asymmetric import rsa

from core.deliveries import Outcome
from core.operations import alerts, subscriptions
from tests.support.mailbox import SENDER, Mailbox, message_id
from tests.support.notices import ProbeDelivery
from tests.support.reports import FIRS, report
from tests.support.waiting import eventually

LOGIN = ("ladr", "pässword of the relay")
KEY = rsa.generate_private_key(65537, 2048)


@pytest.fixture(scope="module")
def served(module_site):
    site = module_site()
    (site.directory / "mail.password").write_text(LOGIN[1] + "\n", encoding="utf-8")
    (site.directory / "dkim.key").write_bytes(
        KEY.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, forms.NoEncryption())
    )
    site.import_areas(FIRS)
    rcc = site.account("rcc", ["rcc"])
    with Mailbox(site.directory, login=LOGIN) as mailbox:
        section = {key: value for key, value in mailbox.settings.items() if key != "password"}
        section["password_file"] = "mail.password"
        section["dkim"] = {"selector": "s1", "key_file": "dkim.key"}
        site.configure({"email": section | {"connections": 2}, "amqp": None, "https": None})
        site.start()
        yield SimpleNamespace(
            site=site, rcc=rcc, mailbox=mailbox, trial=partial(ProbeDelivery, site, rcc, "email")
        )
    assert "Traceback" not in site.log
    assert "of the relay" not in site.log


@pytest.mark.requirement("UN-M-130")
def test_a_distress_arrives_over_tls(served):
    site, to = served.site, "distress@example.org"
    subscription = site.subscribe(served.rcc, channel="email", to=to)
    mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
    verdict = site.upload(mcc, report(lat=5.5, lon=9.75, callsign="XYZ123"))
    [mail] = served.mailbox.wait_for(to)
    site.write(subscriptions.unsubscribe, served.rcc.user, subscription.id)
    assert (mail.sender, mail.encrypted, mail.logged_in) == (SENDER, True, True)
    assert "AIRCRAFT IN DISTRESS - XYZ123 at 05 30.0N 009 45.0E" in mail.subject
    assert "\nFIR: ZZZA\n" in mail.text
    assert f"\nEvent: {verdict.event_id}\n" in mail.text


def test_the_signature_verifies_until_the_message_is_changed(served):
    def verifies(raw):
        public = KEY.public_key().public_bytes(
            forms.Encoding.DER, forms.PublicFormat.SubjectPublicKeyInfo
        )
        zone = {b"s1._domainkey.gateway.example.org.": b"v=DKIM1; p=" + base64.b64encode(public)}
        return dkim.verify(raw, dnsfunc=lambda name, timeout: zone[name])

    with served.trial("signed@example.org") as trial:
        assert trial.delivered().note.startswith("250 2.0.0 queued as")
    [mail] = served.mailbox.to("signed@example.org")
    assert verifies(mail.raw)
    assert not verifies(mail.raw.replace(b"no action.", b"an action."))
    assert not verifies(b"Subject: another\r\n" + mail.raw)


def test_a_retry_is_the_same_message(served):
    mailbox, to = served.mailbox, "greylisted@example.org"
    mailbox.replies["DATA", to] = "451 4.7.1 come back later"
    with served.trial(to) as trial:
        assert trial.tried().note.endswith("451 4.7.1 come back later")
        del mailbox.replies["DATA", to]
        trial.delivered()
    first, [again] = next(mail for mail in mailbox.refused if mail.to == to), mailbox.to(to)
    assert again.message["Message-ID"] == f"<{trial.notice.id}@gateway.example.org>"
    assert first.raw[first.raw.index(b"From: ") :] == again.raw[again.raw.index(b"From: ") :]


@pytest.mark.parametrize(
    ("command", "reply", "outcome"),
    [
        ("RCPT", "550 5.1.1 no such user", Outcome.FAILED),
        ("DATA", "554 5.6.0 not wanted", Outcome.FAILED),
        ("RCPT", "452 4.2.2 mailbox full", None),
        ("RCPT", "554 5.7.1 Relay access denied", None),
        ("DATA", "554 5.2.2 mailbox full", None),
    ],
)
def test_a_refusal_is_final_only_if_it_blames_address_or_message(served, command, reply, outcome):
    to = f"{command}{reply[:3]}-{reply[4:9]}@example.org"
    served.mailbox.replies[command, to] = reply
    with served.trial(to) as trial:
        state = trial.tried()
    assert state.outcome is outcome
    assert state.note.endswith(reply)


@pytest.mark.long
def test_subscriptions_share_the_logins_with_a_wrong_password_and_lose_nothing(served):
    mailbox = served.mailbox
    mailbox.stalled.update(holders := ["first@example.org", "second@example.org"])
    with ExitStack() as stack:
        for to in holders:
            stack.enter_context(served.trial(to))
        eventually(lambda: mailbox.waiting == 2)  # so that all the rest wait together
        trials = [stack.enter_context(served.trial(f"many{n}@example.org")) for n in range(12)]
        mailbox.login, mailbox.refused_logins = ("ladr", "new"), 0
        mailbox.stalled.clear()
        notes = {trial.tried().note for trial in trials}
        mailbox.login = LOGIN
        assert notes == {"mail server: it refused our login: 535 5.7.8"}
        assert mailbox.refused_logins < len(trials)
        for trial in trials:
            trial.delivered()


def test_a_slow_recipient_holds_one_connection_and_delays_no_other(served):
    mailbox, slow = served.mailbox, "slow@example.org"
    mailbox.stalled.add(slow)
    with ExitStack() as stack:
        stuck = [stack.enter_context(served.trial(slow)) for _ in range(3)]
        eventually(lambda: mailbox.waiting)
        stack.enter_context(served.trial("quick@example.org")).delivered()
        assert (mailbox.waiting, mailbox.to(slow)) == (1, [])
        mailbox.stalled.clear()
        for trial in stuck:
            trial.delivered()
    assert len(mailbox.to(slow)) == 3


@pytest.mark.long
def test_a_message_that_is_always_refused_holds_up_no_later_one(served):
    mailbox, to = served.mailbox, "choosy@example.org"
    mailbox.stalled.add(to)
    with served.trial(to) as trial:
        mailbox.replies["ID", trial.notice.id] = "554 5.7.1 refused by policy"
        later = trial.send_another()
        mailbox.stalled.clear()
        [mail] = mailbox.wait_for(to)
        assert (message_id(mail), trial.state.outcome) == (later.id, None)


def test_a_notice_that_waited_for_a_connection_is_checked_again(served):
    mailbox, to = served.mailbox, "leaving@example.org"
    mailbox.stalled.add(to)
    with served.trial(to) as first:
        eventually(lambda: mailbox.waiting)
        with served.trial(to), served.trial("barrier@example.org") as barrier:
            barrier.delivered()  # so the second is waiting too
        with served.trial("barrier@example.org") as barrier:
            barrier.delivered()  # so the node knows that the second is gone
        with served.trial(to) as last:
            mailbox.stalled.clear()
            last.delivered()
    assert [message_id(mail) for mail in mailbox.to(to)] == [first.notice.id, last.notice.id]


def test_many_recipients_share_the_connections(served):
    mailbox, crowd = served.mailbox, [f"crowd{n}@example.org" for n in range(8)]
    mailbox.stalled.update(crowd)
    mailbox.most_waiting = 0
    with ExitStack() as stack:
        trials = [stack.enter_context(served.trial(to)) for to in crowd]
        eventually(lambda: mailbox.waiting >= 2)
        mailbox.stalled.clear()
        for trial in trials:
            trial.delivered()
    assert mailbox.most_waiting == 2


@pytest.mark.requirement("DV-M-170")
def test_the_administrator_gets_a_digest(served):
    site, to = served.site, "admin@example.org"
    site.subscribe(site.account("admin", ["administrator"]), channel="email", topic="alerts", to=to)
    for _ in range(3):
        # Its line begins with a dot, which SMTP swallows unless it is doubled.
        site.write(alerts.raise_alert, ".drill", "a <drill>")
    [mail] = eventually(lambda: [m for m in served.mailbox.to(to) if "drill" in m.text], 40)
    assert "\n.drill: 3 times" in mail.text
    assert "a &lt;drill&gt;" in mail.html
