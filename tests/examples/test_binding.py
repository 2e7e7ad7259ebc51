"""The example binding, installed as a package of its own, with no change to the gateway."""

import os
import re

import pytest

from tests.examples.running import EXAMPLES
from tests.support.amqp_site import fresh
from tests.support.packaging import pip
from tests.support.waiting import eventually

SUBSCRIPTIONS = "/api/v1/subscriptions"


@pytest.fixture(scope="module")
def site(module_site, tmp_path_factory):
    packages = tmp_path_factory.mktemp("packages")
    pip("install", EXAMPLES / "binding", "--target", packages)
    site = module_site()
    site.mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
    site.rcc = site.account("rcc", ["rcc"], entity="Example RCC")
    [section] = re.findall(r"```toml\n(.*?)```", (EXAMPLES / "README.md").read_text(), re.DOTALL)
    site.config.path.write_text(f"{site.config.path.read_text()}\n{section}")
    path = filter(None, [str(packages), os.environ.get("PYTHONPATH")])
    return site.start({"PYTHONPATH": os.pathsep.join(path)})


def test_a_notification_goes_through_it_once_its_folder_is_there(site):
    rcc, folder = site.https(site.rcc), site.directory / "printer"
    assert "folder" in rcc.get("/api/v1").json()["channels"]
    assert rcc.post(SUBSCRIPTIONS, json={"channel": "folder"}).status_code == 201
    event_id = site.upload(site.mcc, fresh(callsign="XYZ123")).event_id

    def owed():
        return rcc.get("/api/v1/deliveries").json()["items"]

    [waiting] = eventually(lambda: [each for each in owed() if each["attempts"]])
    assert "cannot write to the folder" in waiting["note"]
    folder.mkdir()
    eventually(lambda: not owed(), 60)
    [file] = folder.iterdir()
    lines = file.read_text().splitlines()
    assert (file.stem, lines[0]) == (waiting["id"], "EXERCISE")
    assert {f"Event: {event_id}", f"{site.web_url}/events/{event_id}"} <= set(lines)
    stakeholders = rcc.get(f"/api/v1/events/{event_id}/notifications").json()["items"]
    assert [each["entity"] for each in stakeholders if each["told"]] == ["Example RCC"]


@pytest.mark.parametrize(
    ("who", "wish", "reason"),
    [("mcc", {}, "mcc has no folder"), ("rcc", {"to": "elsewhere"}, "takes no `to`")],
)
def test_it_refuses_what_it_cannot_honour(site, who, wish, reason):
    client = site.https(getattr(site, who))
    answer = client.post(SUBSCRIPTIONS, json={"channel": "folder"} | wish)
    assert (answer.status_code, reason in answer.json()["detail"]) == (400, True)


def test_where_it_is_not_installed_its_section_is_refused(site):
    refused = site.attempt("entity", "list")
    assert (refused.returncode, "folder" in refused.stderr) == (1, True)
