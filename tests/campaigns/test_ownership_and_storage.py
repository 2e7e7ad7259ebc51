"""Whose a campaign is, and that it outlasts a restart, a rebuild, a backup and a second site."""

from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from core.accounts import Limits
from core.checks import Result, Trial
from core.errors import BadInput, Conflict, Forbidden, NotFound
from core.operations import accounts, campaigns, resets
from core.profile import Profile
from core.reference import ActivationCode, CodeTable
from core.store.derive import rebuilding
from tests.campaigns.conducting import PLAN, close_at, close_by, open_at, open_by, those, unpassed
from tests.campaigns.contributors import HasNoHeartbeat, LosesASign, NeverCancels, Tracker
from tests.campaigns.transports import VALID, HttpsTransport, LocalTransport
from tests.retention.archiver import Archiver
from tests.retention.test_backups import Restored
from tests.support import postgres
from tests.support.local_site import LocalSite


def codes_of(local, contributor="042"):
    table = local.read(accounts.current_directory).all(CodeTable)[contributor]
    return {code: entry.cancels for code, entry in table.codes.items()}


def test_another_entity_neither_sees_nor_conducts_a_campaign(local):
    campaign_id = open_at(local, local.mcc)
    assert local.read(campaigns.list_campaigns, local.rcc) == []
    for operation in (campaigns.get_campaign, campaigns.final_findings):
        with pytest.raises(NotFound):
            local.read(operation, local.rcc, campaign_id)
    with pytest.raises(NotFound):
        close_at(local, local.rcc, campaign_id)

    assert local.read(campaigns.get_campaign, local.admin, campaign_id).progress == "open"
    with pytest.raises(Forbidden, match="only mcc may"):
        close_at(local, local.admin, campaign_id)

    narrow = local.enrol("narrow", entity="mcc")
    limits = Limits(operators=("QQQ",))
    local.write(accounts.change_user, "test", "narrow", is_super=False, limits=limits)
    with pytest.raises(Forbidden, match="without limits"):
        local.read(campaigns.get_campaign, narrow, campaign_id)


def test_another_entitys_uploads_do_not_count_even_under_the_same_code(local):
    campaign_id = open_at(local, local.mcc)
    twin = local.enrol("twin", ["contributor"], contributor_codes=["042"])
    assert set(Tracker(LocalTransport(local, twin)).fly().answers) == {VALID}
    findings = close_at(local, local.mcc, campaign_id).findings
    assert {check.result for check in findings.checks} == {Result.NOT_RUN}


def test_another_entitys_reports_of_the_aircraft_do_not_spoil_a_campaign(local):
    other = local.enrol("other", ["contributor"], contributor_codes=["050"])
    campaign_id, start = open_at(local, local.mcc), local.now
    LosesASign(LocalTransport(local, other), "050", "ABCDEF").fly()
    local.submit(other, b"damaged")
    local.now = start
    Tracker(LocalTransport(local, local.mcc), address="ABCDEF").fly()
    assert unpassed(close_at(local, local.mcc, campaign_id).findings) == []


def test_production_holds_no_campaigns(tmp_path):
    local = LocalSite(f"sqlite:///{tmp_path}/ladr.db", profile=Profile.PRODUCTION).staff()
    with closing(local.store), pytest.raises(Forbidden, match="production holds no"):
        open_at(local, local.mcc)


@pytest.mark.parametrize(
    ("wrong", "error", "text"),
    [
        ({"trial": Trial.CONSUMER}, Forbidden, "no role"),
        ({"trial": Trial.ENDPOINT}, Forbidden, "no role"),
        ({"system": " "}, BadInput, "a system's name is 1 to 100"),
        ({"system": "a\x1b[2J"}, BadInput, "control character"),
        ({"version": "2.1 beta"}, BadInput, "no spaces"),
        ({"cancellation_codes": ["3000"]}, BadInput, "six digits"),
    ],
)
def test_a_bad_plan_opens_nothing(local, wrong, error, text):
    before = local.derived()
    with pytest.raises(error, match=text):
        open_at(local, local.mcc, replace(PLAN, **wrong))
    assert local.derived() == before


def test_campaigns_are_limited_to_one_at_a_time_and_thirty_a_day(local):
    first = open_at(local, local.mcc)
    with pytest.raises(Conflict, match=f"{first} open"):
        open_at(local, local.mcc)
    close_at(local, local.mcc, first)
    for _ in range(29):
        close_at(local, local.mcc, open_at(local, local.mcc))
    with pytest.raises(Conflict, match="30 campaigns a day"):
        open_at(local, local.mcc)


