"""Accreditation, and what super users and administrators may do to accounts."""

from datetime import timedelta

import pytest
from msgspec.structs import replace

from core import intake
from core.accounts import Entity, Identity, Limits, Role, User
from core.accreditation import TRANSITIONS, Standing
from core.contacts import Contact
from core.errors import BadInput, Conflict, Forbidden, NotFound
from core.operations import accounts, accreditation, management
from core.operations.accreditation import Application
from core.profile import Profile
from core.submissions import Reading
from profiles.environments import ENVIRONMENTS
from tests.support.desk import at
from tests.support.reports import report

DESK = Contact(label="Duty", email="duty@mcc.example")


def application(name="New MCC", super_user="new", reason="Approved by a State", **fields):
    usual = {"roles": (Role.CONTRIBUTOR, Role.RCC), "contributor_codes": ("077",)}
    return Application(
        Entity(name=name, **usual | {"contacts": (DESK,)} | fields), super_user, reason
    )


def move(desk, name, standing):
    return desk.write(management.change_standing, desk.admin, name, Standing(standing), "because")


def directory(desk):
    return desk.read(accounts.current_directory)


def test_from_request_through_testing_to_accreditation(desk):
    desk.write(accreditation.apply, application(), "192.0.2.1")
    assert desk.alerts() == ["accreditation-request"]
    assert "new" not in directory(desk).all(User)

    move(desk, "New MCC", "developmental")
    new = directory(desk).all(User)["new"]
    assert new.is_super
    desk.fly(0)
    assert desk.upload(new, report(time=at(0), contributor="077", address="ABCDEF")).valid
    assert [event.aircraft.address for event in desk.events(new)] == ["ABCDEF"]

    def problems_in_production():
        sender, reading = directory(desk).entity_of(new), Reading(report=report(contributor="077"))
        terms = ENVIRONMENTS[Profile.PRODUCTION]
        return intake.sender_problems(directory(desk), terms, sender, reading)

    assert "developmental submitter" in problems_in_production()[0].message
    record = move(desk, "New MCC", "accredited")
    assert problems_in_production() == []
    assert len(desk.events(new)) == 2
    assert [(step.standing, step.by, step.reason) for step in record.steps] == [
        ("requested", "request from 192.0.2.1", "Approved by a State"),
        ("developmental", "admin", "because"),
        ("accredited", "admin", "because"),
    ]
    assert desk.read(management.get_entity, new, "New MCC").steps == ()


def test_only_the_table_s_transitions_are_made(desk):
    assert set(TRANSITIONS) == set(Standing)
    with pytest.raises(Conflict, match="only a contributor"):
        move(desk, "rcc", "developmental")
    move(desk, "rcc", "withdrawn")
    with pytest.raises(Conflict, match="is withdrawn, and can become requested"):
        move(desk, "rcc", "accredited")
    with pytest.raises(BadInput, match="a reason is 1 to"):
        desk.write(accreditation.change_standing, "test", "rcc", Standing.REQUESTED, " ")
    desk.write(accounts.remove_entity, "test", "rcc")
    assert "rcc" not in directory(desk).all(User)
    successor = desk.enrol("rcc", ["rcc"])
    assert directory(desk).admits(successor)


def test_a_suspended_entity_is_shut_out_and_told_nothing(desk):
    subscription = desk.subscribe(desk.rcc)
    desk.fly(0)  # owed, and not yet sent
    move(desk, "rcc", "suspended")
    desk.fly(1, address="ABCDEF")
    assert desk.told(subscription) == []
    assert "reaches-nobody" in desk.alerts()
    with pytest.raises(Forbidden, match="accreditation of rcc is suspended"):
        desk.events()
    desk.write(accounts.save_entity, "test", Entity(name="rcc", roles=(Role.RCC,)))
    assert not directory(desk).admits(desk.rcc)

    move(desk, "rcc", "accredited")
    assert len(desk.events()) == 2
    move(desk, "mcc", "suspended")
    assert desk.upload(desk.mcc, report(time=at(1))).problems[0].code == "forbidden"


