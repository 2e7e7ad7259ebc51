"""The administrator's routes and pages, on a served site."""

import csv
import io
from contextlib import closing

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from registry.access import actor_for_user
from registry.login_rules import TRIES
from registry.operations import account_admin, disputes, logins, reading, writing
from registry.problems import Unacceptable
from tests.registry.office import AUSTRALIA, UK, entry, plb
from tests.registry.owners import PASSWORD, enrol_owner
from tests.support.browser import PHONE, Window, chromium
from tests.support.site import Site
from tests.support.waiting import eventually

API, ADMIN = "/api/v1/registry", "/registry/admin"
SMALL = {"viewport": {"width": 800, "height": 600}}
FORMULA = '=HYPERLINK("<b>");@A1'


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with closing(Site(tmp_path_factory.mktemp("site"))) as site:
        admin = site.account("admin", ["administrator"], password=PASSWORD)
        site.clerk = actor_for_user(site.store.directory, admin.user, "certificate", None)
        site.admin, site.rcc = site.https(admin), site.https(site.account("rcc", ["rcc"]))
        site.account("provider", ["national-provider"], country_codes=[UK])
        site.ann = enrol_owner(site, "ann", "ann@example.org")
        site.write(writing.register, site.ann, entry(plb(), manufacturer=FORMULA, status="lost"))
        yield site.start()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def window(browser, site, request):
    window = Window(browser, site.web_url, **getattr(request, "param", SMALL))
    window.log_in("admin", PASSWORD, f"/login?next={ADMIN}").wait_for_url(f"**{ADMIN}")
    yield window
    window.context.close()
    assert window.faults == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, *names):
    for name in names:
        page.get_by_role("link", name=name, exact=True).first.click()


def stage_dispute(site, hex_id):
    first = site.read(writing.new_record, site.ann, entry(hex_id, owner_name="First"))
    second = replace(first, id=first.id[::-1], values=first.values | {"owner_name": "Second"})
    site.write(writing.save, site.clerk, [first, second], "made up")


def test_an_entry_is_set_renamed_and_removed_by_its_routes(site):
    makers, approval = f"{API}/manufacturers", f"{API}/type-approvals/77"
    refused = site.admin.put(approval, json={"manufacturer": "Maker A/S"})
    assert (refused.status_code, refused.json()["problems"][0]["code"]) == (422, "not-listed")
    assert site.admin.put(f"{makers}/Maker A/S", json={}).json() == {"name": "Maker A/S"}
    given = site.admin.put(approval, json={"manufacturer": "Maker A/S"}).json()
    assert site.admin.put(approval, json=given).json() == given
    site.admin.put(f"{makers}/Maker A/S", json={"name": "Maker"}).raise_for_status()
    assert site.rcc.get(approval).json() == {"tac": 77, "manufacturer": "Maker"}
    assert site.rcc.get(makers).json() == {"items": [{"name": "Maker"}], "next": None}
    removals = [site.admin.delete(path) for path in (f"{makers}/Maker", approval, approval)]
    assert [each.status_code for each in removals] == [409, 204, 404]


@pytest.mark.requirement("IBRD-8.1")
def test_the_statistics_count_a_sar_login_and_download_without_formulas(site):
    def logins_counted():
        return site.admin.get(f"{API}/statistics").json()["total"]["sar_logins"]

    for _ in range(3):
        site.rcc.get(f"{API}/beacons/{plb()}").raise_for_status()
    assert eventually(logins_counted) == 1
    download = site.admin.get(f"{API}/statistics", params={"format": "csv"}).content
    rows = list(csv.reader(io.StringIO(download.decode("utf-8-sig"))))
    safe = "'=HYPERLINK(\"<b>\");'@A1"
    assert ["registrations", "manufacturer", safe, safe, "1"] in rows
    assert ["special_statuses", "status", "lost", "Lost", "1"] in rows
    assert site.admin.get(f"{API}/statistics", params={"since": "soon"}).status_code == 400


@pytest.mark.long
@pytest.mark.requirement("IBRD-3.4", "IBRD-6.9")
def test_the_administrator_refers_a_countrys_owners_to_its_own_registry(window, site):
    page = window.page
    follow(page, "Points of contact", "Add")
    page.get_by_label("Name").fill("Desk <b>")
    press(page, "Save")
    expect(page.get_by_label("Contact for owners")).to_have_attribute("aria-invalid", "true")
    expect(page.get_by_label("Name")).to_have_value("Desk <b>")
    assert window.barriers() == []
    page.get_by_label("Contact for owners").fill("By post")
    press(page, "Save")
    follow(page, "Countries", "Add")
    page.get_by_label("Country code").select_option(label="Australia (503)")
    page.get_by_label("PLB").select_option(label="Not supported")
    page.get_by_label("Point of contact").select_option("Desk <b>")
    page.get_by_label("Send confirmation requests").select_option("no")
    press(page, "Save")
    expect(page.get_by_role("row", name="Australia")).to_contain_text("Not supported")
    expect(page.get_by_role("row", name="232 United Kingdom")).to_contain_text("provider")
    assert site.admin.get(f"{API}/countries/503").json()["confirmations"] == "no"
    with pytest.raises(Unacceptable, match="through Desk <b>: By post"):
        site.write(writing.register, site.ann, entry(plb(country=AUSTRALIA)))
    follow(page, "Points of contact", "Desk <b>")
    press(page, "Remove")
    expect(page.get_by_role("main")).to_contain_text("“Desk <b>” will be taken off the list")
    assert window.barriers() == []
    press(page, "Remove")
    expect(page.get_by_role("alert")).to_contain_text("used by: 503")
    window.forgive("status of 422")
    window.forgive("status of 409")


