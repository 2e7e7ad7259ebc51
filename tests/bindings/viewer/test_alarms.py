"""New events, old data and a lost connection, none of which may be missed."""

import re
import signal
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from core.times import utc_now
from tests.bindings.viewer.viewer_site import descent
from tests.support.browser import PHONE, cut_off


def test_the_list_announces_searches_and_ends_events_by_the_servers_clock(viewer, open_page):
    viewer.enrol("own", roles=["operator"], operators=["OWN"])
    earlier = viewer.flight(operator="OWN").at(ago=600)
    window = open_page("own", "/account")
    page, entries = window.page, window.page.locator(".entry")
    page.clock.set_system_time(utc_now() - timedelta(days=2))
    page.get_by_role("link", name="Events").click()
    window.settle()
    expect(entries).to_contain_text(["10 h 00 min ago"])
    flight = viewer.flight(operator="OWN").at()
    expect(page.get_by_role("link", name=f"New distress event: {flight.name}")).to_be_visible()
    fading = viewer.flight(operator="OWN").at(ago=15 - 3 / 60)
    expect(entries.locator("strong")).to_have_text([flight.name, fading.name, earlier.name])
    expect(entries.locator(".status")).to_have_text(["Active", *["Reports stopped"] * 2])
    assert window.barriers() == []
    page.get_by_role("searchbox").fill(earlier.name[2:])
    expect(entries).to_have_count(1)
    entries.press("Enter")
    expect(page.locator("#summary")).to_contain_text(", and no cancellation.")


def test_a_silent_or_dead_server_cannot_be_missed_and_nothing_is_lost(viewer, open_page):
    flight = descent(viewer)
    window = open_page("rcc", flight.path)
    page, alarm = window.page, window.page.get_by_text("Connection lost.")
    window.settle()
    viewer.site.process.send_signal(signal.SIGSTOP)
    try:
        expect(alarm).to_be_visible()
        expect(page).to_have_title(re.compile("^NOT LIVE"))
        assert window.barriers() == []
    finally:
        viewer.site.kill()
        flight.at(6.25, 3.4)
        viewer.site.start()
    expect(page.locator("#summary")).to_contain_text("003 24.0E")
    expect(alarm).to_be_hidden()
    window.context.clear_cookies()
    flight.at(6.25, 3.41)
    expect(page.get_by_text("Your login has ended.")).to_be_visible()
    window.forgive("net::ERR_")
    window.forgive("status of 401")


@pytest.mark.long
def test_an_event_begun_during_a_gap_in_the_feed_is_announced(viewer, open_page):
    known = viewer.flight().at(3, 3)
    window = open_page("rcc", known.path)
    page = window.page
    window.settle()
    page.evaluate("window.RealSource = EventSource; 0")
    cut_off(page)
    missed = viewer.flight().at(4, 4)
    page.evaluate("""() => {
      EventSource = class extends RealSource {
        constructor() { super("/viewer/stream?after=other-site:1"); }
      };
      dispatchEvent(new Event("offline"));
    }""")
    expect(page.locator("#begun a")).to_have_attribute("href", missed.path)


def test_a_position_from_the_future_ages_from_its_arrival(viewer, open_page):
    flight = viewer.flight().at(5, 15, 6).at(5.2, 15, -4)
    window = open_page("rcc", flight.path)
    page = window.page
    window.settle()
    cut_off(page)  # or the next beat would set the clock back
    page.clock.set_system_time(utc_now() + timedelta(minutes=4))
    for place in ("#summary", f"#event-{flight.id}", ".pin.open"):
        age = page.locator(f"{place} .age.overdue")
        expect(age).to_have_text(re.compile(r"^received 4 min \d\d s ago$"))
    line = page.locator(f"#event-{flight.id} .line", has_text="015 00.0E")
    for part in (line, line.locator(".place")):
        assert part.evaluate("each => each.scrollWidth <= each.clientWidth")


def test_no_alarm_is_hidden_by_another_or_by_the_print_view(viewer, open_page):
    ended = viewer.flight().at(ago=20)
    window = open_page("rcc", ended.path)
    page, bars = window.page, window.page.locator("#begun a:visible")
    window.settle()
    ended.at(ago=8)
    expect(bars).to_have_text([f"Active again: {ended.name}"])
    new = [viewer.flight().at().name for _ in range(3)]
    late = viewer.flight().at(ago=40)
    expect(page.get_by_text("and 2 more")).to_be_visible()
    expect(bars).to_contain_text(new[::-1])
    expect(page).to_have_title(re.compile(r"^\(5\) DISTRESS"))
    assert window.barriers() == []
    page.get_by_role("button", name="Print view").click()
    expect(bars.first).to_be_in_viewport(ratio=1)
    page.emulate_media(media="print")
    expect(bars).to_have_count(0)
    page.emulate_media(media="screen")
    page.get_by_role("button", name="Back to the screen").click()

    page.set_viewport_size(PHONE["viewport"])
    cut_off(page)
    expect(page).to_have_title(re.compile(r"^NOT LIVE · \(5\) DISTRESS"))
    page.evaluate("scrollTo(0, 900)")
    lost, begun = (page.locator(each).bounding_box() for each in ("#lost", "#begun"))
    assert (lost["y"], begun["y"]) == pytest.approx((0, lost["height"]), abs=1)

    page.get_by_role("button", name="Dismiss").first.click()
    expect(bars).to_contain_text([new[1], new[0], ended.name])
    page.get_by_role("button", name="Show all").click()
    expect(bars.last).to_have_text(f"New distress event, reports have stopped: {late.name}")
    page.get_by_role("button", name="Dismiss all").click()
    expect(page).to_have_title(re.compile(f"^NOT LIVE · {ended.name}"))