def test_strangers_cannot_fill_the_journal(desk):
    def apply(number, peer):
        desk.write(accreditation.apply, application(f"MCC {number}"), peer)

    for wrong, words in (
        (application(roles=(Role.ADMINISTRATOR,), contributor_codes=()), "cannot be asked for"),
        (application(contacts=()), "needs a contact"),
        (application(reason="x" * 1001), "a reason is 1 to"),
        (application(areas=("x" * 101,)), "area's id"),
    ):
        with pytest.raises(BadInput, match=words):
            desk.write(accreditation.apply, wrong, "192.0.2.1")
    with pytest.raises(Conflict, match="is taken"):
        desk.write(accreditation.apply, application("rcc"), "192.0.2.1")

    for number in range(100):
        if number == 3:
            with pytest.raises(Conflict, match="no more requests"):
                apply("more", "192.0.2.0")
        if number and number % 30 == 0:
            with pytest.raises(Conflict, match="no more requests"):
                apply("more", "192.0.2.200")
            desk.now += timedelta(days=1)
        apply(number, f"192.0.2.{number // 3}")
    with pytest.raises(Conflict, match="no more requests"):
        apply("more", "192.0.2.200")
    move(desk, "MCC 0", "withdrawn")
    apply("more", "192.0.2.200")


def test_a_request_cannot_take_over_a_user(desk):
    desk.write(accreditation.apply, application(super_user="admin"), "192.0.2.1")
    with pytest.raises(Conflict, match="add another super user"):
        move(desk, "New MCC", "accredited")
    desk.write(accounts.enrol_user, "test", User(name="other", entity="New MCC"))
    move(desk, "New MCC", "accredited")
    assert directory(desk).all(User)["admin"] == desk.admin


def test_an_entity_keeps_a_super_user(desk):
    desk.write(accounts.add_entity, "test", Entity(name="E", roles=(Role.RCC,)))
    first = desk.write(accounts.enrol_user, "test", User(name="first", entity="E"))
    second = desk.write(accounts.enrol_user, "test", User(name="second", entity="E"))
    assert (first.is_super, second.is_super) == (True, False)
    with pytest.raises(Conflict, match="only super user"):
        desk.write(management.remove_user, desk.admin, "first")
    with pytest.raises(Conflict, match="only super user"):
        desk.write(management.change_user, first, "first", is_super=False, limits=Limits())
    desk.write(management.change_user, first, "second", is_super=True, limits=Limits())
    desk.write(management.remove_user, second, "first")
    assert [member.name for member in desk.read(management.list_users, second, "E")] == ["second"]


def test_a_super_user_manages_their_own_entity_only(desk):
    chief = desk.enrol("chief", entity="rcc", super_user=True)
    rights = {"is_super": True, "limits": Limits()}
    for error, user, operation, args, options in (
        (Forbidden, desk.rcc, management.change_user, ["rcc"], rights),
        (Forbidden, desk.rcc, management.add_contact, ["rcc", DESK], {}),
        (Forbidden, chief, management.change_entity, [Entity(name="rcc", roles=tuple(Role))], {}),
        (Forbidden, chief, management.change_standing, ["mcc", Standing.SUSPENDED, "x"], {}),
        (NotFound, chief, management.add_user, ["mole", "admin"], rights),
        (NotFound, chief, management.change_user, ["mcc"], rights),
        (NotFound, chief, management.tie_identity, ["admin", Identity("https://a", "b")], {}),
        (NotFound, chief, management.remove_user, ["mcc"], {}),
        (NotFound, chief, management.list_users, ["mcc"], {}),
        (NotFound, chief, management.set_contacts, ["mcc", []], {}),
    ):
        with pytest.raises(error):
            desk.write(operation, user, *args, **options)
    desk.write(management.tie_identity, chief, "rcc", Identity("https://a", "b"))
    with pytest.raises(Conflict, match="tied to another"):
        desk.write(management.tie_identity, desk.admin, "mcc", Identity("https://a", "b"))


def test_an_administrator_cannot_leave_the_site_without_one(desk):
    own = directory(desk).all(Entity)["admin"]
    desk.write(management.tie_identity, desk.admin, "admin", Identity("https://a", "b"))
    for operation, *args in (
        (management.change_standing, "admin", Standing.SUSPENDED, "x"),
        (management.change_entity, replace(own, roles=(Role.RCC,))),
        (management.remove_entity, "admin"),
        (management.remove_user, "admin"),
        (management.tie_identity, "admin", None),
    ):
        with pytest.raises(Conflict):
            desk.write(operation, desk.admin, *args)
    assert directory(desk).is_administrator(desk.admin)
