"""In a browser: nobody's data is lost or mixed, and each page can be read on a phone."""

import re

import pytest
from playwright.sync_api import expect

from registry.operations import reading, reference
from registry.reference import Country, Support
from tests.registry.office import elt_dt, epirb, plb
from tests.registry.owners import PASSWORD
from tests.registry.pages.test_in_a_browser import sit_down  # noqa: F401 (a fixture)
from tests.support.browser import PHONE

pytestmark = pytest.mark.long

FLOAT_FREE = "9D0D0018A400001"
SCROLLS_SIDEWAYS = """[document.documentElement, ...document.querySelectorAll("main *, nav")]
    .filter((each) => each.scrollWidth > each.clientWidth + 1 && !each.matches("input, select")
        && (each.matches("html") || /auto|scroll/.test(getComputedStyle(each).overflowX)))
    .map((each) => each.tagName + "." + each.className)"""


@pytest.fixture
def visit(sit_down):  # noqa: F811
    def visit(name, path):
        page = sit_down(**PHONE).log_in(name, PASSWORD, "/registry/login")
        expect(page.get_by_role("button", name="Log out")).to_be_visible()
        page.goto(path)
        return page

    return visit


def stored(portal, hex_id):
    return portal.site.read(reading.get_beacon, portal.actors["admin"], hex_id)[0].values


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).first.click()


def test_a_new_telephone_number_spreads_alone_to_the_records_that_were_shown(portal, visit):
    path = portal.register("ann", plb(1))
    portal.register("ann", plb(2), owner_medical="Carries insulin", owner_name="Her son")
    portal.register("ann", plb(3))
    before = {serial: stored(portal, plb(serial)) for serial in (1, 2, 3)}
    page = visit("ann", path + "/edit")
    page.locator("[name=owner_phone_1]").fill("+44 20 7946 0999")
    page.get_by_label("Make the same changes").check()
    press(page, "Save")
    effects = page.locator("#side-effects")
    expect(effects.get_by_text("Nothing is saved yet")).to_be_in_viewport()
    expect(effects.locator("h3")).to_have_text([plb(2), plb(3)])
    expect(effects.locator("tbody th")).to_have_text(["Owner · Telephone 1"] * 2)
    assert stored(portal, plb(1)) == before[1]

    page.get_by_label(f"Leave {plb(3)} as it is").check()
    press(page, "Save all these changes")
    sons = stored(portal, plb(2))
    assert (sons["owner_medical"], sons["owner_name"]) == ("Carries insulin", "Her son")
    assert sons["owner_phone_1"] == stored(portal, plb(1))["owner_phone_1"] == "+44 20 7946 0999"
    assert stored(portal, plb(3)) == before[3]


def test_a_change_of_type_asks_before_it_drops_the_vessel(portal, visit):
    page = visit("bob", portal.register("bob", epirb(1), vessel_name="Tern") + "/edit")
    page.get_by_label("Beacon type").select_option("PLB")
    press(page, "Save")
    press(page, "Save")
    expect(page.locator("#side-effects")).to_contain_text("Tern")
    assert stored(portal, epirb(1))["vessel_name"] == "Tern"
    press(page, "Save all these changes")
    assert stored(portal, epirb(1))["beacon_type"] == "PLB"


def test_a_provider_replaces_a_strangers_record_and_vouches_for_another(portal, visit):
    squatted, honest = (portal.register("bob", elt_dt(0x400000 + n)) for n in (1, 2))
    page = visit("provider", honest)
    press(page, "Vouch for it")
    expect(page.get_by_text("provider vouches for this record")).to_be_visible()
    page.goto(f"/registry/register?hex_id={elt_dt(0x400001)}")
    page.get_by_label("Replace the record for which nobody vouches").check()
    press(page, "Continue")
    for name, text in {
        "owner_name": "Example Air",
        "owner_phone_1": "+442079460001",
        "contact_1_name": "Operations",
        "contact_1_phone_1": "+442079460002",
        "vehicle_registration": "ZZ-001",
    }.items():
        page.locator(f"[name={name}]").fill(text)
    page.get_by_label("Vehicle type").select_option("aeroplane")
    press(page, "Register")
    expect(page.get_by_text("provider vouches for this record")).to_be_visible()
    home = portal.open("bob", "/registry")
    assert f"Your record of {elt_dt(0x400001)} was replaced" in home.text
    assert "made way for another's registration" in home.follow("History").text
    assert portal.open("bob", squatted).status == 404


