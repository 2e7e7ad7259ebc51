"""Each way to set up `[email]`, and each mistake in it."""

import msgspec
import pytest

from bindings.email.settings import Dkim, Settings
from bindings.email.signing import Signer
from core.errors import BadInput
from tests.support.mailbox import Mailbox
from tests.support.notices import ProbeDelivery
from tests.support.waiting import eventually

LEAST = {"host": "127.0.0.1", "sender": "ladr@example.org"}
TO = "rcc@example.org"


def serve(new_site, mailbox, **more):
    site = new_site(profile="production")
    site.configure({"email": mailbox.settings | more, "amqp": None, "https": None})
    return site, ProbeDelivery(site, site.account("rcc", ["rcc"]), "email", TO)


def test_implicit_tls_with_a_server_that_knows_only_auth_login(new_site, tmp_path):
    with Mailbox(tmp_path, "implicit", ("ladr", "word"), auth_exclude_mechanism=["PLAIN"]) as box:
        site, trial = serve(new_site, box)
        site.start()
        trial.delivered()
    [mail] = box.mails
    assert (mail.encrypted, mail.logged_in) == (True, True)
    assert mail.subject == "LADR TEST MESSAGE - no action needed"


@pytest.mark.long
def test_a_notice_outlasts_a_relay_that_is_down_and_then_stalls(new_site, tmp_path):
    box = Mailbox(tmp_path, "none")
    site, trial = serve(new_site, box, timeout_seconds=2)
    site.start()
    assert "cannot connect" in trial.tried().note
    box.stalled.add(TO)
    with box:
        eventually(lambda: trial.state.note == "mail server: no answer within 2 s", 40)
        box.stalled.clear()
        trial.delivered()
    assert not box.mails[0].encrypted


def test_what_was_on_its_way_at_a_crash_is_sent_after_it(new_site, tmp_path):
    with Mailbox(tmp_path) as box:
        box.stalled.add(TO)
        site, trial = serve(new_site, box)
        site.start()
        eventually(lambda: box.waiting)
        site.kill()
        box.stalled.clear()
        site.start()
        trial.delivered()
    assert len(box.mails) == 1


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ({"sender": "LADR"}, "email.sender: 'LADR' is not one e-mail address"),
        ({"username": "a", "password_file": "absent"}, "email.password_file: cannot read"),
    ],
)
def test_a_site_refuses_to_start_on_a_setting_it_cannot_honour(new_site, more, complaint):
    site = new_site()
    site.configure({"email": LEAST | more, "amqp": None, "https": None})
    result = site.attempt("serve")
    assert result.returncode != 0
    assert complaint in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ({"host": "mail.example.org:25"}, "host must be"),
        ({"username": "a"}, "username and password"),
        ({"password": "hush"}, "username and password"),
        ({"username": "a", "password": "hush", "password_file": "f"}, "password and password_f"),
        ({"username": "a", "password": "hush", "tls": "none"}, "username cannot be used"),
        ({"ca_file": "ca.crt", "tls": "none"}, "ca_file has no use"),
        ({"sender_name": "a\nb"}, "sender_name must be"),
        ({"dkim": {"selector": "a; b", "key_file": "k"}}, "selector must be"),
    ],
)
def test_senseless_settings_are_refused(more, complaint):
    with pytest.raises(msgspec.ValidationError, match=f"^{complaint}") as raised:
        msgspec.convert(LEAST | more, Settings, dec_hook=lambda kind, value: kind(value))
    assert "hush" not in str(raised.value)


def test_the_port_follows_the_kind_of_tls():
    assert Settings(**LEAST).server_port == 587
    assert [Settings(**LEAST, tls=tls).server_port for tls in ("implicit", "none")] == [465, 25]


def test_a_dkim_key_must_be_rsa(tmp_path):
    elliptic = Mailbox(tmp_path).ca_file.with_suffix(".key")
    with pytest.raises(BadInput, match=r"email\.dkim\.key_file: .* RSA key"):
        Signer(Dkim(selector="s1", key_file=elliptic), "example.org")
