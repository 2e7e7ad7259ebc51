"""Two linked sites on PostgreSQL, and what becomes of what each did while they were cut off."""

from contextlib import closing, contextmanager

import pytest

from core.operations import alerts
from registry.entries import example_entry
from registry.operations import disputes
from tests.registry.office import elt_dt, plb, registry_rows
from tests.sites.conftest import cluster, other_cluster  # noqa: F401 (fixtures)
from tests.support.local_site import ALL
from tests.support.pair import Pair
from tests.support.reports import report
from tests.support.waiting import eventually

REGISTRY = "/api/v1/registry"
BEACONS = f"{REGISTRY}/beacons"


@pytest.fixture(scope="module")
def pair(module_site, cluster, other_cluster):  # noqa: F811
    with closing(Pair(module_site, (cluster, other_cluster))) as pair:
        pair.admin = pair.a.account("admin", ["administrator"])
        pair.mcc = pair.a.enrol("mcc", ["contributor"], contributor_codes=["042"])
        pair.link()
        pair.at_a, pair.at_b = (site.start().https(pair.admin) for site in (pair.a, pair.b))
        pair.agree()
        yield pair
        assert "Traceback" not in pair.a.log + pair.b.log


@contextmanager
def apart(pair):
    pair.cut()
    try:
        yield
    finally:
        pair.mend()
    eventually(lambda: registry_rows(pair.a) == registry_rows(pair.b), 60)


def register(client, hex_id, **values):
    return client.post(BEACONS, json=example_entry(hex_id) | values).raise_for_status().json()


def alerts_on(pair, hex_id):
    """Their kinds, once neither site has any more to report."""
    eventually(lambda: not any(site.read(disputes.unreported) for site in (pair.a, pair.b)), 60)
    pair.agree()
    found = pair.b.read(alerts.list_alerts, pair.admin.user, ALL).items
    return [alert.kind for alert in found if hex_id in alert.text]


@pytest.mark.requirement("IBRD-7.3")
def test_an_id_registered_at_both_keeps_both_until_the_administrator_chooses(pair):
    hex_id = elt_dt(0x4CA7B2)
    with apart(pair):
        register(pair.at_a, hex_id, owner_name="First")
        second = register(pair.at_b, hex_id, owner_name="Second")
    assert alerts_on(pair, hex_id) == ["registry-dispute"]

    (dispute,) = pair.at_b.get(f"{REGISTRY}/disputes").json()["items"]
    assert {each["owner_name"] for each in dispute["records"]} == {"First", "Second"}
    event_id = pair.a.upload(pair.mcc, report(hex_ids=(hex_id,))).event_id
    matches = pair.at_a.get(f"/api/v1/events/{event_id}/beacons").json()["matches"]
    assert [each["record"] for each in matches] == dispute["records"]
    assert pair.at_a.patch(f"{BEACONS}/{hex_id}", json={"model": "Two"}).status_code == 409

    settlement = f"{REGISTRY}/disputes/{hex_id}/settlement"
    assert pair.at_a.post(settlement, json={"keep": "neither"}).status_code == 404
    assert pair.at_a.post(settlement, json={"keep": second["id"]}).status_code == 200
    assert alerts_on(pair, hex_id) == ["registry-dispute"]
    left = pair.at_b.get(f"{BEACONS}/{hex_id}").json()
    assert (left["owner_name"], left["disputed"], "rivals" in left) == ("Second", False, False)
    history = pair.at_b.get(f"{BEACONS}/{hex_id}/history").json()["items"]
    assert [each["record"]["owner_name"] for each in history if each["removed"]] == ["First"]


@pytest.mark.long
def test_a_removal_or_both_changes_stand_and_the_administrator_is_told(pair):
    changed, removed, once = (register(pair.at_a, plb(n))["hex_id"] for n in (1, 2, 3))
    pair.agree()
    with apart(pair):
        pair.at_a.patch(f"{BEACONS}/{changed}", json={"status": "stolen"}).raise_for_status()
        pair.at_a.delete(f"{BEACONS}/{removed}").raise_for_status()
        for hex_id in (changed, changed, removed, once):
            pair.at_b.patch(f"{BEACONS}/{hex_id}", json={"model": "Two"}).raise_for_status()
    told = [alerts_on(pair, hex_id) for hex_id in (changed, removed, once)]
    assert told == [["registry-fork"], ["registry-fork"], []]

    assert pair.at_b.get(f"{BEACONS}/{removed}").status_code == 404
    both = pair.at_a.get(f"{BEACONS}/{changed}").json()
    assert (both["model"], both["status"]) == ("Two", "stolen")
    history = pair.at_b.get(f"{BEACONS}/{changed}/history").json()["items"]
    assert [each["site"] for each in history if "status" in each["changes"]] == ["a", "a"]


def test_a_site_with_the_registry_off_serves_none_of_it_and_keeps_its_peers_facts(pair):
    pair.b.stop()
    pair.b.configure({"https": {"registry": False}})
    off = pair.b.start().https(pair.admin)
    hex_id = register(pair.at_a, plb(4))["hex_id"]
    eventually(lambda: registry_rows(pair.a) == registry_rows(pair.b), 60)

    event_id = pair.b.upload(pair.mcc, report(address="4CA7B3", hex_ids=(hex_id,))).event_id
    assert off.get(f"/api/v1/events/{event_id}").status_code == 200
    for path in (f"{BEACONS}/{hex_id}", f"/api/v1/events/{event_id}/beacons"):
        assert off.get(path).status_code == 404
    assert not [
        path for path in off.get("/api/v1/openapi.json").json()["paths"] if "registry" in path
    ]