def test_an_alerts_hex_id_finds_the_record_and_an_invalid_one_is_explained(portal, visit):
    portal.register("ann", hex_id := elt_dt(0x400003))
    with_position = hex_id[:-4] + "1234"
    page = visit("rcc", f"/registry/beacons?hex_id={with_position}")
    expect(page.get_by_role("link", name=hex_id)).to_be_visible()
    expect(page.get_by_text("This Hex ID holds a position")).to_be_in_viewport()
    expect(page.get_by_text("Not vouched for")).to_be_visible()
    page.get_by_label("Hex ID", exact=True).fill(hex_id[:-1] + "O")
    press(page, "Find")
    expect(page.get_by_text("holds only the digits 0 to 9")).to_be_visible()

    api, beacons = portal.client("rcc"), "/api/v1/registry/beacons"
    assert api.get(f"{beacons}/{with_position}").json()["hex_id"] == hex_id
    assert "15 characters" in api.get(f"{beacons}/{hex_id[:-1]}").json()["detail"]
    [warning] = api.get(beacons, params={"hex_id": hex_id[:-1]}).json()["warnings"]
    assert warning["code"] == "length"


def test_an_inspector_sees_no_telephone_number_anywhere(portal, visit):
    phones = dict.fromkeys(("vessel_cellular", "vessel_satellite_phone"), "+44 20 7946 0777")
    notes = "Battery due 2031-05-01. Ring (020) 7946 0777"
    path = portal.register("ann", epirb(2), **phones, inmarsat="423200777", vehicle_notes=notes)
    portal.register("ann", elt_dt(0x400004), operating_agency_phone="+44 20 7946 0777")
    expect(visit("inspector", path).locator("main")).to_contain_text("due 2031-05-01. Ring […]")
    for each in (path, "/api/v1/registry/beacons", "/api/v1/registry/export?format=csv"):
        assert not re.search("7946|423200777", portal.open("inspector", each).reply.text), each
    assert "(020) 7946 0777" in portal.open("rcc", path).text


def test_a_countrys_policy_holds_for_all_its_codes(portal):
    france = Country(code=227, support={"PLB": Support.NATIONAL})
    portal.site.write(reference.put, portal.actors["admin"], france)
    for code, status in {226: 422, 227: 422, 228: 422, 229: 200}.items():
        assert portal.open("ann", "/registry/register", hex_id=plb(1, code)).status == status
    portal.site.write(reference.remove, portal.actors["admin"], Country, "228")
    assert portal.open("ann", "/registry/register", hex_id=plb(1, 226)).status == 200


def test_no_page_shows_a_raw_name_or_scrolls_sideways_on_a_phone(portal, visit):
    record = portal.register("ann", FLOAT_FREE, owner_email="a" * 60 + "@example.org")
    page = visit("admin", "/registry/files")
    sheet = f"hex_id,owner_phone_1,vehicle_type\n{FLOAT_FREE},+442079460005,motor-vessel\n"
    file = {"name": "fleet.csv", "mimeType": "text/csv", "buffer": sheet.encode()}
    page.locator("[name=file]").set_input_files(file)
    press(page, "Upload")
    expect(page.get_by_role("heading", name=f"Row 2 {FLOAT_FREE}")).to_be_visible(timeout=60_000)
    admin = ("", "/statistics", "/accounts", "/list?of=countries", "/entry?of=fleets")
    for path in (
        *(page.url, "/registry/files", "/registry/beacons?hex_id=*", record, record + "/history"),
        f"/registry/decoder?hex_id={FLOAT_FREE}",
        *(f"/registry/admin{each}" for each in admin),
    ):
        page.goto(path)
        assert page.evaluate(SCROLLS_SIDEWAYS) == [], path
        assert re.findall(r"\w+_\w+", page.locator("main").inner_text()) == [], path
    assert "Serial user, float-free EPIRB" in portal.open("admin", record).text
