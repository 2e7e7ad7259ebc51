"""The alarm reaches a watch officer who is on another page, away, or not looking at the screen."""

import re

import pytest
from playwright.sync_api import expect

from core.operations import remarks
from core.remarks import Validation
from tests.support.browser import PHONE, cut_off
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

# Notes each notification that the browser has agreed to make.
SPY = """window.notified = [];
Notification = class extends Notification {
  constructor(...given) { super(...given); notified.push(this); }
};"""
LOOK = """async () => {
  const { lookForAlarms } = await import(document.querySelector("script[src$='/alarms.js']").src);
  await lookForAlarms();
}"""


@pytest.fixture
def watch(viewer, open_page):
    """Opens a page for an airline of its own, whose flights the window's `flight` makes."""

    def watch(path="/", **options):
        designator = f"W{chr(65 + len(viewer.users) // 26)}{chr(65 + len(viewer.users) % 26)}"
        viewer.enrol(name := designator.lower(), roles=["operator"], operators=[designator])
        window = open_page(name, path, **options)
        window.user, window.flight = viewer.users[name], lambda: viewer.flight(operator=designator)
        look(window.page)
        return window

    return watch


def look(page):
    """Have the page ask for alarms now, which spares a test the wait for its next turn."""
    page.wait_for_load_state()
    page.evaluate(LOOK)


def bars(page):
    return page.locator("#begun a")


def expect_sound(page, *, playing):
    sound = page.locator("#alarm-sound")
    expect(sound).to_have_js_property("paused", not playing)
    if playing:
        eventually(lambda: sound.evaluate("sound => sound.currentTime > 0"))


def test_an_alarm_stays_until_it_is_dismissed_in_any_tab(watch):
    window = watch()
    page = window.page
    first, second, third = (window.flight().at() for _ in range(3))
    expect(bars(page)).to_contain_text([third.name, second.name, first.name])
    bars(page).filter(has_text=second.name).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(second.name)
    page.reload()
    look(page)
    expect(bars(page)).to_contain_text([third.name, first.name])

    first.at(cancellation=True)
    other = window.context.new_page()
    other.goto("/account")
    expect(bars(other).last).to_have_text(f"New distress event: {first.name} (since cancelled)")
    other.get_by_role("button", name="Dismiss").first.click()
    expect(bars(page)).to_have_text([re.compile(first.name)])


def test_what_came_during_a_break_gets_its_bar_and_nothing_else_does(viewer, watch):
    window = watch("/account")
    page = window.page
    known, resumed = window.flight().at(), window.flight().at(ago=20)
    moving = window.flight().at(ago=2)
    viewer.site.write(remarks.add_remark, window.user, moving.id, Validation(genuine=False), "test")
    look(page)
    for _ in range(3):
        page.get_by_role("button", name="Dismiss").first.click()
    page.goto("about:blank")

    known.at()
    resumed.at(ago=8)
    moving.at(5.2)
    late = window.flight().at(ago=3 * 24 * 60)
    window.flight().at(cancellation=True)
    page.goto("/notifications")
    expect(bars(page)).to_have_text(
        [
            f"Still in distress: {moving.name}",
            f"Active again: {resumed.name}",
            f"New distress event, reports have stopped: {late.name}",
        ]
    )


def test_a_rescue_centre_gets_its_bar_in_the_beacon_registry(viewer, open_page):
    window = open_page("rcc", "/account", **PHONE)
    page = window.page
    page.goto("/registry")
    look(page)
    expect(bars(page)).to_have_count(0)
    flight = viewer.flight().at()
    page.evaluate("scrollTo(0, 900)")
    expect(bars(page)).to_have_text([f"New distress event: {flight.name}"])
    expect(bars(page)).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    assert window.barriers() == []


def test_an_alarm_sounds_until_silenced_and_is_shown_on_the_desktop(watch):
    window = watch()
    page = window.page
    window.context.grant_permissions(["notifications"])
    page.evaluate(SPY + "0")
    page.get_by_role("button", name="Test the alarm").click()
    expect_sound(page, playing=True)
    expect(page.locator("#hindrances")).to_be_hidden()
    page.get_by_role("button", name="End the test").click()
    expect_sound(page, playing=False)

    first = window.flight().at()
    expect_sound(page, playing=True)
    page.get_by_role("button", name="Silence").click()
    expect_sound(page, playing=False)
    expect(bars(page)).to_have_count(1)
    second = window.flight().at()
    expect_sound(page, playing=True)
    assert page.evaluate("notified.map(each => each.title)") == [
        "EXERCISE Test of the alarm",
        *(f"EXERCISE New distress event: {each.name}" for each in (first, second)),
    ]
    page.evaluate("notified.at(-1).dispatchEvent(new Event('click'))")
    expect(page.get_by_role("heading", level=1)).to_have_text(second.name)
    expect(bars(page)).to_have_text([re.compile(first.name)])
    expect_sound(page, playing=False)


def test_a_page_says_what_the_browser_blocks_and_a_click_frees_the_sound(watch):
    window = watch("/account")
    flight = window.flight().at()
    page = window.context.new_page()
    # Playwright's own look at a page counts as a click, so wait for the page to speak first.
    page.add_init_script("""new MutationObserver(() => {
      if (document.querySelector("#no-sound:not([hidden])")) console.log("blocked");
    }).observe(document, { attributes: true, subtree: true })""")
    with page.expect_console_message(lambda message: message.text == "blocked"):
        page.goto("/account")
    expect(bars(page)).to_contain_text([flight.name])
    expect(page.get_by_text("The browser blocks desktop notifications.")).to_be_visible()
    page.get_by_role("heading", name="Account").click()
    expect_sound(page, playing=True)
    expect(page.locator("#no-sound")).to_be_hidden()


def test_a_lasting_break_calls_for_attention(watch):
    window = watch()
    page = window.page
    window.context.grant_permissions(["notifications"])
    window.settle()
    page.evaluate(SPY + "0")
    page.clock.install()
    cut_off(page)
    page.clock.fast_forward(31_000)
    assert page.evaluate("notified.map(each => each.title)") == [
        "EXERCISE Connection lost. Alarms do not reach this browser."
    ]


def test_a_silent_aircraft_heads_the_list_and_keeps_its_name_on_the_map(watch):
    window = watch()
    page, silent = window.page, window.flight().at(ago=40)
    over = [window.flight().at(6, 6 + number, cancellation=True) for number in range(5)]
    expect(page.locator(".entry")).to_have_count(6)
    for path in ("/", over[0].path):
        page.goto(path)
        expect(page.locator("#list h2")).to_have_text(["Silent, not cancelled 1", "Earlier"])
        for place in (page.locator(".entry").first, page.locator(".pin:not(.open) .tag:visible")):
            expect(place).to_contain_text(re.compile(f"{silent.name}.*Reports stopped"))
    assert window.barriers() == []
