"""The map page, in a real browser."""

import re
import subprocess

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

import schemas.json
from core.contacts import Contact
from core.deliveries import Outcome
from core.operations import contacts, deliveries, remarks
from core.remarks import Acknowledgement
from core.reports import Measure
from tests.bindings.viewer.viewer_site import ViewerSite, descent
from tests.support.browser import PHONE, cut_off
from tests.support.outside import program
from tests.support.tiles import TileServer
from tests.support.waiting import eventually

HOSTILE = "<img src=x onerror=alert(1)>\"'</script>"
# Notes each text that is painted on a canvas.
SPY = """() => {
  const paint = CanvasRenderingContext2D.prototype.fillText;
  window.painted = new Set();
  CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
    painted.add(text);
    paint.call(this, text, ...rest);
  };
}"""
PIXEL = """(map, [lat, lon]) => {
  const { x, y } = map.leaflet.latLngToContainerPoint([lat, lon]);
  const box = map.leaflet.getContainer().getBoundingClientRect();
  return [box.x + x, box.y + y];
}"""
INKED = """([x, y]) => {
  const canvas = [...document.querySelectorAll(".leaflet-overlay-pane canvas")].at(-1);
  const box = canvas.getBoundingClientRect();
  const probe = new OffscreenCanvas(5, 5).getContext("2d");
  probe.drawImage(canvas, box.x - x + 2, box.y - y + 2);
  return probe.getImageData(0, 0, 5, 5).data.some((value, i) => i % 4 == 3 && value > 200);
}"""
INK = """([x, y]) => {
  const canvas = [...document.querySelectorAll(".leaflet-overlay-pane canvas")].at(-1);
  const box = canvas.getBoundingClientRect();
  const probe = new OffscreenCanvas(1, 1).getContext("2d");
  probe.drawImage(canvas, box.x - x, box.y - y);
  return [...probe.getImageData(0, 0, 1, 1).data];
}"""
AMBER = [0xB8, 0x6E, 0x00, 0xFF]
GLOBE_TO_MIDDLE = """() => {
  const middle = "calc(50% - 3.75rem)";
  Object.assign(document.getElementById("globe").style, { top: middle, left: middle });
}"""


def painted(window):
    return window.on_map("map => { painted.clear(); map.recolour(); return [...painted] }")


def on_track(window, lat, lon):
    return window.page.evaluate(INKED, window.on_map(PIXEL, [lat, lon]))


def remark(page, action, **fields):
    page.locator("#summary").get_by_role("button", name=action).click()
    for label, text in fields.items():
        page.get_by_role("dialog").get_by_label(label).fill(text)
    page.get_by_role("dialog").get_by_role("button", name=action).click()


@pytest.mark.parametrize("role", ["rcc", "ansp", "airline", "state", "admin", "mcc"])
@pytest.mark.requirement("WV-M-100")
def test_each_role_sees_which_aircraft_where_and_when_and_may_do_its_part(viewer, open_page, role):
    flight = descent(viewer)
    window = open_page(role, flight.path)
    page, summary = window.page, window.page.locator("#summary")
    window.settle()
    for text in (flight.name, "Example Air", "Active", "06 15.0N 003 22.5E", "15000 FT", "ZZZA"):
        expect(summary).to_contain_text(text)
    expect(summary.locator(".age")).to_have_text(re.compile(r"\d s ago"))
    expect(page.get_by_role("row", name="DNMM")).to_contain_text(re.compile(r"351° T\s+20 NM"))
    page.get_by_role("button", name="All fields").click()
    expect(page.get_by_role("row", name="Ground speed")).to_contain_text("500 KT")
    own = {"airline": "Validate", "ansp": "Record phase", "rcc": "Take"}
    offered = {name: ["Acknowledge", step, "Annotate"] for name, step in own.items()} | {"mcc": []}
    expect(summary.locator(".actions button")).to_have_text(
        offered.get(role, ["Acknowledge", "Annotate"])
    )
    if role != "mcc":
        remark(page, "Acknowledge")
        expect(summary).to_contain_text(f"Acknowledged by {role}")
    page.get_by_role("button", name="Log out").click()
    expect(page.get_by_role("heading", name="Log in")).to_be_visible()
    window.forgive("status of 401")  # the page may have been refreshing itself just then


