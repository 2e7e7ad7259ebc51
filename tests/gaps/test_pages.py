"""Coverage in production: the API, the page with its map, and the warning after a form."""

import pytest
from playwright.sync_api import expect

from tests.gaps.conftest import PASSWORD, cover
from tests.support.browser import Window, chromium
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def site(module_site, mailbox):
    site = module_site(profile="production")
    site.configure({"email": mailbox.settings})
    cover(site)
    site.admin = site.https(site.account("admin", ["administrator"], password=PASSWORD))
    yield site.start()
    assert "Traceback" not in site.log


@pytest.fixture
def window(site):
    with chromium() as browser:
        yield (window := Window(browser, site.web_url))
        assert window.faults == []


def test_the_api_gives_the_whole_and_a_point(site):
    whole = site.admin.get("/api/v1/coverage").json()
    assert (whole["covered"], whole["gaps"]) == (True, [])
    assert whole["areas"][0]["next"] == {"rcc": ["west"], "ats": ["unit"], "covered": True}
    point = site.admin.get("/api/v1/coverage/point", params={"at": "-30,-25"}).json()
    assert [each["entity"] for each in point["told"]] == ["east", "unit"]
    assert site.admin.get("/api/v1/coverage/point", params={"at": "95,0"}).status_code == 400


@pytest.mark.long
def test_a_form_that_opens_a_gap_says_so_and_the_administrator_is_alerted(site, window):
    page = window.log_in("west", PASSWORD, "/notifications")
    page.get_by_label("Subscription", exact=True).select_option(index=1)
    page.get_by_label("Block every distress").check()
    page.get_by_role("button", name="Block notifications").click()
    page.get_by_role("button", name="Block every distress").click()
    expect(page.locator(".opened-gaps")).to_contain_text("would be told in ZZZA")

    def alerted():
        found = site.admin.get("/api/v1/alerts").json()["items"]
        return [each["text"] for each in found if each["kind"] == "coverage-gap"]

    [text] = eventually(alerted)
    assert "is blocked" in text
    page.get_by_role("button", name="Lift").click()
    expect(page.get_by_role("button", name="Lift")).to_have_count(0)
    expect(page.locator(".opened-gaps")).to_have_count(0)


@pytest.mark.long
def test_a_test_to_all_shows_a_refusal_which_the_map_then_shows_as_a_gap(site, window, mailbox):
    mailbox.replies["RCPT", "east@example.org"] = "550 5.1.1 No such mailbox"
    page = window.log_in("admin", PASSWORD, "/admin/coverage")
    page.get_by_role("button", name="Send a test to all").click()
    expect(page.locator(".tally span")).to_have_text(["3 delivered", "1 failed"])
    expect(page.locator("#results li").first).to_contain_text("No such mailbox")
    assert len(mailbox.to("west@example.org")) == 1
    assert window.barriers() == []

    page.get_by_role("link", name="Coverage").click()
    expect(page.locator("#gaps")).to_contain_text("its subscription by email is failing")
    page.get_by_role("link", name="Show on the map").click()
    expect(page.locator("#point")).to_contain_text("no responsible rescue centre", ignore_case=True)
    spot = window.on_map("(map) => map.leaflet.latLngToContainerPoint([-30, -35])")
    page.locator("#map").click(position=spot)
    expect(page.locator("#point")).to_contain_text("west@example.org · last took a message")
    assert window.barriers() == []

    mailbox.replies.clear()
    assert site.admin.post("/api/v1/coverage/tests").status_code == 202
    eventually(lambda: site.admin.get("/api/v1/coverage").json()["covered"])
