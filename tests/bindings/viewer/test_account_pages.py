"""Subscriptions, blocks, the password and feedback, in a real browser."""

import pytest
from playwright.sync_api import expect

from core.operations import subscriptions
from tests.bindings.viewer.viewer_site import PASSWORD


def click(page, name):
    page.get_by_role("main").get_by_text(name, exact=True).click()


@pytest.mark.long
@pytest.mark.requirement("UN-M-120", "UN-M-230", "UN-M-240")
def test_a_user_manages_subscriptions_and_blocks_on_the_page(viewer, open_page):
    window = open_page("ansp", "/notifications")
    page, user = window.page, viewer.users["ansp"]
    expect(page.get_by_text("You have no subscription")).to_be_visible()
    click(page, "Add a subscription")
    page.get_by_label("Format").select_option("json")
    page.get_by_role("checkbox", name="The event is cancelled").check()
    page.get_by_role("checkbox", name="The aircraft enters another FIR").uncheck()
    page.get_by_label("Operators").fill("xyz, abc")
    page.get_by_label("Areas").fill("NOWHERE")
    click(page, "Save")
    expect(page.get_by_role("alert")).to_have_text("There is no area 'NOWHERE'.")
    window.forgive("status of 400")
    assert window.barriers() == []
    page.get_by_label("Areas").fill("ZZZA")
    click(page, "Save")
    click(page, "Send a test")
    expect(page.get_by_role("heading", name="Test message")).to_be_visible()
    page.get_by_role("link", name="Back to the subscriptions").click()
    click(page, "Pause")
    click(page, "Change")
    page.get_by_label("States").fill("Ireland")
    click(page, "Save")
    expect(page.get_by_role("listitem")).to_contain_text("States IE")
    [made] = viewer.site.read(subscriptions.list_subscriptions, user)
    chosen = made.preferences
    assert (chosen.format, chosen.reasons, chosen.paused) == ("json", ("cancelled",), True)
    assert (chosen.filter.operators, chosen.filter.areas) == (("XYZ", "ABC"), ("ZZZA",))
    click(page, "Resume")

    click(page, "Block notifications")
    expect(page.get_by_role("alert")).to_contain_text("tick the box to block every distress")
    window.forgive("status of 400")
    expect(page.get_by_label("For how long")).to_have_value("24")
    page.get_by_label("Aircraft", exact=True).fill("ei-abc")
    page.get_by_label("For how long").select_option(label="8 hours")
    click(page, "Block notifications")
    expect(page.get_by_text("Aircraft EIABC")).to_be_visible()
    [block] = viewer.site.read(subscriptions.list_blocks, user)
    assert round((block.until - block.created).total_seconds() / 3600) == 8
    assert window.barriers() == []
    click(page, "Lift")
    click(page, "Change")
    click(page, "Remove this subscription")
    click(page, "Remove the subscription")
    expect(page.get_by_text("You have no subscription")).to_be_visible()
    assert viewer.site.read(subscriptions.list_blocks, user) == []


def test_a_new_password_ends_the_other_logins(viewer, open_page):
    viewer.enrol("watch", entity="rcc")
    elsewhere, window = viewer.client("watch"), open_page("watch", "/account")
    page = window.page
    for old, new, again, answer in (
        (
            "wrong",
            "purple otter lamp drift",
            "purple otter lamp drift",
            "Wrong user name or password",
        ),
        (PASSWORD, "purple otter lamp drift", "another one", "differ"),
        (PASSWORD, "short", "short", "characters"),
        (
            PASSWORD,
            "purple otter lamp drift",
            "purple otter lamp drift",
            "Your password is changed",
        ),
    ):
        assert elsewhere.get("/api/v1").status_code == 200
        page.get_by_label("Current password").fill(old)
        page.get_by_label("New password", exact=True).fill(new)
        page.get_by_label("New password again").fill(again)
        click(page, "Change password")
        expect(page.locator(".notice")).to_contain_text(answer)
    window.forgive("status of 40")
    assert window.barriers() == []
    assert elsewhere.get("/api/v1").status_code == 401
    page.get_by_role("button", name="Log out").click()
    expect(page.get_by_label("User name")).to_be_focused()
    assert window.barriers() == []
    window.log_in("watch", "purple otter lamp drift", "/account")
    expect(page.get_by_role("heading", name="Who you are")).to_be_visible()


@pytest.mark.requirement("DI-M-150")
def test_feedback_becomes_an_alert(viewer, open_page):
    window, text = open_page("state", "/feedback"), "The <b>map</b>\nis " + "very " * 150 + "good."
    window.page.get_by_label("Your message").fill(text)
    click(window.page, "Send")
    expect(window.page.get_by_role("status")).to_contain_text("with the administrator")
    assert window.barriers() == []
    [alert] = viewer.client("admin").get("/api/v1/alerts").json()["items"]
    assert (alert["kind"], alert["text"]) == ("feedback", f"state of state writes: {text}")