@pytest.mark.long
@pytest.mark.requirement("WV-M-120", "WV-M-130", "WV-M-150", "WV-M-160", "WV-M-170")
@pytest.mark.requirement("WV-M-180", "WV-M-190", "WV-M-200", "WV-M-210")
def test_the_map_shows_positions_labels_layers_and_a_time_slider(viewer, open_page):
    window = open_page("rcc", descent(viewer).path)
    page = window.page
    window.settle()
    page.evaluate(SPY)
    page.mouse.click(*window.on_map(PIXEL, [6.25, 3.125]))
    table = page.get_by_role("region", name="Fields of a position")
    expect(table.get_by_role("row", name="Altitude 25000 FT")).to_be_visible()
    for text in ("06 15.0N 003 07.5E", "6.25000, 3.12500"):
        table.get_by_role("button", name=f"Copy {text}").click()
        expect(page.locator("#toast")).to_contain_text(text)
        assert page.evaluate("navigator.clipboard.readText()") == text
    page.keyboard.press("Escape")
    expect(table).to_be_hidden()

    page.get_by_role("slider").press("ArrowLeft")
    expect(page.locator("#readout")).to_contain_text("30000 FT · 500 KT Earlier, 1 of 4")
    expect(page.locator("#summary")).to_contain_text("15000 FT")
    page.get_by_role("button", name="Back to the latest").click()
    expect(page.locator("#readout")).to_contain_text("Latest, 4 of 4")
    expect(page.locator("#chart .curve")).to_have_count(2)

    page.get_by_role("button", name="Track").click()
    page.get_by_text("Layers").click()
    page.get_by_label("Labels").select_option(label="Altitude")
    assert {"25000 FT", "6 NM"} <= set(painted(window))
    page.get_by_label("Labels").select_option(label="Off")
    assert not [text for text in painted(window) if text.endswith(("FT", "Z"))]
    window.on_map("map => { map.leaflet.setView([7.5, 6], 7, { reset: true }) }")
    window.settle()
    layers = {"FIRs": "ZZZA", "Countries": "Nigeria", "Airports": "DNBE", "Graticule": "6°N"}
    for layer, text in layers.items():
        assert text in painted(window)
        page.locator("#layers").get_by_label(layer).uncheck()
        assert text not in painted(window)
    page.reload()
    expect(page.locator("#layers").get_by_label("Airports")).not_to_be_checked()


@pytest.mark.requirement("WV-M-120")
def test_a_track_takes_the_short_way_across_the_antimeridian_and_over_a_pole(viewer, open_page):
    window = open_page("rcc", viewer.flight().at(0, 179.2, 14).at(0, -179.2).path)
    window.settle()
    middle = window.on_map("map => map.leaflet.getCenter().lng")
    assert abs(middle) == pytest.approx(180, abs=0.2)
    meridian = 180 if middle > 0 else -180
    eventually(lambda: on_track(window, 0, meridian))
    assert not on_track(window, 0, meridian - 0.87)

    for side, name in ((1, "north"), (-1, "south")):
        window.page.goto(viewer.flight().at(side * 89.3, 30, 14).at(side * 89.3, -150).path)
        window.settle()
        expect(window.page.get_by_label("Projection")).to_have_value(name)
        eventually(lambda side=side: on_track(window, side * 90, 0))
        assert on_track(window, side * 89.7, 30)
        assert not on_track(window, side * 89.3, 120)


def test_an_open_event_keeps_up_and_others_text_stays_text(viewer, open_page):
    site, flight = viewer.site, viewer.flight(other_communication=HOSTILE)
    acc = viewer.enrol("acc", entity=f"ACC {HOSTILE}", roles=["ansp"], areas=["ZZZC"])
    local = Contact(label="Supervisor", telephone="+44 20 7946 0000")
    site.write(contacts.add_contact, "test", acc.entity, local)
    queue = site.subscribe(acc)
    window = open_page("airline", flight.at(5, 25, 5).path)
    page, panel = window.page, window.page.locator("#panel")
    window.settle()
    expect(panel.get_by_role("link", name=local.telephone)).to_have_attribute(
        "href", "tel:+442079460000"
    )
    expect(panel).to_contain_text("Not yet delivered")
    page.get_by_role("button", name="Annotate").click()
    page.get_by_label("Registration").fill("much too long to be one")

    [owed], _ = site.read(deliveries.next_owed, queue.id, [], 9)
    site.write(deliveries.record_outcome, owed.notice.id, Outcome.DELIVERED)
    expect(panel).to_contain_text("1 told")
    expect(panel).to_contain_text("Has had: first notice")
    site.write(remarks.add_remark, acc, flight.id, Acknowledgement(HOSTILE), "test")
    expect(panel.locator("blockquote")).to_have_text(HOSTILE)
    broken = schemas.json.write_upload(flight.report(lat=7)).replace(b"7.0", b"97.0")
    site.submit(viewer.users["mcc"], broken)
    expect(panel).to_contain_text("1 quarantined message")
    flight.at(9, 29)
    expect(page.locator("#summary")).to_contain_text("implausibly far")
    flight.at(5.01, 25, 4)  # late, so it belongs in the middle of the track
    expect(page.locator("#readout")).to_contain_text("Latest, 3 of 3")

    dialog = page.get_by_role("dialog")
    dialog.get_by_role("button", name="Annotate").click()
    expect(dialog.get_by_role("alert")).to_contain_text("much too long to be one")
    window.forgive("status of 400")
    page.get_by_label("Registration").fill("ei-xyz")
    assert window.barriers() == []
    dialog.get_by_role("button", name="Annotate").click()
    expect(page.locator("#summary")).to_contain_text("registration EIXYZ")
    page.get_by_role("button", name="Validate").click()
    page.get_by_label("Not genuine").check()
    dialog.get_by_role("button", name="Validate").click()
    expect(page.locator("#summary")).to_contain_text("Not genuine, says airline")
    page.on("dialog", lambda question: question.accept())
    page.get_by_role("button", name="Withdraw").first.click()
    expect(page.locator("#summary")).not_to_contain_text("Not genuine")

    page.get_by_text("Read the message").click()
    page.get_by_role("button", name="All fields").click()
    expect(page.get_by_role("row", name="Other contact")).to_contain_text(HOSTILE)
    expect(page.locator("main img")).to_have_count(0)
    assert window.barriers() == []
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 1 + 3


