import json
import signal
import subprocess

from tests.support.outside import program
from tests.support.reports import FIRS
from tests.support.site import LADR, ladr

TOLD = "Notifications: 2 by AMQP, 1 by AFTN, 1 by e-mail."


def test_the_demo_runs_twice_and_over_other_areas(tmp_path):
    first = ladr("demo", "--exit", cwd=tmp_path)
    assert (first.returncode, first.stderr) == (0, "")
    for expected in (TOLD, "fir-entry ZZZC", "| KK ZZZWZQZX", "| To: rcc@example.org", "duplicate"):
        assert expected in first.stdout

    (tmp_path / "firs.json").write_text(json.dumps(FIRS))
    second = ladr("demo", "--exit", "--areas", "firs.json", cwd=tmp_path)
    assert (second.returncode, second.stderr) == (0, "")
    assert TOLD in second.stdout
    assert "fir-entry ZZZB" in second.stdout


def test_the_commands_that_it_suggests_work_and_ctrl_c_ends_it(tmp_path):
    program("curl")
    command = [LADR, "demo", "--dir", tmp_path / "a demo"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            lines = iter(demo.stdout)
            assert any(line.startswith("Still serving") for line in lines)
            script = "".join(iter(lambda: next(lines).partition("ladr listen")[0], "  "))
            tried = subprocess.run(["bash", "-ec", script], capture_output=True, text=True)
            second = ladr("demo", "--dir", tmp_path / "a demo")
        finally:
            demo.send_signal(signal.SIGINT)
        assert demo.wait(30) == 0
    assert tried.returncode == 0, tried.stderr
    for expected in ('"position_count"', "Example ACC", "upload.xml: VALID"):
        assert expected in tried.stdout
    assert "already running" in second.stderr
    assert '"event": "stopped"' in (tmp_path / "a demo/serve.log").read_text()


def test_it_leaves_a_real_site_alone(new_site):
    site = new_site()
    before = site.config.path.read_text()
    refused = ladr("demo", "--exit", "--dir", site.directory)
    assert (refused.returncode, site.config.path.read_text()) == (1, before)
    assert "did not make" in refused.stderr