def test_a_period_is_corrected_charted_and_downloaded(window):
    page = window.page
    follow(page, "Statistics")
    expect(page.get_by_role("row", name=FORMULA)).to_be_visible()
    page.get_by_label("First day").fill("2020-13-01")
    page.get_by_label("Last day").fill("2024-12-31")
    press(page, "Show")
    expect(page.get_by_label("First day")).to_have_attribute("aria-invalid", "true")
    window.forgive("status of 422")
    page.get_by_label("First day").fill("2020-01-01")
    press(page, "Show")
    expect(page.get_by_role("img", name="New registrations").locator("rect")).to_have_count(5)
    with page.expect_download() as download:
        follow(page, "Download (CSV)")
    assert "registrations,month,2022-06,,0" in download.value.path().read_text().splitlines()


@pytest.mark.long
def test_a_malformed_url_gets_a_plain_error_page(window):
    paths = "list?of=x", "entry?of=bulletins&key=%01", "entry?key=199", "account?id=%01"
    assert {window.page.goto(f"{ADMIN}/{path}").status for path in paths} == {404}
    window.forgive("status of 404")


@pytest.mark.requirement("IBRD-11.3")
def test_a_bulletin_reaches_the_home_page(window):
    page = window.page
    follow(page, "Bulletins", "Add")
    page.get_by_label("Name").fill("Works")
    page.get_by_label("Text (English)").fill("Closed <i>on Sunday</i>")
    press(page, "Save")
    expect(page.get_by_role("row", name="Works")).to_contain_text("on Sunday")
    page.goto("/registry")
    expect(page.get_by_text("Closed <i>on Sunday</i>")).to_be_visible()


def test_the_house_rules_are_saved_as_they_are_shown(window, site):
    page = window.page
    follow(page, "House rules")
    page.get_by_label("Telephone").fill("0044 2079460123")
    for _ in range(2):
        press(page, "Save")
        expect(page.get_by_label("Telephone")).to_have_value("+44 20 7946 0123")
    rules = {"support": "owners", "confirm_years": 2, "telephone": "+44 20 7946 0123"}
    assert site.rcc.get(f"{API}/house-rules").json() == rules


@pytest.mark.requirement("IBRD-11.2")
def test_the_overview_leads_to_a_dispute_and_to_the_log_of_its_settlement(window, site):
    page = window.page
    stage_dispute(site, plb(2))
    page.reload()
    expect(page.locator(".counts .problem")).to_have_text("Disputes 1")
    follow(page, "Disputes")
    expect(page.locator(".differs")).to_have_count(1)
    column = page.locator(".differs td").all_inner_texts().index("Second") + 1
    press(page, f"Keep record {column}")
    expect(page.get_by_text("There are none.")).to_be_visible()
    assert site.admin.get(f"{API}/beacons/{plb(2)}").json()["owner_name"] == "Second"
    follow(page, "Overview", "Changes to records")
    expect(page.get_by_text(f"settled the dispute over {plb(2)}")).to_be_visible()


@pytest.mark.requirement("IBRD-3.4")
def test_an_owners_account_is_unlocked_given_a_link_and_closed(window, site):
    page, bob = window.page, enrol_owner(site, "bob")
    (locked,) = site.read(logins.candidates, "bob", logins.Secret.PASSWORD)
    for _ in range(TRIES):
        site.write(logins.count_failure, [locked.account], logins.Secret.PASSWORD)
    follow(page, "Owner accounts")
    page.get_by_label("Start of").fill("BO")
    press(page, "Search")
    follow(page, "bob")
    press(page, "Unlock")
    expect(page.locator(".facts")).to_contain_text("In use")
    press(page, "Show a password link")
    assert page.get_by_label("Password link").input_value().startswith(f"{site.web_url}/registry/")
    press(page, "Close the account")
    expect(page.get_by_role("alert")).to_contain_text("Nothing was saved")
    window.forgive("status of 422")
    page.get_by_label("for good").check()
    press(page, "Close the account")
    expect(page.locator(".facts")).to_contain_text("Closed")
    assert site.read(account_admin.get_account, site.clerk, bob.holder.account).closed


@pytest.mark.long
@pytest.mark.parametrize("window", [SMALL, PHONE], ids=["800x600", "phone"], indirect=True)
def test_every_page_fits_and_has_no_barriers(window, site):
    page, width = window.page, window.page.viewport_size["width"]
    stage_dispute(site, disputed := plb(width))
    paths = ["", "/statistics", "/disputes", "/accounts", f"/account?id={site.ann.holder.account}"]
    paths += ["/list?of=countries", f"/entry?of=countries&key={UK}", "/entry?of=house-rules"]
    for path in paths:
        assert page.goto(ADMIN + path).ok
        assert page.evaluate("document.documentElement.scrollWidth") <= width, path
        assert window.barriers() == [], path
    first, *_ = site.read(reading.get_beacon, site.clerk, disputed)
    site.write(disputes.settle, site.clerk, disputed, first.id)