def test_the_integrator_names_its_cancellation_codes_and_can_correct_them(local):
    local.import_settings([CodeTable("042", {"100001": ActivationCode("Unusual attitude")})])
    mistaken = replace(PLAN, cancellation_codes=["100001", "200000"])
    close_at(local, local.mcc, open_at(local, local.mcc, mistaken))
    close_at(local, local.mcc, open_at(local, local.mcc))
    assert codes_of(local) == {"100001": False, "300000": True}

    local.enrol("twin", ["contributor"], contributor_codes=["042"])
    with pytest.raises(Conflict, match="another entity also uploads as 042"):
        open_at(local, local.mcc, mistaken)


def test_a_forgotten_campaign_lapses(local):
    campaign_id = open_at(local, local.mcc)
    local.now += timedelta(days=8)
    assert set(Tracker(LocalTransport(local, local.mcc)).fly().answers) == {VALID}
    assert close_at(local, local.mcc, campaign_id).progress == "incomplete"


def test_a_reset_takes_the_evidence_and_breaks_nothing(local):
    campaign_id = open_at(local, local.mcc)
    Tracker(LocalTransport(local, local.mcc)).fly()
    reset = local.read(resets.begin, "test", "mcc")
    while not reset.finished:
        reset = local.write(resets.step, reset)
    assert "flight.length" in those(
        close_at(local, local.mcc, campaign_id).findings, Result.NOT_RUN
    )


def test_a_result_never_changes(local, tmp_path):
    campaign_id = open_at(local, local.mcc)
    tracker = NeverCancels(LocalTransport(local, local.mcc)).fly()
    closed = close_at(local, local.mcc, campaign_id)
    assert closed.progress == "failed"

    Tracker.cancel(tracker)
    assert close_at(local, local.mcc, campaign_id) == closed
    vault = Archiver(local, tmp_path)
    vault.wait(days=40)
    assert vault.archive().archive.events == 1
    local.write(rebuilding.rebuild)
    assert local.read(campaigns.get_campaign, local.mcc, campaign_id) == closed


def test_the_administrator_hears_of_a_pass_only(local):
    for tracker, alerts in ((HasNoHeartbeat, 0), (Tracker, 1)):
        campaign_id = open_at(local, local.mcc)
        tracker(LocalTransport(local, local.mcc)).fly()
        close_at(local, local.mcc, campaign_id)
        assert local.alerts().count("campaign-passed") == alerts


@pytest.mark.long
def test_a_campaign_survives_a_crash_a_rebuild_and_a_backup(new_site, tmp_path):
    class Interrupted(Tracker):
        def pause(self, number):
            if number == 4:
                site.kill()
                site.run("rebuild")
                site.start()
                self.transport = HttpsTransport(site, account)

    site = new_site("pre-production")
    account = site.account("mcc", ["contributor"], contributor_codes=["042"])
    campaign_id = open_by(site.start().https(account))
    Interrupted(HttpsTransport(site, account)).fly()
    findings = close_by(site.https(account), campaign_id)
    assert unpassed(findings) == []

    site.run("backup", backup := tmp_path / "backup")
    with closing(Restored(site, tmp_path, f"sqlite:///{tmp_path}/new.db", backup)) as restored:
        assert restored.read(campaigns.final_findings, account.user, campaign_id) == findings


def test_two_sites_pool_the_evidence_and_have_one_result():
    class Wavering(Tracker):
        def pause(self, number):
            super().pause(number)
            here, there = (a, b) if number % 2 else (b, a)
            here.now = there.now
            here.absorb_from(there)
            self.transport = LocalTransport(here, a.mcc)

    with closing(postgres.started_cluster(fsync="off")) as cluster:
        a, b = (LocalSite(cluster.url(postgres.new_database(cluster)), name) for name in "ab")
        with closing(a.store), closing(b.store):
            campaign_id = open_at(a.staff(), a.mcc)
            Wavering(LocalTransport(a, a.mcc)).fly()
            with pytest.raises(Conflict, match="where it was opened, at the site a"):
                close_at(b, a.mcc, campaign_id)
            so_far = a.read(campaigns.get_campaign, a.mcc, campaign_id).findings
            assert those(so_far, Result.NOT_RUN) == {"cancellation.ends"}

            a.receive_from(b)
            closed = close_at(a, a.mcc, campaign_id)
            b.absorb_from(a)
            assert closed.progress == "passed"
            assert close_at(b, a.mcc, campaign_id) == closed
            assert open_at(b, a.mcc) != campaign_id
