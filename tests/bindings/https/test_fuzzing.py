"""Schemathesis sends what the OpenAPI document allows and what it forbids."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import tomlkit

from tests.bindings.https.world import UPLOADS, given, ids

# With LADR_FUZZ_SECONDS, every phase runs for that long.
SECONDS = int(os.environ.get("LADR_FUZZ_SECONDS", "0"))
EFFORT = ["--max-time", SECONDS] if SECONDS else ["--phases", "fuzzing", "--max-examples", 4]
CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)


def things(world, client):
    def made(url, **body):
        return given(client.post(url, json=body), 201)["id"]

    event = given(client.get(world.fly()))["id"]
    client.post(UPLOADS, content=b"<cut")
    return {
        "event_id": event,
        "position_id": event,
        "area_id": "ZZZA",
        "item_id": ids(client, "/api/v1/quarantine")[0],
        "remark_id": made(f"/api/v1/events/{event}/annotations", callsign="XYZ1"),
        "subscription_id": made("/api/v1/subscriptions", channel="amqp"),
        "filter_id": made("/api/v1/filters", name="all", filter={}),
    }


@pytest.mark.long
@pytest.mark.timeout(SECONDS + 300)
def test_no_request_gets_a_500_or_an_answer_outside_the_document(world, tmp_path):
    scope = {"contributor_codes": ["042"], "operators": ["XYZ"], "super_user": True}
    client = world.enrol("fuzzer", ["administrator", "contributor", "operator"], **scope)
    # Real ids, or most requests would end at a 404. Removing those things would have that effect.
    known = {f"path.{name}": value for name, value in things(world, client).items()}
    settings = {"operations": [{"exclude-method": "DELETE", "parameters": known}]}
    (tmp_path / "schemathesis.toml").write_text(tomlkit.dumps(settings))

    account = world.accounts["fuzzer"]
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run"),
        f"{world.site.api_url}/api/v1/openapi.json",
        *("--request-cert", account.cert, "--request-cert-key", account.key),
        *("--tls-verify", account.ca, "--max-redirects", 0, "--checks", ",".join(CHECKS)),
        *("--seed", 1, "--generation-database", "none", "--suppress-health-check", "all"),
        *EFFORT,
    ]
    done = subprocess.run(
        list(map(str, command)),
        cwd=tmp_path,
        env=os.environ | {"no_proxy": "*"},
        capture_output=True,
        text=True,
    )
    print(done.stdout, done.stderr)
    assert done.returncode == 0
    operations = sum(map(len, world.contract.document["paths"].values()))
    assert f"Tested: {operations - 1}\n" in done.stdout  # it leaves out the document itself
    assert "Traceback" not in world.site.log
