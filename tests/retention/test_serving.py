"""Archiving by command, API, page and schedule, on a site with old events."""

import json
import shutil
from datetime import timedelta

import pytest
from playwright.sync_api import expect

import schemas.json
from core.audit import AuditQuery
from core.errors import BadInput
from core.operations import alerts, audit
from core.operations.housekeeping import maintenance
from gateway.config.loading import load_config
from tests.administration.conftest import look_over
from tests.bindings.https.world import PASSWORD, World, detail, given, ids, items
from tests.retention.archiver import alter, long_ago
from tests.support.browser import PHONE, Window, chromium
from tests.support.local_site import ALL
from tests.support.reports import report
from tests.support.site import ladr
from tests.support.waiting import eventually

HOLDS, ARCHIVES, BACKUPS = "/api/v1/holds", "/api/v1/archives", "/api/v1/backups"
EVENTS = "/api/v1/events"
WHEN_ASKED = {"archive": {"directory": "old", "every_hours": 0}}


def two_old_events(site):
    """Their ids, and the first one's message."""
    with long_ago(site) as then:
        mcc = site.enrol("former", ["contributor"], contributor_codes=["041"])
        reports = (report(5, 5, then, "041", address=each) for each in ("ABC001", "ABC002"))
        sent = list(map(schemas.json.write_upload, reports))
        events = [site.submit(mcc, payload).event_id for payload in sent]
        # Or their alerts would become free to leave at some moment after the site starts.
        site.write(alerts.send_digest, alerts.DigestPolicy(gather=timedelta(0)))
        return *events, sent[0]


def mistake(site, *args):
    done = site.attempt(*args)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    return done.stderr


def logged(site, kind):
    return site.read(audit.search, None, AuditQuery(kind=kind), ALL).items


@pytest.mark.long
def test_archives_and_holds_by_command(new_site):
    site = new_site()
    held, other, _ = two_old_events(site)
    site.run("hold", "add", held, "--reason", "inquiry 7")
    [hold] = json.loads(site.run("hold", "list", "--json"))
    assert (hold["event_id"], hold["reason"]) == (held, "inquiry 7")

    assert "Wrote 1 event and" in site.run("archive", "run")
    [archive] = json.loads(site.run("archive", "list", "--json"))
    path = site.directory / "archive" / archive["name"]
    [found] = json.loads(site.run("archive", "find", "abc002", "--json"))
    assert (found["id"], found["archive"]) == (other, path.name)
    assert archive["sha256"] in site.run("archive", "verify", path)

    alter(path, 700)
    assert "altered or cut short" in mistake(site, "archive", "restore", path.name)
    assert site.read(maintenance.census).events == 1
    alter(path, 700)
    assert "Restored 1 event" in site.run("archive", "restore", path.name)
    assert site.read(maintenance.census).events == 2
    assert f"on event {held}" in site.run("hold", "release", hold["id"])
    assert "there is no hold" in mistake(site, "hold", "release", hold["id"])


def test_evidence_verifies_with_only_the_authoritys_certificate(new_site, tmp_path):
    def verify(*more):
        return ladr("evidence", "verify", "evidence", "--ca", "ca.crt", *more, cwd=tmp_path)

    site = new_site()
    event_id, _, original = two_old_events(site)
    site.run("evidence", "export", event_id, "--out", file := tmp_path / "evidence")
    assert "already exists" in mistake(site, "evidence", "export", event_id, "--out", file)
    assert len(logged(site, "export")) == 1
    shutil.copy(site.config.settings.tls.ca, tmp_path)

    assert f"is intact: event {event_id}, 1 original message" in verify("--extract", "out").stdout
    assert [each.read_bytes() for each in (tmp_path / "out").iterdir()] == [original]
    alter(file, 1000)
    refused = verify()
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "altered or cut short" in refused.stderr


@pytest.mark.long
def test_archives_and_holds_by_api(new_site, tmp_path):
    site = new_site()
    held, other, _ = two_old_events(site)
    site.configure(WHEN_ASKED)
    with World(site).start() as world:
        admin, before = world.admin, items(world.rcc, EVENTS)
        assert "reason" in detail(admin.post(HOLDS, json={"event_id": held}), 400)
        assert "one line" in detail(admin.post(HOLDS, json={"event_id": held, "reason": " "}), 400)
        detail(admin.post(HOLDS, json={"event_id": "\0", "reason": "x"}), 404)
        placed = admin.post(HOLDS, json={"event_id": held, "reason": "inquiry 7"})
        hold_url = placed.headers["location"]
        assert items(admin, HOLDS) == [given(placed, 201)] == [given(admin.get(hold_url))]

        archive = given(admin.post(ARCHIVES))["archive"]
        assert given(admin.post(ARCHIVES)) == {"archive": None}
        assert (items(admin, ARCHIVES), ids(world.rcc, EVENTS)) == ([archive], [held])
        assert ids(admin, f"{ARCHIVES}/events", id="ABC002") == [other]
        assert archive["name"] in detail(admin.get(f"{EVENTS}/{other}/evidence"), 409)

        path, restore = site.directory / "old" / archive["name"], "/restorations"
        restoring = f"{ARCHIVES}/{path.name}{restore}"
        for method, url in (
            *(("GET", url) for url in (HOLDS, hold_url, ARCHIVES, f"{ARCHIVES}/events")),
            *(("POST", url) for url in (HOLDS, ARCHIVES, restoring, BACKUPS)),
            ("DELETE", hold_url),
            ("GET", f"{EVENTS}/{held}/evidence"),
        ):
            assert "only an administrator" in detail(world.rcc.request(method, url), 403)
        detail(admin.post(f"{ARCHIVES}/unknown{restore}"), 404)
        away = path.rename(tmp_path / "away")
        assert "back into the archive directory" in detail(admin.post(restoring), 409)
        alter(away.rename(path), 700)
        assert "altered" in detail(admin.post(restoring), 409)
        alter(path, 700)
        assert given(admin.post(restoring))["restored"]
        assert items(world.rcc, EVENTS) == before

        (tmp_path / "evidence").write_bytes(admin.get(f"{EVENTS}/{other}/evidence").content)
        assert other in site.run("evidence", "verify", tmp_path / "evidence")
        assert eventually(lambda: logged(site, "export"))[0].user == "admin"

        backup = given(admin.post(BACKUPS))
        assert backup["events"] == 2
        assert backup["size"] == path.with_name(backup["name"]).stat().st_size
        assert admin.delete(hold_url).status_code == 204
        assert items(admin, HOLDS) == []
    site.stop()
    assert "Traceback" not in site.log


