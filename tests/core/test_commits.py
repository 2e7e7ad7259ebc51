"""Another process learns from `commits` who may see each change, however late it looks."""

import random
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from sqlalchemy import select

from core.events import is_news
from core.store.db import tables
from core.store.derive import commits
from core.store.store import Store
from tests.core.test_any_order import history, replay


@pytest.fixture
def follower(local):
    with closing(Store.open(local.url, local.store.site)) as other:
        local.fly(0)
        other.follow()
        yield other


def changes_in(news):
    return [change for commit in news for change in commit.changes]


def test_a_routine_position_is_not_stored_again_but_is_heard_whole(local, follower):
    local.store.follow()
    local.fly(1, lon=5.01)
    latest = select(tables.commits.c.body).order_by(tables.commits.c.number.desc())
    assert b"5.01" not in local.read(lambda snapshot: snapshot.sql.value(latest))
    (commit,) = follower.news(look=True)
    assert [commit] == local.store.news(look=False)
    assert commit.changes[0].position.report.lon == 5.01


def test_a_late_follower_does_not_see_a_cancellation_before_its_turn(local, follower):
    local.fly(1)
    local.fly(2, cancellation=True)
    routine, ending = changes_in(follower.news(look=True))
    assert (routine.event.cancelled_at, routine.event.summary.count) == (None, 2)
    assert ending.event.cancelled_at


def test_a_position_that_was_deleted_meanwhile_does_not_stop_a_follower(local, follower):
    local.fly(1)
    local.write(lambda txn: txn.sql.execute(tables.positions.delete()))
    local.enrol("newcomer", ["rcc"])
    news = follower.news(look=True)
    assert (changes_in(news), news[-1].settings_changed) == ([], True)


@pytest.mark.long
@pytest.mark.parametrize("empty", ["sqlite"], indirect=True)
@settings(max_examples=40)
@given(st.integers())
def test_a_follower_hears_the_same_news_after_any_history(empty, seed):
    rng = random.Random(seed)
    empty.store.follow()
    start = empty.read(lambda snapshot: commits.last_number(snapshot.sql))
    replay(empty, history(rng), rng, sizes=(1, 1, 3))
    made = changes_in(empty.store.news(look=False))
    heard = changes_in(empty.read(lambda snapshot: commits.since(snapshot.sql, start)))
    for exact, late in zip(made, heard, strict=True):
        if late != exact:
            assert replace(late, event=exact.event, position=exact.position) == exact
            assert (exact.before, late.position.report) == (None, exact.position.report)
            assert (late.event.id, late.event.terms) == (exact.event.id, exact.event.terms)
            assert not is_news(exact.event, late.event)
