"""Who must act, what is overdue, and the steps of coordination, in the panel and the alarm."""

import re
import subprocess

import pytest
from playwright.sync_api import expect

from core.areas.model import AreaKind
from core.deliveries import Outcome
from core.operations import deliveries, remarks
from core.remarks import Coordination, CoordinationAction
from tests.bindings.viewer.test_watchkeeping import bars, look
from tests.bindings.viewer.viewer_site import ViewerSite, descent
from tests.core.responsibility.conftest import REGIONS
from tests.support.browser import PHONE
from tests.support.outside import program

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def viewer(module_site):
    """Three regions in a row, at a site that waits two seconds for a position or an answer."""
    with ViewerSite(module_site()) as viewer:
        site, regions = viewer.site, {"type": "FeatureCollection", "features": REGIONS}
        site.import_areas(regions, kind=AreaKind.SRR)
        for name in ("west", "mid", "east"):
            viewer.enrol(name, roles=["rcc"], areas=[f"{name.upper()}-SRR"])
        viewer.queue = site.subscribe(viewer.users["mid"], reasons=["handover"])
        site.subscribe(viewer.users["east"], reasons=["handover"], paused=True)
        site.configure({"events": {"silence_seconds": 2, "acknowledge_seconds": 2}})
        site.start()
        yield viewer
        assert "Traceback" not in site.log


def read_queue(viewer):
    """Take the middle centre's notices, or it would soon count as one that cannot be told."""
    for owed in viewer.site.read(deliveries.next_owed, viewer.queue.id, [], 99)[0]:
        viewer.site.write(deliveries.record_outcome, owed.notice.id, Outcome.DELIVERED)


def step(viewer, flight, centre, action, **more):
    read_queue(viewer)
    said = Coordination(CoordinationAction(action), **more)
    viewer.site.write(remarks.add_remark, viewer.users[centre], flight.id, said, "test")


def do(page, label, choice=None):
    """Make a remark as a hurried person would, with two clicks for each."""
    page.locator("#summary").get_by_role("button", name=label).dblclick()
    dialog = page.get_by_role("dialog")
    if choice:
        dialog.get_by_label(choice).check()
    dialog.get_by_role("button", name=label).dblclick()


def buttons(page):
    return page.locator("#summary .actions button")


def bar_of(page, flight):
    return bars(page).filter(has_text=flight.name)


def test_a_silence_and_a_missing_answer_show_without_a_reload(viewer, open_page):
    window = open_page("west")
    page = window.page
    flight = descent(viewer)
    entry = page.locator(f"#event-{flight.id}")
    expect(entry).to_contain_text(
        re.compile(r"Reports stopped.*descending \d+ FT/MIN, 090° T, \d+ KT\s+Yours", re.S)
    )
    entry.click()
    flight.at(6.25, 3.4)
    summary = page.locator("#summary")
    expect(summary).to_contain_text("003 24.0E")
    expect(page.locator("#stopped")).to_contain_text(
        re.compile(r"No report since .*Last movement: descending", re.S)
    )
    expect(page.locator("#unanswered")).to_contain_text("Not acknowledged by west since")
    expect(page.locator(".knowing li").first).to_contain_text(re.compile("is responsible"))
    expect(page.locator(".particulars")).to_contain_text(re.compile(r"Also inside\s*WEST-SRR"))
    assert window.barriers() == []
    do(page, "Acknowledge")
    expect(page.locator("#unanswered")).to_have_count(0)

    page.get_by_role("button", name="Dismiss").last.click()
    flight.at(6.25, 3.41)
    expect(bar_of(page, flight)).to_have_text(f"Reports stopped: {flight.name}")