@pytest.mark.requirement("WV-M-220")
def test_printing_gives_one_light_page_with_the_map_and_the_facts(viewer, open_page, tmp_path):
    for number in range(12):
        name = viewer.enrol(f"unit{number}", roles=["ansp"], areas=["ZZZA"]).entity
        local = Contact(label="Supervisor", telephone="+44 20 7946 0000", aftn="ZZZAZQZX")
        viewer.site.write(contacts.add_contact, "test", name, local)
    flight, pdf = descent(viewer), tmp_path / "event.pdf"
    window = open_page("rcc", flight.path, color_scheme="dark")
    window.settle()
    assert window.barriers() == []
    window.page.pdf(path=pdf, format="Letter")
    text = subprocess.check_output([program("pdftotext"), pdf, "-"], text=True)
    assert text.count("\f") == 1
    for fact in ("EXERCISE", flight.name, "06 15.0N", "DNMM", "ZZZAZQZX", "Printed"):
        assert fact.replace(" ", "") in text.replace(" ", "")
    pixels = subprocess.check_output([program("pdftoppm"), "-r", "30", pdf])
    sea, land = bytes.fromhex("dce9f3"), bytes.fromhex("faf8f1")
    assert min(pixels.count(sea), pixels.count(land)) > 1000

    flight.at(6.3, 3.4, -4).at(8, 3.4, -5)  # their cautions take room from the map
    expect(window.page.locator("#summary")).to_contain_text("a clock is wrong")
    cut_off(window.page)
    window.page.pdf(path=pdf, format="Letter")
    text = subprocess.check_output([program("pdftotext"), pdf, "-"], text=True)
    assert (text.count("\f"), "Connection lost" in text) == (1, True)

    window.page.get_by_role("button", name="Print view").click()
    expect(window.page.get_by_role("searchbox")).to_be_hidden()
    window.page.get_by_role("button", name="Back to the screen").click()
    expect(window.page.get_by_role("searchbox")).to_be_visible()


@pytest.mark.long
def test_notices_push_neither_who_is_responsible_nor_the_buttons_off_a_phone(viewer, open_page):
    flight = descent(viewer).at(6.3, 3.4, -4).at(8, 3.4, -5)
    window = open_page("ansp", flight.path, **PHONE | {"viewport": {"width": 390, "height": 740}})
    window.settle()
    expect(window.page.locator("#summary .notices")).not_to_be_in_viewport(ratio=1)
    for essential in ("#duties", "#open-acknowledge"):
        expect(window.page.locator(essential)).to_be_in_viewport(ratio=1)


def test_a_phone_shows_the_essentials_without_scrolling(viewer, open_page):
    window = open_page("ansp", descent(viewer).path, **PHONE)
    page = window.page
    window.settle()
    for essential in ("h1", "#summary .age", "#copy-1", "#summary .notices", "#open-acknowledge"):
        expect(page.locator(essential)).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    page.get_by_role("button", name="Switch between light and dark").tap()
    page.reload()
    window.settle()
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    assert window.barriers() == []


