"""Subscribing for an entity and opting out on a served site: by command, API and page."""

import json
from datetime import timedelta
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from core.accounts import Limits
from core.contacts import Contact
from core.operations import accounts
from core.subscriptions import OPTIONAL_REASONS
from core.times import parse_time
from tests.credentials.secured_site import PASSWORD
from tests.support.amqp_client import AmqpClient, Closed
from tests.support.browser import Window, chromium
from tests.support.mailbox import Mailbox

pytestmark = pytest.mark.long

V1 = "/api/v1"


@pytest.fixture(scope="module")
def served(module_site):
    site = module_site()
    with Mailbox(site.directory) as mailbox:
        site.configure({"email": mailbox.settings})
        admin = site.account("admin", ["administrator"], password=PASSWORD)
        yield SimpleNamespace(site=site.start(), mailbox=mailbox, admin=site.https(admin))
        assert "Traceback" not in site.log


def centre(served, name):
    """Add a rescue centre with a contact, and return its super user."""
    contact = Contact(label="Watch", email=f"{name}@example.org")
    return served.site.account(
        name, ["rcc"], contacts=[contact], super_user=True, password=PASSWORD
    )


def test_the_command_subscribes_lists_tests_and_removes(served):
    site, add = served.site, ("subscription", "add", "north", "--channel", "email", "--to")
    centre(served, "north")
    assert "is not one e-mail address" in site.attempt(*add, "desk").stderr
    site.run(*add, "desk@Example.org")
    [told] = json.loads(site.run("subscription", "list", "north", "--json"))
    [_contact, made] = told["subscriptions"]
    assert (made["to"], made["belongs_to"]) == ("desk@example.org", "entity")
    site.run("subscription", "test", made["id"])
    assert "TEST" in served.mailbox.wait_for("desk@example.org")[0].subject
    assert "at its contacts: north@example.org" in site.run("subscription", "remove", made["id"])
    assert "has opted out" in site.run("entity", "change", "north", "--no-notify-contacts")
    assert "north is not told" in site.attempt("subscription", "list").stderr


def test_removing_a_user_says_which_subscriptions_go(served):
    centre(served, "south")
    served.site.subscribe(
        served.site.enrol("leaver", entity="south"), channel="email", to="l@example.org"
    )
    assert served.site.run("user", "remove", "leaver").splitlines()[1:] == [
        "Removed their subscription by email to l@example.org.",
        "south is told of a distress at its contacts: south@example.org.",
    ]


def test_defaults_are_listed_apart_and_outlast_a_first_subscription(served):
    api = served.site.https(centre(served, "east"))
    assert api.get(f"{V1}/subscriptions").json()["items"] == []
    [told] = api.get(f"{V1}/entity-subscriptions").json()["items"]
    assert [each["belongs_to"] for each in told["subscriptions"]] == ["contact"]
    made = api.post(f"{V1}/subscriptions", json={"channel": "email", "to": "e@example.org"}).json()
    told = api.get(f"{V1}/entity-subscriptions/east").json()
    assert [each["belongs_to"] for each in told["subscriptions"]] == ["contact", "user"]
    assert made["reasons"] == list(OPTIONAL_REASONS)
    assert (
        api.put(f"{V1}/subscriptions/{made['id']}", json=made).json()["reasons"] == made["reasons"]
    )


def test_a_program_that_knows_nothing_of_opting_out_does_not_undo_it(served):
    api = served.site.https(centre(served, "west"))
    contacts = {"contacts": [{"label": "Watch", "email": "west@example.org"}]}
    api.put(f"{V1}/contacts/west", json=contacts | {"notify_contacts": False})
    api.put(f"{V1}/contacts/west", json=contacts)
    entity = served.admin.patch(f"{V1}/entities/west", json={"areas": ["ZZZA"]}).json()
    assert entity["notify_contacts"] is False
    entity = served.admin.patch(f"{V1}/entities/west", json={"notify_contacts": True}).json()
    assert entity["notify_contacts"] is True


def test_a_user_reads_the_entitys_queue_until_given_limits(served):
    site = served.site
    centre(served, "inland")
    clerk = site.account("clerk", entity="inland")
    made = served.admin.post(f"{V1}/entity-subscriptions/inland", json={"channel": "amqp"}).json()
    test = served.admin.post(f"{V1}/subscriptions/{made['id']}/test").json()
    with AmqpClient(site, clerk) as client:
        message = client.consume(made["queue"]).receive()
        assert message.id == test["id"]
        limits = Limits(operators=("QQQ",))
        site.write(accounts.change_user, "test", "clerk", is_super=False, limits=limits)
    with AmqpClient(site, clerk) as client, pytest.raises(Closed):
        client.consume(made["queue"]).receive()


def test_a_block_lasts_a_day_unless_its_maker_chooses(served):
    def post(**given):
        return served.admin.post(f"{V1}/blocks", json=given | {"every_aircraft": True})

    usual = post().json()
    assert parse_time(usual["until"]) - parse_time(usual["created"]) == timedelta(hours=24)
    assert post(until_lifted=True).json()["until"] is None
    assert "give only one" in post(until_lifted=True, until=usual["until"]).json()["detail"]


def test_an_administrator_subscribes_for_an_entity_on_the_pages(served):
    centre(served, "coast")
    with chromium() as browser:
        window = Window(browser, served.site.web_url)
        window.log_in("admin", PASSWORD, "/admin/subscriptions")
        page = window.page
        page.get_by_role("link", name="coast").click()
        page.get_by_role("button", name="Opt out").click()
        page.get_by_role("button", name="Opt out", exact=True).click()
        expect(page.get_by_text("coast is not told of a distress")).to_be_visible()
        page.get_by_role("button", name="Send to the contacts again").click()
        page.get_by_role("link", name="Subscribe for the entity").click()
        stops = page.get_by_role("checkbox", name="The aircraft stops reporting")
        page.get_by_label("Channel").select_option("amqp")
        expect(stops).not_to_be_checked()
        page.get_by_label("Channel").select_option("email")
        expect(stops).to_be_checked()
        assert window.barriers() == []
        page.get_by_label("Destination").fill("coast.desk@example.org")
        page.get_by_role("button", name="Save").click()
        expect(
            page.get_by_text("coast is told of a distress by 1 subscription, and")
        ).to_be_visible()
        assert window.faults == []
    [_, made] = served.admin.get(f"{V1}/entity-subscriptions/coast").json()["subscriptions"]
    assert (made["belongs_to"], made["reasons"]) == ("entity", list(OPTIONAL_REASONS))
