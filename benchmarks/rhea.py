"""Running load.js against a served site, with the flights of `ladr simulate`."""

import json
import os
import subprocess
from pathlib import Path

from tests.support.outside import ROOT
from tests.support.site import LADR, Account, Site

_LIMIT_SECONDS = 600


def simulated(aircraft: int, positions_each: int, first_aircraft: int = 0) -> list[str]:
    """XML uploads of random flights all over the globe, which report in turn, once a second."""
    fleet = ["--aircraft", str(aircraft), "--first-aircraft", str(first_aircraft)]
    pace = ["--duration", str(positions_each - 1), "--interval", "1", "--speed", "max"]
    lines = _output_of([LADR, "simulate", "random", *fleet, *pace, "--out", "-"])
    return [json.loads(line)["body"] for line in lines.splitlines()]


def drive(scenario: str, site: Site, uploads: list[str], **settings: object) -> dict[str, float]:
    given = json.dumps({"port": site.amqp_port, "uploads": uploads} | settings, default=_files_of)
    return json.loads(_output_of(["node", Path(__file__).with_name("load.js"), scenario], given))


def _output_of(command: list[str | Path], given: str = "") -> str:
    return subprocess.run(
        command,
        input=given,
        env=os.environ | {"NODE_PATH": str(ROOT / "tests/clients/node_modules")},
        stdout=subprocess.PIPE,
        text=True,
        timeout=_LIMIT_SECONDS,
        check=True,
    ).stdout


def _files_of(account: Account) -> dict[str, str]:
    return {"cert": str(account.cert), "key": str(account.key), "ca": str(account.ca)}