def test_a_pin_says_when_it_is_not_where_the_aircraft_is(viewer, open_page):
    viewer.enrol("far", roles=["operator"], operators=["FAR"])
    polar = viewer.flight(operator="FAR").at(88, 10)
    jumped = viewer.flight(operator="FAR").at(-5, 5, 1).at(-9, 9)
    unfixed = viewer.flight(operator="FAR").at(0, 0)
    window = open_page("far")
    page = window.page
    window.settle()
    edge = page.locator(".pin .edge:visible")
    expect(edge).to_have_text(["At 88.0°N, beyond the map's edge"])
    for place in (
        page.locator(f"#event-{unfixed.id}"),
        page.locator(".pin", has_text=unfixed.name),
    ):
        expect(place).to_contain_text("No credible position")
    expect(page.locator(f"#event-{jumped.id}")).to_contain_text("05 00.0S")
    expect(page.locator(f"#event-{jumped.id}")).to_contain_text("A later position is doubtful")
    expect(page.locator(f"#event-{polar.id} .caution")).to_have_count(0)
    page.get_by_text("Layers").click()
    page.get_by_label("Projection").select_option("north")
    expect(edge).to_have_count(0)

    page.goto(jumped.path)
    window.settle()
    expect(page.locator("#copy-1")).to_contain_text("05 00.0S")
    page.locator("#slider").press("ArrowLeft")
    page.locator("#latest").click()
    eventually(lambda: page.evaluate(INK, window.on_map(PIXEL, [-9, 9])) == AMBER)


@pytest.mark.long
def test_a_rescue_centre_sees_quarantined_messages_and_their_correction_live(viewer, open_page):
    window, flight, mcc = open_page("rcc"), viewer.flight(), viewer.users["mcc"]
    page, sound = window.page, flight.report(heading=Measure(90, "DEG"))
    window.settle()
    listed = page.locator("#lately-held li", has_text=flight.name)
    viewer.site.upload(
        mcc, flight.report(lat=95, callsign=flight.name, address="4DFFFF", operator="QQQ")
    )
    expect(listed).to_contain_text("Not on the map")
    viewer.site.upload(mcc, replace(sound, heading=Measure(361, "DEG")))
    expect(page.locator(".entry", has_text=flight.name)).to_contain_text("Unverified")
    assert window.barriers() == []

    listed.get_by_role("link", name="On the map").click()
    expect(page.locator("#summary")).to_contain_text("UNVERIFIED")
    viewer.site.upload(mcc, sound)
    expect(page.locator("#summary")).not_to_contain_text("UNVERIFIED")
    expect(page.locator("#quarantine")).to_have_count(0)
    expect(page.locator("#readout")).to_contain_text("090°")


@pytest.mark.long
def test_closing_the_table_of_the_latest_position_keeps_following_new_ones(viewer, open_page):
    heading = {"heading": Measure(90, "DEG"), "heading_reference": "MAGNETIC_NORTH"}
    flight = viewer.flight(**heading).at(ago=1)
    window = open_page("rcc", flight.path)
    page, readout = window.page, window.page.locator("#readout")
    window.settle()
    page.get_by_role("button", name="All fields").click()
    expect(page.locator("#position")).to_be_focused()
    flight.at(5.01)
    expect(readout).to_contain_text("090° M Earlier, 1 of 2")
    page.keyboard.press("Escape")
    expect(readout).to_contain_text("Latest, 2 of 2")


def test_no_label_lies_under_the_globe(viewer, open_page):
    window = open_page("rival")  # who sees no pin that could cover it instead
    window.settle()
    window.page.evaluate(SPY)
    window.on_map("map => { map.leaflet.setView([9, 8], 5, { reset: true }) }")
    assert "Nigeria" in painted(window)
    window.page.evaluate(GLOBE_TO_MIDDLE)
    assert "Nigeria" not in painted(window)


@pytest.mark.requirement("WV-M-170", "WV-M-180")
def test_an_operators_layers_are_fetched_only_when_shown(new_site, open_page, tmp_path):
    with TileServer(tmp_path) as server, ViewerSite(new_site()) as other:
        tiles = {"name": "Chart", "url": server.url + "/t/{z}/{x}/{y}.png", "attribution": HOSTILE}
        wms = {"name": "Weather", "url": server.url + "/wms", "wms_layers": "rain"}
        other.site.configure({"amqp": None, "https": {"layers": [tiles, wms]}})
        other.site.start()
        window = open_page("rcc", at=other)
        window.settle()
        window.page.get_by_text("Layers").click()
        assert server.asked == []
        for name, part in (("Chart", r"/t/2/\d/\d.png"), ("Weather", "/wms.*layers=rain")):
            with window.page.expect_response(re.compile(part)):
                window.page.get_by_label(name).check()
        expect(window.page.locator(".leaflet-control-attribution")).to_have_text(HOSTILE)
        assert {path[:3] for path in server.asked} == {"/t/", "/wm"}
        window.page.close()  # or tiles still on their way would fail with the server
