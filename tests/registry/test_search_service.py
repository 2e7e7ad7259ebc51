"""The queueing and logging of searches, on a real service with a fake clock."""

import threading
from contextlib import aclosing

import pytest
from twisted.internet.defer import Deferred

from core.accounts import User
from core.audit import AuditQuery, Log
from core.errors import Unavailable
from core.intrusions import Limits
from core.login_rules import LoginRules
from core.operations import audit
from core.operations.alerts import DigestPolicy
from core.queries import Paging
from core.service import Service
from core.service.intake import Readers
from gateway.node.decoding import read_response, read_upload
from registry import search_service
from registry.search_criteria import Search, TooSlow
from registry.store import search as rows
from tests.registry.office import Office, plb
from tests.registry.test_search import keep, record
from tests.support.service import Reactor

FLEET = [record(plb(serial), username="owner") for serial in range(1, 8)]


@pytest.fixture
def office(lend_site):
    with lend_site("sqlite") as local:
        keep(office := Office(local), *FLEET)
        yield office


@pytest.fixture
def service(office):
    reactor = Reactor()
    service = Service(
        reactor,
        office.site.store,
        Readers(read_upload, read_response),
        DigestPolicy(),
        Limits(),
        LoginRules(),
    )
    reactor.result(service.start())
    yield service
    reactor.result(service.stop())


@pytest.fixture
def release(service, monkeypatch):
    """Until it is set, any search by an owner's name keeps its thread."""
    event, find = threading.Event(), rows.find

    def slow(sql, reach, search, paging):
        if "owner_name" in search.criteria:
            event.wait()
        return find(sql, reach, search, paging)

    monkeypatch.setattr(rows, "find", slow)
    yield event
    event.set()


def ask(service, actor, **criteria):
    search = Search(criteria=criteria)
    return Deferred.fromCoroutine(search_service.search(service, actor, search, Paging()))


def logged(office, service):
    service.reactor.result(service.reads.write())
    admin = User(name="admin", entity="admin")
    return office.read(audit.search, admin, AuditQuery(log=Log.ACCESS), Paging()).items[::-1]


def test_slow_searches_delay_no_look_up_no_form_and_no_other_user(office, service, release):
    result = service.reactor.result
    slow = [ask(service, office.owner, owner_name="*") for _ in range(6)]
    assert result(ask(service, office.rcc, status="in-use")).count == 7
    slow += [ask(service, actor, owner_name="*") for actor in (office.admin, office.rcc)]
    assert result(ask(service, office.owner, hex_id=plb(2))).count == 1
    assert len(result(search_service.look_up(service, office.rcc, plb(2)))) == 1
    assert result(service.aside(lambda: "a form")) == "a form"
    assert not any(each.called for each in slow)
    release.set()
    assert [result(each).count for each in slow] == [7] * 8


def test_a_search_that_has_waited_too_long_is_not_begun(office, service, release):
    *first, last = (ask(service, office.rcc, owner_name="*") for _ in range(3))
    service.reactor.advance(31)
    release.set()
    for each in first:
        each.addErrback(lambda failure: failure.trap(Unavailable))  # if its thread began late
        service.reactor.result(each)
    with pytest.raises(Unavailable, match="too many searches"):
        service.reactor.result(last)


def test_a_search_that_was_stopped_is_logged(office, service, monkeypatch):
    monkeypatch.setattr(rows, "SECONDS", 0)
    with pytest.raises(TooSlow):
        service.reactor.result(ask(service, office.rcc, owner_name="*"))
    (line,) = logged(office, service)
    assert line.text.startswith("records returned: 0, stopped at the time limit")


@pytest.mark.requirement("IBRD-5.3")
def test_walking_all_pages_gives_every_result_and_is_logged_once(office, service, monkeypatch):
    monkeypatch.setattr(search_service, "_STEP", 3)

    async def walked(most):
        seen = []
        steps = search_service.walk(service, office.owner, Search(descending=True), "export")
        async with aclosing(steps):
            async for views in steps:
                seen += [view.id for view in views]
                if len(seen) >= most:
                    break
        return seen

    assert service.reactor.result(walked(100)) == [each.id for each in reversed(FLEET)]
    service.reactor.result(walked(1))
    asked = "0.000 s; owner by login; export of everything, sorted by Hex ID, descending"
    assert [(each.user, each.entity, each.text) for each in logged(office, service)] == [
        ("owner", None, f"records returned: 7; {asked}"),
        ("owner", None, f"records returned: 3, cut short; {asked}"),
    ]
