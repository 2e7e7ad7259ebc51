"""From an alert to its remedy in a browser: the quarantine, deliveries, holds and evidence."""

import json
from datetime import timedelta

import pytest
from playwright.sync_api import expect

import schemas.json
from core.accreditation import Standing
from core.alert_kinds import KINDS
from core.operations import accreditation, alerts, holds
from core.times import utc_now
from tests.administration.conftest import PASSWORD, distress, look_over, raised
from tests.support.reports import report
from tests.support.waiting import eventually


@pytest.mark.long
def test_a_failed_notice_is_followed_from_its_alert_and_sent_again(site, window, mailbox):
    mailbox.replies["RCPT", "west@example.org"] = "550 5.1.1 No such mailbox"
    event_id = distress(site, "XYZ101", "4CA101")
    eventually(lambda: raised(site, "delivery-failed"))
    page = window.log_in("admin", PASSWORD, "/admin/alerts")
    row = page.locator(".entries li", has_text="A notice failed")
    expect(row.get_by_role("link", name="XYZ101")).to_have_attribute("href", f"/events/{event_id}")
    expect(row.get_by_role("link", name="west")).to_be_visible()
    look_over(window, "alerts")

    row.get_by_role("link", name="Deal with it").click()
    expect(page.locator("#failed li")).to_contain_text("No such mailbox")
    look_over(window, "deliveries")
    del mailbox.replies["RCPT", "west@example.org"]
    page.get_by_role("button", name="Send again").click()
    expect(page.locator("#results .good")).to_contain_text("Delivered")
    assert len(mailbox.to("west@example.org")) == 1

    page.goto("/admin/alerts?kind=delivery-failed")
    page.get_by_label("What was done").fill("Mailbox <b>made</b>")
    page.get_by_role("button", name="Mark this one handled").click()
    expect(page.get_by_text("None matches.")).to_be_visible()
    page.get_by_text("Filter, or show handled").click()
    page.get_by_label("State").select_option("Handled")
    page.get_by_role("button", name="Filter").click()
    expect(row).to_contain_text("Mailbox <b>made</b>")
    row.get_by_role("button", name="Reopen").click()
    expect(page.get_by_text("The alert is open again.")).to_be_visible()


@pytest.mark.long
def test_a_user_sees_that_a_test_was_refused(site, window, mailbox):
    mailbox.replies["RCPT", "east@example.org"] = "550 5.1.1 No such mailbox"
    page = window.log_in("east", PASSWORD, "/notifications")
    page.get_by_role("button", name="Send a test").click()
    expect(page.locator("#results .bad")).to_contain_text("No such mailbox")
    expect(page.locator(".good")).to_have_count(0)
    look_over(window, "test")
    page.get_by_role("link", name="Back to the subscriptions").click()
    page.get_by_role("link", name="Not delivered: 1 failed").click()
    expect(page.locator("#failed li")).to_contain_text("Test message")
    page.goto("/deliveries?entity=west")
    expect(page.locator(".entries li")).to_have_count(0)
    del mailbox.replies["RCPT", "east@example.org"]


@pytest.mark.long
def test_a_quarantined_upload_is_read_and_replayed(site, window):
    old = report(-30, -35, utc_now() - timedelta(minutes=1), callsign="XYZ202", address="4CA202")
    site.write(accreditation.change_standing, "test", "mcc", Standing.SUSPENDED, "test")
    site.submit(site.mcc, schemas.json.write_upload(old))
    page = window.log_in("admin", PASSWORD, "/admin/alerts?kind=quarantine")
    page.locator(".entries li", has_text="XYZ202").get_by_role("link", name="Deal with it").click()
    look_over(window, "quarantine")
    page.get_by_role("link", name="Read").click()
    expect(page.locator("pre")).to_contain_text("4CA202")
    page.get_by_role("button", name="Replay").click()
    expect(page.locator(".notice.bad")).to_contain_text("refused again")
    window.forgive("409")
    look_over(window, "message")

    site.write(accreditation.change_standing, "test", "mcc", Standing.ACCREDITED, "test")
    page.get_by_role("button", name="Replay").click()
    expect(page.get_by_text("It is accepted as valid.")).to_be_visible()
    page.get_by_role("link", name="Open the event").click()
    expect(page.locator("#summary h1")).to_have_text("XYZ202")


