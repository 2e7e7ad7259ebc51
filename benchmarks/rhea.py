"""Running load.js against a served site."""

import json
import os
import subprocess
import time
from pathlib import Path

from msgspec.structs import replace

from core.reports import Identifiers
from core.times import format_time, utc_now
from profiles.flights import OPERATOR, distress_flight
from schemas.xml import write_upload
from tests.support.outside import ROOT
from tests.support.site import Account, Site

_LIMIT_SECONDS = 600


def drive(scenario: str, site: Site, **settings: object) -> dict[str, float]:
    common = {"port": site.amqp_port, "template": _template(), "start": time.time() * 1000}
    finished = subprocess.run(
        ["node", Path(__file__).with_name("load.js"), scenario],
        input=json.dumps(common | settings, default=_files_of),
        env=os.environ | {"NODE_PATH": str(ROOT / "tests/clients/node_modules")},
        stdout=subprocess.PIPE,
        text=True,
        timeout=_LIMIT_SECONDS,
        check=True,
    )
    return json.loads(finished.stdout)


def _template() -> str:
    """An XML upload with the optional fields filled in, and holes for what varies."""
    (sample,) = distress_flight([(1.5, 2.5)], 0, utc_now())
    aircraft = Identifiers(
        OPERATOR.designator, "@ADDRESS@", ("@REGISTRATION@",), callsign="@CALLSIGN@"
    )
    text = write_upload(replace(sample, message_id="@ID@", aircraft=aircraft)).decode()
    time_at_position = f"timeAtPosition>{format_time(sample.time)}"
    return text.replace("1.5 2.5", "@POSITION@").replace(time_at_position, "timeAtPosition>@TIME@")


def _files_of(account: Account) -> dict[str, str]:
    return {"cert": str(account.cert), "key": str(account.key), "ca": str(account.ca)}
