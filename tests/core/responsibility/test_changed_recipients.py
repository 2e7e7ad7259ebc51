"""Centres and subscriptions that change while an event is under way, and no position follows."""

import pytest

from core.accreditation import Standing
from core.operations import accounts, accreditation
from core.operations.housekeeping import changed_recipients, timed_notices
from core.remarks import Acknowledgement, Coordination, CoordinationAction
from tests.core.responsibility.conftest import enrol_with_contact
from tests.support.local_site import at


def follow_changes(local, minutes):
    """Do as a node does after a change of settings."""
    local.wait_until(minutes)
    found, start = local.read(changed_recipients.review), 0
    while found and start is not None:
        start = local.write(changed_recipients.wake_some, found, start)
    local.wait_until(minutes)


@pytest.fixture
def event_id(local, world):
    """An aircraft that reported once, in the west."""
    follow_changes(local, 0)
    return local.fly(0, lon=3).event_id


def shut_out(local, name, standing=Standing.SUSPENDED):
    local.write(accreditation.change_standing, "test", name, standing, "test")


@pytest.mark.parametrize("said", [Acknowledgement(), Coordination(CoordinationAction.TAKE)])
def test_others_are_called_when_the_centre_that_answered_is_suspended(local, world, event_id, said):
    local.say(event_id, said, world.west.user)
    local.wait_until(11)
    assert local.told(world.mid) == []
    shut_out(local, "west")
    follow_changes(local, 11)
    assert local.told(world.mid).count("unacknowledged") == 1
    assert local.alerts() == ["unacknowledged"]


def test_a_deadline_goes_before_the_review_of_other_events(local, world, monkeypatch):
    follow_changes(local, 0)
    for number in range(4):
        local.fly(0, lon=25, address=f"A0000{number}")
    local.wait_until(11)
    local.fly(11, lon=3)
    local.wait_until(13.9)
    local.subscribe(world.airline.user)
    local.write(changed_recipients.wake_some, local.read(changed_recipients.review))
    local.now = at(14)
    monkeypatch.setattr(timed_notices, "_AT_ONCE", 1)
    local.write(timed_notices.send_some, "a")
    assert local.told(world.west) == ["new-event", "reports-stopped"]


def test_the_successor_of_a_removed_centre_is_told_and_nobody_else_again(local, world, event_id):
    local.say(event_id, Acknowledgement(), world.west.user)
    local.wait_until(6)
    assert local.told(world.airline) == ["new-event", "reports-stopped"]
    shut_out(local, "west", Standing.WITHDRAWN)
    local.write(accounts.remove_entity, "test", "west")
    successor = enrol_with_contact(local, "successor", "rcc", areas=["WEST-SRR"])
    follow_changes(local, 6)
    assert sorted(local.told(successor)) == ["new-event", "reports-stopped", "unacknowledged"]
    assert local.told(world.airline) == []


def test_a_new_subscriber_hears_of_a_silent_aircraft_without_a_next_position(local, event_id):
    local.wait_until(12)
    late = local.subscribe(local.rcc, channel="email", to="late@example.org")
    follow_changes(local, 12)
    assert {"new-event", "reports-stopped"} <= set(local.told(late))
    assert local.read(changed_recipients.review) is None


def test_a_change_tells_nothing_of_the_past(local, world, event_id):
    local.fly(10, lon=3, address="A00001")
    local.fly(11, lon=3, address="A00001", cancellation=True)
    local.wait_until(16)
    successor = enrol_with_contact(local, "successor", "rcc", areas=["WEST-SRR"])
    follow_changes(local, 16)
    assert local.told(successor) == []


def test_a_site_that_remembers_no_recipients_wakes_no_event(local, world):
    local.fly(0, lon=3)
    assert local.read(changed_recipients.review).event_ids == []