def test_a_centre_takes_an_event_and_hands_it_over(viewer, open_page):
    flight = descent(viewer)
    window = open_page("west", flight.path, **PHONE)
    page, dialog = window.page, window.page.get_by_role("dialog")
    window.settle()
    do(page, "Take")
    read_queue(viewer)
    expect(buttons(page)).to_have_text(["Acknowledge", "Hand over", "Annotate"])
    page.get_by_role("button", name="Hand over").click()
    expect(dialog.locator(".check")).to_contain_text(["mid", "rcc", "east"])
    expect(dialog.get_by_label(re.compile("east Cannot be told: .* is paused"))).to_be_disabled()
    assert window.barriers() == []
    dialog.get_by_role("button", name="Cancel").click()
    do(page, "Hand over", "mid")
    expect(page.locator("#offer")).to_contain_text("Offered to mid.")
    do(page, "Retract offer")
    read_queue(viewer)
    do(page, "Hand over", "mid")
    expect(page.locator("#offer")).to_be_visible()
    step(viewer, flight, "mid", "decline")
    expect(page.locator(".records .heading p")).to_have_text(
        [
            "mid declined the hand-over",
            "west offered the event to mid",
            "west retracted its offer to hand over",
            "west offered the event to mid",
            "west took the event",
        ]
    )
    expect(page.get_by_role("button", name="Withdraw")).to_have_count(3)


def test_an_offer_sounds_on_a_first_visit_and_a_late_answer_is_refused_in_view(viewer, open_page):
    flight = descent(viewer)
    step(viewer, flight, "west", "take")
    step(viewer, flight, "west", "hand-over", to="mid")
    window = open_page("mid", **PHONE)
    page, dialog = window.page, window.page.get_by_role("dialog")
    page.get_by_role("link", name=f"Hand-over offered to you: {flight.name}").click()
    expect(page.locator("#offer")).to_contain_text("west asks you to take over. Overdue")
    expect(page.locator(".marks")).to_have_text("Offered to you")
    expect(buttons(page)).to_have_text(["Acknowledge", "Accept", "Decline", "Annotate"])
    window.settle()
    do(page, "Decline")
    expect(buttons(page)).to_have_text(["Acknowledge", "Annotate"])
    expect(page.locator(".marks")).to_have_text("For information")

    step(viewer, flight, "west", "hand-over", to="mid")
    page.get_by_role("button", name="Accept").click()
    step(viewer, flight, "west", "retract")
    dialog.get_by_role("button", name="Accept").click()
    expect(dialog.get_by_role("alert")).to_have_text("This event is not offered to mid.")
    expect(dialog.get_by_role("alert")).to_be_in_viewport(ratio=1)
    window.forgive("status of 409")
    step(viewer, flight, "west", "hand-over", to="mid")
    dialog.get_by_role("button", name="Accept").click()
    expect(page.locator(".marks")).to_have_text("Yours")
    expect(page.locator("#duties dd")).to_have_text(["west", "ansp", "mid", "none recorded"])
    page.on("dialog", lambda question: question.accept())
    page.get_by_role("button", name="Withdraw").first.click()
    expect(page.locator("#duties dd").nth(2)).to_have_text("west")


def test_a_unit_records_and_ends_a_phase_which_is_printed(viewer, open_page, tmp_path):
    window = open_page("ansp", descent(viewer).path)
    page, pdf = window.page, tmp_path / "event.pdf"
    window.settle()
    do(page, "Record phase", "DETRESFA")
    expect(page.locator(".mark")).to_have_text(["Yours", "DETRESFA (distress)"])
    page.pdf(path=pdf)
    text = subprocess.check_output([program("pdftotext"), "-layout", pdf, "-"], text=True)
    assert re.search(r"Responsible RCC +west.*Phase +DETRESFA", text, re.S)
    do(page, "Record phase", "Ended")
    expect(page.locator(".records .heading p")).to_have_text(
        ["ansp ended the emergency phase", "ansp declared the phase DETRESFA"]
    )


def test_a_first_visit_sounds_only_for_what_the_viewer_has_to_answer(viewer, open_page):
    own, taken, _ = (viewer.flight().at(5, lon, ago=20) for lon in (26, 27, 3))
    step(viewer, taken, "mid", "take")
    page = open_page("east", "/account").page
    look(page)
    expect(bars(page)).to_have_text([re.compile(f"(Now yours|Yours, and not .*): {own.name}")])