def test_a_site_without_the_section_keeps_everything_and_says_so(new_site):
    site = new_site()
    event_id, *_ = two_old_events(site)
    with World(site) as world:
        world.enrol("chief", entity="admin", password=PASSWORD)
        admin = world.start().admin
        for url in (ARCHIVES, f"{ARCHIVES}/any/restorations", BACKUPS):
            assert "add an [archive] section" in detail(admin.post(url), 409)
        assert items(admin, ARCHIVES) == []
        assert admin.get(f"{EVENTS}/{event_id}/evidence").status_code == 200
        web = world.web()
        web.post("/login", data={"name": "chief", "password": PASSWORD})
        assert "This site keeps everything" in web.get("/admin/retention").text


@pytest.mark.requirement("NF-O-130")
def test_a_served_site_archives_by_itself(new_site):
    site = new_site()
    two_old_events(site)
    site.configure({"archive": {"directory": "old"}})
    with World(site).start() as world:
        young = given(world.rcc.get(world.fly()))["id"]
        eventually(lambda: ids(world.rcc, EVENTS) == [young])
    site.stop()
    assert logged(site, "archive-written")[0].user == "site main"


@pytest.mark.long
def test_the_administrator_is_alerted_when_scheduled_archiving_fails(new_site):
    site = new_site()
    two_old_events(site)
    admin = site.enrol("admin", ["administrator"])
    site.configure({"archive": {"directory": "old"}})
    (site.directory / "old" / ".lock").mkdir(parents=True)  # no file can be opened by that name
    site.start()
    eventually(
        lambda: (
            "archive-failed" in [a.kind for a in site.read(alerts.list_alerts, admin, ALL).items]
        )
    )
    assert site.read(maintenance.census).events == 2


@pytest.mark.parametrize(("key", "value"), [("keep_days", 29), ("every_hours", 0.5)])
def test_a_setting_out_of_range_is_named(new_site, key, value):
    site = new_site()
    site.configure({"archive": {"directory": "old", key: value}})
    with pytest.raises(BadInput, match=rf"archive\.{key} must be from"):
        load_config(site.config.path)


@pytest.mark.long
def test_archives_and_holds_by_page(new_site):
    def press(name, then):
        page.get_by_role("button", name=name, exact=True).click()
        expect(page.locator(".notice")).to_contain_text(then)

    site = new_site()
    held, other, _ = two_old_events(site)
    site.configure(WHEN_ASKED)
    site.account("admin", ["administrator"], password=PASSWORD)
    site.start()
    with chromium() as browser:
        window = Window(browser, site.web_url, **PHONE)
        page = window.log_in("admin", PASSWORD, "/admin/retention")
        page.get_by_label("Event to hold").fill("nothing")
        page.get_by_label("Reason").fill("<b>inquiry 7</b>")
        press("Hold", "no event nothing")
        page.get_by_label("Event to hold").fill(held)
        press("Hold", "The event is held")
        expect(page.get_by_text("<b>inquiry 7</b>")).to_be_visible()

        press("Archive what is due", "What was due is archived")
        press("Make a backup", "is on the server: 1 event")
        page.get_by_label("Event to export").fill(other)
        press("Download", "restore that first")
        page.goto(f"/events/{other}")
        expect(page.get_by_role("heading", name="This event is archived")).to_be_visible()
        look_over(window, "archived")
        page.set_viewport_size(PHONE["viewport"])
        page.get_by_role("link", name="Find its file").click()
        page.get_by_label("Find an archived event").fill("abc002")
        page.get_by_role("button", name="Find").click()
        expect(page.get_by_text(f"Event {other}")).to_be_visible()
        assert window.barriers() == []
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]
        press("Restore", "The archive is restored")

        page.get_by_label("Event to export").fill(other)
        with page.expect_download() as download:
            page.get_by_role("button", name="Download").click()
        assert other in site.run("evidence", "verify", download.value.path())
        page.get_by_role("button", name="Release", exact=True).click()
        press("Release the hold", "The hold is released")
        window.forgive("Failed to load resource")  # the two refusals
        assert window.faults == []
