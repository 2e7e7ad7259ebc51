from datetime import timedelta

import pytest

from core.accounts import Certificate, User
from core.audit import AuditQuery
from core.credentials import ApiKey, Ban
from core.errors import BadInput, Conflict, Forbidden, NotFound
from core.operations import accounts, audit, credentials, expiry, intrusions, logins
from core.operations.expiry import Term
from tests.support.desk import ALL, NOON

DAY = timedelta(days=1)
NOTICE = 30 * DAY


def add(desk, digit, user="rcc", days=100, by="test", issued=True, **options):
    certificate = Certificate(
        fingerprint=digit * 64, user=user, not_after=NOON + days * DAY, issuer="ca", serial=digit
    )
    desk.write(credentials.add_certificate, by, certificate, issued=issued, **options)
    return certificate


def standings(desk, kind, actor="test"):
    return [held.validity for held in desk.read(credentials.list_held, actor, kind)]


def test_who_may_give_credentials_to_whom(desk):
    chief = desk.enrol("chief", entity="rcc", super_user=True)
    watch = desk.enrol("watch", entity="rcc")
    allowed = {
        watch: {"watch"},
        chief: {"chief", "rcc", "watch"},
        desk.admin: {"admin", "chief", "mcc", "rcc", "watch"},
    }
    for actor, names in allowed.items():
        assert {user.name for user in desk.read(credentials.charges, actor)} == names
        for name in names:
            desk.write(credentials.make_api_key, actor, name, "a program")
            desk.write(credentials.set_password, actor, name, f"by {actor.name}")
            assert desk.store.directory.all(User)[name].password_hash == f"by {actor.name}"
        for name in allowed[desk.admin] - names:
            with pytest.raises(Forbidden):
                desk.write(credentials.make_api_key, actor, name, "a program")
            with pytest.raises(Forbidden):
                desk.write(credentials.set_password, actor, name, "hash")
            with pytest.raises(Forbidden):
                add(desk, "a", name, by=actor)


def test_another_entitys_credentials_can_be_neither_seen_nor_revoked(desk):
    chief = desk.enrol("chief", entity="rcc", super_user=True)
    key, _ = desk.write(credentials.make_api_key, desk.mcc, "mcc", "uploader")
    assert standings(desk, ApiKey, chief) == []
    with pytest.raises(NotFound):
        desk.write(credentials.revoke, chief, ApiKey, key.id)
    assert standings(desk, ApiKey, desk.mcc) == ["current"]


def test_a_key_expires_and_its_revocation_outlasts_any_later_write(desk):
    key, _ = desk.write(credentials.make_api_key, desk.rcc, "rcc", "map", NOON + DAY)
    desk.now += DAY
    assert standings(desk, ApiKey) == ["expired"]
    desk.write(credentials.revoke, desk.rcc, ApiKey, key.id)
    desk.write(lambda txn: txn.change_settings("another site", put=[key]))
    assert standings(desk, ApiKey) == ["revoked"]
    with pytest.raises(BadInput, match="in the future"):
        desk.write(credentials.make_api_key, desk.rcc, "rcc", "map", NOON)


def test_a_later_user_of_the_same_name_inherits_no_key(desk):
    desk.enrol("watch", entity="rcc")
    desk.write(credentials.make_api_key, "test", "watch", "map")
    desk.write(accounts.remove_user, "test", "watch")
    desk.enrol("watch", entity="rcc")
    assert standings(desk, ApiKey) == ["revoked"]


def test_a_users_keys_are_limited(desk):
    with desk.store.write() as txn:
        for _ in range(credentials.MAX_PER_USER):
            credentials.make_api_key(txn, desk.rcc, "rcc", "one of many")
    with pytest.raises(Conflict, match="revoke one first"):
        desk.write(credentials.make_api_key, desk.rcc, "rcc", "one more")


def test_a_certificate_is_registered_once_and_not_by_an_ordinary_user(desk):
    with pytest.raises(Forbidden, match="super user"):
        add(desk, "a", "watch", by=desk.enrol("watch", entity="rcc"), issued=False)
    add(desk, "a", by=desk.admin, issued=False)
    with pytest.raises(Conflict, match="already registered"):
        add(desk, "a", "mcc", by=desk.admin, issued=False)


def test_after_a_rotation_both_work_until_the_overlap_ends(desk):
    add(desk, "a")
    add(desk, "b", days=400, overlap_days=7)
    assert standings(desk, Certificate) == ["current", "current"]
    assert desk.read(expiry.revocations_due, ()) == []
    desk.now += 7 * DAY
    assert standings(desk, Certificate) == ["expired", "current"]
    desk.write(expiry.revoke_due, ())
    assert desk.read(expiry.revoked_serials, "ca") == {"a": desk.now}


def test_a_second_rotation_never_lengthens_an_overlap(desk):
    add(desk, "a")
    add(desk, "b", overlap_days=1)
    add(desk, "c", overlap_days=30)
    desk.now += DAY
    assert standings(desk, Certificate) == ["expired", "current", "current"]


def test_a_serial_number_counts_only_in_its_own_authoritys_list(desk):
    add(desk, "a")
    desk.write(expiry.revoke_due, {("another ca", "a")})
    assert standings(desk, Certificate) == ["current"]
    desk.write(expiry.revoke_due, {("ca", "a")})
    assert standings(desk, Certificate) == ["revoked"]


def test_an_end_is_announced_four_times(desk):
    server, warned_on = Term("server", "the server's certificate", NOON + 40 * DAY), []
    for day in range(45):
        desk.now, before = NOON + day * DAY, len(desk.alerts())
        desk.write(expiry.warn, [server], NOTICE)
        warned_on += [day] * (len(desk.alerts()) - before)
    assert warned_on == [10, 33, 39, 40]


def test_a_user_who_has_a_successor_needs_no_warning(desk):
    add(desk, "a", days=5)
    [text] = desk.read(expiry.warnings_due, [], NOTICE).values()
    assert "of rcc expires at 2026-03-09" in text
    add(desk, "b", days=400)
    assert desk.read(expiry.warnings_due, [], NOTICE) == {}


def test_bans_are_the_administrators_and_run_out(desk):
    def ban(address, user=None):
        return Ban(address=address, user=user, since=desk.now, until=desk.now + DAY)

    desk.write(
        intrusions.impose_bans, [ban("192.0.2.1"), ban("192.0.2.1", "mcc"), ban("192.0.2.2")]
    )
    assert desk.alerts() == ["intrusion"] * 3
    with pytest.raises(Forbidden):
        desk.write(intrusions.lift_bans, desk.rcc, "192.0.2.1")
    assert len(desk.write(intrusions.lift_bans, desk.admin, "192.0.2.1")) == 2
    assert desk.read(intrusions.list_bans, desk.admin) == [ban("192.0.2.2")]
    desk.now += DAY
    assert desk.read(intrusions.list_bans, desk.admin) == []
    desk.write(intrusions.impose_bans, [ban("192.0.2.3")])
    assert list(desk.store.directory.all(Ban).values()) == [ban("192.0.2.3")]


def test_a_change_of_ones_own_password_is_in_the_security_log(desk):
    desk.write(logins.change_own_password, desk.rcc, "a hash")
    (entry,) = desk.read(audit.search, None, AuditQuery(kind="password-set"), ALL).items
    assert entry.text == "rcc set the password of rcc"
