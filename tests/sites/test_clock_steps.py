"""A machine's clock that is set back holds up no notice."""

import time
from contextlib import closing

import pytest

from core.operations.housekeeping import maintenance
from tests.support.clocks import FalseClock
from tests.support.mailbox import Mailbox
from tests.support.pair import Pair
from tests.support.reports import report
from tests.support.waiting import eventually

ADDRESS = "rcc@example.org"


def test_a_retry_does_not_wait_for_the_clock_to_catch_up(new_site, tmp_path):
    site, clock = new_site(), FalseClock(tmp_path / "clock")
    mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
    site.subscribe(site.account("rcc", ["rcc"]), channel="email", to=ADDRESS)
    with Mailbox(tmp_path) as mailbox:
        mailbox.replies["DATA", ADDRESS] = "451 try again later"
        site.configure({"email": mailbox.settings})
        clock.set_off_by(3000)
        site.start(clock.environment)
        site.upload(mcc, report())
        eventually(lambda: len(mailbox.refused) >= 3)  # so the next pause is of four seconds
        time.sleep(0.5)
        clock.set_off_by(0)
        mailbox.replies.clear()
        assert len(mailbox.wait_for(ADDRESS)) == 1


@pytest.mark.long
def test_a_takeover_does_not_wait_for_the_clock_to_catch_up(
    new_site, cluster, other_cluster, tmp_path
):
    clock = FalseClock(tmp_path / "clock")

    def taken_over():
        clock.set_off_by(-round(time.monotonic() - began))  # it never gets ten seconds further
        return pair.b.read(maintenance.backlog).owed == 1

    with closing(Pair(new_site, (cluster, other_cluster))) as pair:
        mcc = pair.a.account("mcc", ["contributor"], contributor_codes=["042"])
        pair.a.subscribe(pair.a.account("rcc", ["rcc"]))
        pair.link()
        clock.set_off_by(0)
        pair.b.start(clock.environment)
        began = time.monotonic()
        pair.a.upload(mcc, report())
        eventually(taken_over, 30)
