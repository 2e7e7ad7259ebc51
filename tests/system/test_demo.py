"""`ladr demo`, run as a user would."""

import json
import os
import re
import signal
import socket
import ssl
import subprocess
import tomllib
from contextlib import contextmanager
from datetime import timedelta
from itertools import islice
from pathlib import Path

import httpx
import psutil
import pytest

from core.areas.geodesy import WGS84
from gateway.simulation.flights.reporting import Flight, fly_on
from gateway.simulation.flights.scripts import SCRIPTS
from tests.support.local_site import NOON
from tests.support.outside import program
from tests.support.ports import usual_ports
from tests.support.reports import FIRS
from tests.support.site import LADR, ladr
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

STORY = re.compile(
    r"37000 FT  VALID.*19500 FT  VALID"
    r".*REPORTS STOPPED.*Last movement: +descending"
    r".*Example RCC coordinates, in DETRESFA.*Notifications: 2 by AMQP",
    re.S,
)


@pytest.fixture(autouse=True)
def _one_demo_at_a_time():
    with usual_ports():
        yield


@contextmanager
def running(*args):
    """Start the demo and yield its output lines. On exit, send Ctrl-C to its process group."""
    command = [LADR, "demo", *args]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, process_group=0) as demo:
        try:
            yield demo.stdout
            parent = psutil.Process(demo.pid)
            children = parent.children(recursive=True)
            databases = {child.cwd() for child in parent.children()} - {parent.cwd()}
        finally:
            os.killpg(demo.pid, signal.SIGINT)
        assert demo.wait(60) == 0
    assert [child for child in children if child.is_running()] == []
    assert [home for home in databases if Path(home).exists()] == []


def logins(printed):
    return re.findall(r"Login +(\w+) +password (\w+)", printed)


def answers_to_quit(directory):
    """All that the demo's mail server says until it closes the connection."""
    port = tomllib.loads((directory / "ladr.toml").read_text())["email"]["port"]
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        connection.sendall(b"QUIT\r\n")
        with connection.makefile() as answers:
            return [line[:3] for line in answers]


def test_the_demo_plays_a_distress_until_a_centre_takes_it(tmp_path):
    first = ladr("demo", "--exit", cwd=tmp_path)
    assert (first.returncode, first.stderr) == (0, "")
    assert STORY.search(first.stdout)
    for expected in (
        "fir-entry ZZZC",
        "| KK ZZZWZQZX",
        "| To: rcc@example.org",
        "has no subscription",
        "duplicate",
    ):
        assert expected in first.stdout
    assert re.search(r"A damaged one: NOT_VALID.*heading", first.stdout)
    assert re.search(r"gets the damaged one all the same.*unverified", first.stdout)


def test_the_demo_runs_twice_and_over_other_areas(tmp_path):
    first = ladr("demo", "--exit", cwd=tmp_path)
    (tmp_path / "firs.json").write_text(json.dumps(FIRS))
    second = ladr("demo", "--exit", "--areas", "firs.json", cwd=tmp_path)
    assert (second.returncode, second.stderr) == (0, "")
    assert STORY.search(second.stdout)
    assert "fir-entry ZZZB" in second.stdout
    assert len({*logins(first.stdout), *logins(second.stdout)}) == 8


def test_the_demos_commands_and_logins_work_while_a_second_aircraft_flies_on(tmp_path):
    def last_position(login):
        events = httpx.get(f"{web}/api/v1/events", auth=login, verify=trust).json()["items"]
        (event,) = [each for each in events if not each["coordinator"]]
        return event["position_count"], event["last_position"]["lon"]

    program("curl")
    with running("--dir", tmp_path / "a demo") as lines:
        assert any(line.startswith("Still serving") for line in lines)
        script = "".join(iter(lambda: next(lines).partition("ladr listen")[0], "  "))
        web = next(line.split()[1] for line in lines if line.startswith("  Map"))
        rcc, _, _, airline = logins("".join(islice(lines, 4)))
        tried = subprocess.run(["bash", "-ec", script], capture_output=True, text=True)
        second = ladr("demo", "--dir", tmp_path / "a demo")
        assert answers_to_quit(tmp_path / "a demo") == ["220", "221"]  # or each mail waits 2 s

        trust = ssl.create_default_context(cafile=tmp_path / "a demo/certs/ca.crt")
        count, lon = last_position(airline)
        eventually(lambda: last_position(rcc)[0] > count)
        assert last_position(rcc)[1] > lon
    assert tried.returncode == 0, tried.stderr
    for expected in ('"position_count"', "Example ACC", "upload.xml: VALID"):
        assert expected in tried.stdout
    assert re.search(r'"matched_by":"hex-id".*"contact_1_name":"Operations control"', tried.stdout)
    assert "already running" in second.stderr
    assert '"event": "stopped"' in (tmp_path / "a demo/serve.log").read_text()


def test_two_sites_leave_nothing_after_ctrl_c_and_then_outlast_the_death_of_one(tmp_path):
    with running("--sites", "2", "--dir", tmp_path) as lines:
        assert any("is in distress" in line for line in lines)

    done = ladr("demo", "--sites", "2", "--dir", tmp_path, "--exit")
    assert (done.returncode, done.stderr) == (0, "")
    _, alone, together = re.split(r"\*\*\* .* \*\*\*", done.stdout)
    assert alone.count("VALID  single-site") == 3
    assert "fir-entry ZZZC" in alone
    north, south = re.findall(r"(?:north|south): (\d+ facts.*)", together)
    assert north == south
    assert "with 8 positions" in north


def test_the_demo_leaves_a_real_site_alone(new_site):
    site = new_site()
    before = site.config.path.read_text()
    refused = ladr("demo", "--exit", "--dir", site.directory)
    assert (refused.returncode, site.config.path.read_text()) == (1, before)
    assert "did not make" in refused.stderr


def test_the_flight_goes_on_within_reach_for_hours():
    flight = Flight(script=SCRIPTS["crossing"], number=1)
    *_, last = flight.reports(NOON - timedelta(seconds=flight.script.seconds))
    start = last
    for seconds in range(3, 3 * 3600, 3):
        before, last = last, fly_on(last, NOON + timedelta(seconds=seconds))
        assert 400 < WGS84.inv(before.lon, before.lat, last.lon, last.lat)[2] < 700  # metres
        assert WGS84.inv(start.lon, start.lat, last.lon, last.lat)[2] < 40 * 1852
    assert last.altitude.value == 10_000
