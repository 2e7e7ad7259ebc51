import re

import pytest
from playwright.sync_api import expect

from tests.registry.office import epirb, plb
from tests.registry.owners import PASSWORD
from tests.support.browser import PHONE, Window

SMALL_SCREEN = {"viewport": {"width": 800, "height": 600}}


@pytest.fixture
def sit_down(browser, portal):
    windows = []

    def sit_down(**options):
        windows.append(Window(browser, portal.site.web_url, **options))
        return windows[-1]

    yield sit_down
    for window in windows:
        window.forgive("status of 422")
        window.context.close()
    assert [fault for window in windows for fault in window.faults] == []


@pytest.mark.requirement("IBRD-2.8", "IBRD-6.2", "IBRD-6.15", "IBRD-6.16")
def test_an_owner_goes_from_sign_up_to_a_registered_beacon_without_scripts(sit_down):
    page = sit_down(**SMALL_SCREEN, java_script_enabled=False).page

    def fill(where, answers):
        for label, text in answers.items():
            where.get_by_label(re.compile(rf"^\s*{label}")).first.fill(text)

    page.goto("/registry")
    page.get_by_role("link", name="Create an account").click()
    fill(page, {"User name": "carol", "E-mail address": "carol@example.org", "Answer": "Tern"})
    fill(page, {"Password": PASSWORD, "The password again": PASSWORD})
    page.get_by_label("Secret question").select_option(index=1)
    page.get_by_label("I accept these statements.").check()
    page.get_by_role("button", name="Open the account").click()

    page.get_by_role("link", name="Register a beacon").first.click()
    page.get_by_label("Hex ID").fill(epirb(7).lower())
    page.get_by_role("button", name="Continue").click()
    expect(page.get_by_label("MMSI")).to_have_value("232000007")
    owner = page.get_by_role("group", name="Owner")
    contact = page.get_by_role("group", name="First emergency contact")
    fill(owner, {"Owner's name": "Carol Example", "Telephone": "020 7946 0001"})
    fill(contact, {"Name": "Example Harbour Office", "Telephone": "+44 20 7946 0002"})
    fill(page, {"Registration number": "SSR 123", "Vessel's name": "Tern"})
    page.get_by_label("Vehicle type").select_option(label="Sailing vessel")
    page.get_by_role("button", name="Register").click()

    expect(owner.get_by_text("beginning with + and the country's code")).to_be_visible()
    fill(owner, {"Telephone": "+44 20 7946 0001"})
    page.get_by_role("button", name="Register").click()
    expect(page.get_by_text("The beacon is registered")).to_be_visible()
    expect(page.get_by_role("link", name="+44 20 7946 0002")).to_be_visible()

    page.get_by_role("link", name="Home page").click()
    expect(page.get_by_role("listitem").filter(has_text=epirb(7))).to_contain_text("Tern")
    page.get_by_role("button", name="Log out").click()
    expect(page.get_by_role("banner").get_by_role("link", name="Log in")).to_be_visible()


@pytest.mark.requirement("IBRD-6.4", "IBRD-6.5")
def test_each_page_fits_a_phone_in_russian_and_has_no_barriers(sit_down, portal):
    record, window = portal.register("ann", epirb(8), mmsi="503001234"), sit_down(**PHONE)
    page = window.log_in("admin", PASSWORD, "/registry/login")
    expect(page.get_by_role("button", name="Log out")).to_be_visible()
    forms = ["/registry/register?hex_id=1", "/registry/beacons?hex_id=*&tac=", record + "/edit"]
    for path in ["/registry?lang=ru", "/registry/help", record, record + "/history", *forms]:
        page.goto(path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, path
        assert window.barriers() == [], path
        for name in ("Главная", "Справка", *(["Отмена"] if path in forms else [])):
            expect(page.get_by_role("banner").get_by_role("link", name=name)).to_be_in_viewport()


@pytest.mark.long
@pytest.mark.requirement("IBRD-6.7", "IBRD-10.3")
def test_pages_print_cleanly_and_show_when_they_are_busy(sit_down, portal):
    page = sit_down().log_in("ann", PASSWORD, portal.register("ann", plb(9)))
    expect(page.get_by_role("button", name="Print")).to_be_visible()
    page.evaluate("print = () => { document.title = 'printed' }; 0")
    page.get_by_role("button", name="Print").click()
    expect(page).to_have_title("printed")

    # A browser answers no questions while it waits for a page, so this form is never sent.
    page.evaluate("addEventListener('submit', (event) => event.preventDefault())")
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.get_by_role("button", name="Confirm the record").dispatch_event("click")
    page.clock.run_for(1900)
    expect(page.get_by_text("Please wait")).to_be_hidden()
    page.clock.run_for(200)
    expect(page.get_by_text("Please wait")).to_be_visible()
