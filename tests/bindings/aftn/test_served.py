"""The minimal configuration, served by the real command."""

import pytest

from core.operations import deliveries
from tests.support.reports import FIRS, report
from tests.support.waiting import eventually


def staffed(site, peer):
    site.configure({"https": None, "amqp": None, "aftn": {"circuits": [peer.circuit()]}})
    site.import_areas(FIRS)
    rcc = site.account("rcc", roles=["rcc"])
    site.subscribe(rcc, channel="aftn", to="ZZZAYCYX")
    return site.account("mcc", roles=["contributor"], contributor_codes=["042"]), rcc


def outcomes(site, rcc, event_id):
    everyone = site.read(deliveries.list_stakeholders, rcc.user, event_id)
    return [notice.outcome for each in everyone for notice in each.notices]


@pytest.mark.requirement("UN-O-160")
@pytest.mark.parametrize(("profile", "priority"), [("production", "SS"), ("integration", "KK")])
def test_a_listener_that_never_answers_gets_the_notice_once(new_site, peer, profile, priority):
    site = new_site(profile)
    mcc, rcc = staffed(site, peer)
    site.start()

    event_id = site.upload(mcc, report(callsign="XYZNNNN")).event_id
    eventually(lambda: outcomes(site, rcc, event_id) == ["delivered"])
    site.stop()

    [telegram] = peer.messages
    assert telegram.raw.startswith(b"\x01LCA00")
    assert (telegram.priority, telegram.addressees) == (priority, ["ZZZAYCYX"])
    assert telegram.origin.endswith(" ZZZCLADR")
    assert telegram.alarm == (priority == "SS")
    assert (telegram.lines[0] == telegram.lines[-1] == "EXERCISE") == (profile == "integration")
    assert "XYZNNN N" in telegram.text
    assert event_id.upper() in telegram.text
    assert "Traceback" not in site.log


def test_a_shutdown_lets_a_notice_settle_and_a_crash_repeats_it(new_site, peer):
    site = new_site()
    mcc, rcc = staffed(site, peer)
    site.start()
    first = site.upload(mcc, report()).event_id
    peer.wait_for(1)
    site.stop()
    assert outcomes(site, rcc, first) == ["delivered"]

    site.configure({"aftn": {"circuits": [peer.circuit(settle_seconds=60)]}})
    site.start()
    site.upload(mcc, report(address="4CA7B3"))
    peer.wait_for(2)
    site.kill()
    site.start()

    _, second, again = peer.wait_for(3)
    assert again.lines == [*second.lines, "DUPE"]
    assert again.origin == second.origin
    assert again.id != second.id


def test_a_port_in_use_stops_the_start_and_names_the_circuit(new_site, peer):
    site = new_site()
    circuit = peer.circuit(listen=peer.address)
    del circuit["connect"]
    site.configure({"https": None, "amqp": None, "aftn": {"circuits": [circuit]}})

    result = site.attempt("serve")

    assert result.returncode != 0
    assert f"aftn.circuits[0]: cannot listen on {peer.address}" in " ".join(result.stderr.split())
