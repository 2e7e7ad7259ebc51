"""`ladr simulate`, against served sites."""

import json
import signal
import subprocess

import pytest

from core.operations.housekeeping import maintenance
from tests.support.site import LADR, ladr
from tests.support.waiting import eventually

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def site(module_site):
    site = module_site("pre-production")
    site.mcc = site.account("mcc", ["contributor"], contributor_codes=["042", "043"])
    site.rcc = site.account("rcc", ["rcc"])
    return site.start()


def login(account, *urls):
    files = "--cert", account.cert, "--key", account.key, "--ca", account.ca
    return [*(f"--url={url}" for url in urls), *map(str, files)]


def simulate(site, *args, url=None, account=None):
    return ladr("simulate", *args, *login(account or site.mcc, url or site.amqp_url))


def events(site, summary):
    api = site.https(site.rcc)
    return [api.get(f"/api/v1/events/{each}").json() for each in summary["events"]]


@pytest.mark.parametrize(("binding", "form"), [("amqp_url", "json"), ("api_url", "xml")])
def test_a_fleet_flies_over_either_binding_under_the_senders_code(site, binding, form):
    args = "polar antimeridian random --aircraft 90 --duration 120 --speed max --json"
    done = simulate(site, *args.split(), "--format", form, url=getattr(site, binding))
    assert (done.returncode, done.stderr) == (0, "")
    summary = json.loads(done.stdout)
    assert (summary["valid"], summary["flags"], len(summary["events"])) == (330, {}, 90)
    track = site.https(site.rcc).get(f"/api/v1/events/{summary['events'][0]}/positions").json()
    assert {position["contributor"] for position in track["items"]} == {"042"}


@pytest.mark.parametrize("binding", ["amqp_url", "api_url"])
def test_in_real_time_simulate_waits_sends_heartbeats_and_cancels(site, binding):
    def heartbeats():
        return site.run("audit", "search", "--kind", "heartbeat", "--entity", binding, "--json")

    code = {"amqp_url": "051", "api_url": "052"}[binding]
    account = site.account(binding, ["contributor"], contributor_codes=[code])
    args = "cancelled --interval 1 --duration 2 --heartbeat 0.5 --format json --json"
    done = simulate(site, *args.split(), url=getattr(site, binding), account=account)
    assert (done.returncode, done.stderr) == (0, "")
    summary = json.loads(done.stdout)
    assert summary["seconds"] >= 2
    assert [(e["status"], e["position_count"]) for e in events(site, summary)] == [("cancelled", 3)]
    assert "sign of life" in heartbeats()


def test_simulate_stops_when_its_sender_is_refused(site):
    done = simulate(site, "--contributor-code", "777", "--speed", "max")
    assert done.returncode == 1
    assert "0 of 8 positions valid" in done.stdout
    assert "1 not valid; 7 not sent. Problems: 1 forbidden." in done.stdout
    assert "stopped: contributor code 777 is not yours" in done.stderr
    assert "not a contributor's" in simulate(site, account=site.rcc).stderr


def test_ctrl_c_sums_up_and_fails(site):
    command = [LADR, "simulate", *login(site.mcc, site.amqp_url)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as flying:
        assert any("  VALID  event " in line for line in flying.stdout)
        flying.send_signal(signal.SIGINT)
        assert "1 of 8 positions valid" in flying.stdout.read()
        assert flying.wait(30) == 1


def test_simulate_survives_a_restart_of_the_gateway(site):
    before = site.read(maintenance.census).positions
    args = "--interval 1 --duration 3 --json"
    command = [LADR, "simulate", *args.split(), *login(site.mcc, site.amqp_url)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as flying:
        eventually(lambda: site.read(maintenance.census).positions > before, 60)
        site.kill()
        site.start()
        assert json.loads(flying.stdout.read())["valid"] == 4
    assert site.read(maintenance.census).positions == before + 4


@pytest.mark.requirement("GN-M-110")
def test_simulate_sends_nothing_to_production(new_site):
    real = new_site("production")
    mcc = real.account("mcc", ["contributor"], contributor_codes=["042"])
    real.start()
    for urls in ([real.api_url], [real.amqp_url], ["amqps://localhost:1", real.amqp_url]):
        done = ladr("simulate", "--contributor-code=042", "--speed=max", *login(mcc, *urls))
        assert (done.returncode, done.stdout) == (1, "")
        assert f"{urls[-1]}: the gateway is production" in done.stderr
    assert real.read(maintenance.census).positions == 0


def test_simulate_writes_uploads_without_a_gateway(tmp_path):
    out = tmp_path / "out"
    assert "Wrote 13 " in ladr("simulate", "crossing", "every-field", "--out", out).stdout
    assert ladr("validate", *out.iterdir()).stdout.count("VALID") == 13
    assert "is not empty" in ladr("simulate", "--out", out).stderr
    printed = ladr("simulate", "--out", "-", "--format", "json", "--speed", "60").stdout
    lines = [json.loads(line) for line in printed.splitlines()]
    assert [line["after"] for line in lines] == list(range(8))
    assert all(json.loads(line["body"])["message_id"] == line["message_id"] for line in lines)
    listed = json.loads(ladr("simulate", "--list", "--json").stdout)
    assert {"polar", "antimeridian", "random"} < {each["name"] for each in listed}


@pytest.mark.parametrize(
    ("args", "said"),
    [
        ("", "give either --url"),
        ("--out - --speed nan", "--speed is a number from 1 up"),
        ("--out - --from 91,0", "--from is a latitude and a longitude"),
        ("--out - --cancel-code 3", "--cancel-code has six digits"),
    ],
)
def test_a_wrong_option_prints_one_error(args, said):
    done = ladr("simulate", *args.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert said in done.stderr
