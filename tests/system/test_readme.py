"""The README's commands, run as written."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support.mailbox import Mailbox
from tests.support.manual import blocks
from tests.support.outside import ROOT, program
from tests.support.ports import free_port
from tests.support.site import LADR

pytestmark = pytest.mark.long


def test_your_own_site_is_covered_and_tells_centre_unit_and_airline(tmp_path):
    program("curl")
    section = (ROOT / "README.md").read_text().partition("## Your own site")[2]
    setting_up, using = blocks(section, "sh")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    api, mailbox = free_port(), Mailbox(tmp_path, tls="none")
    ports = f"--api-port {api} --web-port {free_port()} --amqp-port {free_port()}"
    for written, run in {
        "init site": f"init site {ports}",
        '"localhost"\nport = 25': f'"127.0.0.1"\nport = {mailbox.port}',
        "ladr serve": "",
    }.items():
        assert written in setting_up
        setting_up = setting_up.replace(written, run)
    script = "\n".join(
        [
            "{",
            setting_up,
            "} > /dev/null",
            "ladr serve 2> log &",
            "trap 'kill $!; wait' EXIT",
            "until grep -qs ready log; do kill -0 $!; sleep 0.1; done",
            using.replace("8443", str(api)).replace("curl ", "curl -sS "),
            "read -r _ || true",  # serves until the test has its mail
        ]
    )
    path = f"{Path(LADR).parent}{os.pathsep}{os.environ['PATH']}"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "text": True, **pipes}
    with mailbox, subprocess.Popen(["bash", "-ec", script], **options) as shell:
        answer = shell.stdout.readline()
        assert answer, shell.stderr.read()
        verdict = json.loads(answer)
        assert (verdict["status"], verdict["flags"]) == ("VALID", [])
        for party in ("rcc", "acc", "airline"):
            [mail] = mailbox.wait_for(f"{party}@example.org")
            assert verdict["event_id"] in mail.text
        assert (shell.communicate()[1], shell.returncode) == ("", 0)