@pytest.mark.long
def test_an_event_is_held_and_its_evidence_fetched_from_its_page(site, window):
    event_id = distress(site, "XYZ303", "4CA303")
    page = window.log_in("admin", PASSWORD, f"/events/{event_id}")
    page.get_by_role("link", name="Hold", exact=True).click()
    page.get_by_label("Reason").fill("Inquiry 7")
    look_over(window, "hold")
    page.get_by_role("button", name="Hold").click()
    expect(page.locator("#investigation")).to_contain_text("On hold: Inquiry 7")
    with page.expect_download() as download:
        page.get_by_role("link", name="Evidence").click()
    look_over(window, "event")
    site.run("evidence", "verify", download.value.path(), "--ca", site.mcc.ca)


@pytest.mark.long
def test_release_on_an_events_page_offers_its_own_holds_and_names_it(site, window):
    other, own = distress(site, "XYZ505", "4CA505"), distress(site, "XYZ606", "4CA606")
    for event_id in (other, own):
        site.write(holds.place_hold, None, "test", event_id, "Inquiry")
    page = window.log_in("admin", PASSWORD, f"/events/{own}")
    page.get_by_role("link", name="Release").click()
    expect(page.get_by_role("heading", name="Hold XYZ606")).to_be_visible()
    look_over(window, "held")
    page.get_by_role("button", name="Release").click()
    expect(page.get_by_role("heading", name="Release the hold on XYZ606?")).to_be_visible()
    page.get_by_role("button", name="Release the hold").click()
    expect(page.get_by_text("The hold is released.")).to_be_visible()
    assert [len(site.read(holds.holds_on, None, each)) for each in (other, own)] == [1, 0]


@pytest.mark.long
def test_a_mistyped_entity_does_not_pass_for_one_with_nothing_owed(window):
    page = window.log_in("admin", PASSWORD, "/admin/deliveries?entity=wets")
    expect(page.get_by_text("No entity is named “wets”")).to_be_visible()
    page.goto("/admin/deliveries?entity=WEST")
    expect(page.get_by_text("No entity is named")).to_have_count(0)


def test_the_preview_of_an_import_says_what_a_new_entity_gets(site):
    table = b"entity,roles\nnewcomer,rcc\n"
    preview = site.admin.post("/api/v1/entity-imports?dry_run=true", content=table).json()
    assert preview["changes"] == ["newcomer is new, gains the role rcc"]


@pytest.mark.long
def test_the_page_of_every_kind_of_alert_opens(site, window):
    event_id = distress(site, "XYZ404", "4CA404")
    page = window.log_in("admin", PASSWORD, "/admin/alerts")
    expect(page.get_by_role("heading", name="Alerts")).to_be_visible()
    paths = {kind.page_for("mcc", event_id) for kind in KINDS.values()} - {None, "/campaigns"}
    fetch = "paths => Promise.all(paths.map(async (path) => [path, (await fetch(path)).status]))"
    assert dict(page.evaluate(fetch, [*paths])) == dict.fromkeys(paths, 200)


def test_alerts_are_marked_by_the_api_and_by_command(site):
    site.write(alerts.raise_alert, "disk-low", "little room")
    [alert] = site.admin.get("/api/v1/alerts?kind=disk-low&handled=false").json()["items"]
    assert alert["command"] == "df -h"
    assert "Run: df -h" in site.run("alerts", "--open", "--kind", "disk-low")

    path = f"/api/v1/alerts/{alert['id']}/handled"
    assert site.admin.put(path, json={"note": "More"}).json()["handled"]["by"] == "admin"
    assert json.loads(site.run("alerts", "--open", "--kind", "disk-low", "--json")) == []
    assert site.admin.delete(path).status_code == 204
    site.run("alerts", "handle", alert["id"], "--note", "Enlarged")
    assert raised(site, "disk-low")[0].handled.note == "Enlarged"
    assert site.attempt("alerts", "reopen", "nothing").returncode == 1
