"""The Prometheus files in sites/examples/, checked by Prometheus's own programs."""

import re
import shutil
import subprocess
from contextlib import suppress

import httpx
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from core.verdicts import Code
from tests.support.outside import ROOT, program
from tests.support.ports import free_port
from tests.support.waiting import eventually

EXAMPLES = ROOT / "sites/examples"
RULES_FILE = EXAMPLES / "ladr.rules.yml"
RULES = [
    rule for each in yaml.safe_load(RULES_FILE.read_text())["groups"] for rule in each["rules"]
]

# Each series has a value a minute, for 40 minutes: `0x9` is ten zeros, and `_` is no value.
HEALTHY = {
    "up": "1x40",
    "process_start_time_seconds": "1x34 2x5",  # one restart
    "process_open_fds": "50x40",
    "process_max_fds": "1000x40",
    'ladr_disk_free_bytes{holds="store"}': "5000000000x40",
    'ladr_http_requests_total{route="upload",status="201"}': "1+1x40",
    'ladr_http_requests_total{route="upload",status="500"}': "3x40",  # long ago
    "ladr_store_writable": "1x39 0",  # only just
    "ladr_spooled": "0x39 1",
    "ladr_alert_recipients": "1x40",
    'ladr_uploads_total{verdict="valid"}': "1+1x40",
    'ladr_uploads_total{verdict="duplicate"}': "1+1x40",
    'ladr_verdict_seconds_bucket{channel="amqp",le="3.0"}': "0+9x40",
    'ladr_verdict_seconds_bucket{channel="amqp",le="10.0"}': "0+9x40",
    'ladr_verdict_seconds_bucket{channel="amqp",le="+Inf"}': "0+9x40",
    "ladr_contributors_silent": "0x40",
    'ladr_channel_oldest_seconds{channel="sms"}': "30x40",
    "ladr_deliveries_failed": "4x34 2x5",  # old failures, of which some were archived
    'ladr_link_up{peer="south"}': "1x38 0x1",
    'ladr_journals_differ{peer="south"}': "0x40",
    "ladr_single_site": "0x40",
    'ladr_link_retained_wal_bytes{peer="south"}': "16000000x40",
    "ladr_scanner_up": "1x40",
    "ladr_unscanned": "0x29 1x10",
    "ladr_reads_unlogged_total": "7x40",
}
FAULTS = [
    ("LadrNodeDown", "up", "1x37 0x2"),
    ("LadrNotScraped", "up", "_x40"),
    ("LadrNodeRestarting", "process_start_time_seconds", "1x37 2 3 4"),
    ("LadrFileDescriptorsLow", "process_open_fds", "900x40"),
    ("LadrDiskLow", 'ladr_disk_free_bytes{holds="store"}', "900000000x40"),
    ("LadrServerErrors", 'ladr_http_requests_total{route="upload",status="500"}', "3x39 4"),
    ("LadrServerErrors", 'ladr_http_requests_total{route="upload",status="500"}', "_x40 1"),
    ("LadrAlertsUnheard", "ladr_alert_recipients", "1x37 0x2"),
    ("LadrStoreFailing", "ladr_store_writable", "1x38 0x1"),
    ("LadrSpoolWaiting", "ladr_spooled", "0x37 1x2"),
    ("LadrUploadsRefused", 'ladr_uploads_total{verdict="malformed"}', "1x39 2"),
    ("LadrUploadsRefused", 'ladr_uploads_total{verdict="malformed"}', "_x40 1"),
    ("LadrVerdictsSlow", 'ladr_verdict_seconds_bucket{channel="amqp",le="3.0"}', "0+8x40"),
    ("LadrContributorSilent", "ladr_contributors_silent", "0x39 1"),
    ("LadrNoticesDelayed", 'ladr_channel_oldest_seconds{channel="sms"}', "0x38 40 100"),
    ("LadrNoticesFailed", "ladr_deliveries_failed", "4x34 2x4 3"),
    ("LadrLinkDown", 'ladr_link_up{peer="south"}', "1x37 0x2"),
    ("LadrLinkMissing", 'ladr_link_up{peer="south"}', "_x40"),
    ("LadrJournalsDiffer", 'ladr_journals_differ{peer="south"}', "0x37 1x2"),
    ("LadrSingleSite", "ladr_single_site", "0x37 1x2"),
    ("LadrWalRetained", 'ladr_link_retained_wal_bytes{peer="south"}', "2000000000x40"),
    ("LadrScannerDown", "ladr_scanner_up", "1x30 0x9"),
    ("LadrScansOverdue", "ladr_unscanned", "1x40"),
    ("LadrReadsUnlogged", "ladr_reads_unlogged_total", "7x39 8"),
]


def promtool(*args):
    done = subprocess.run([program("promtool"), *args], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def unit_test(series, *firing):
    """A test for promtool: after these values of one node, only those alerts are firing."""

    def of_the_node(name):
        metric, _, labels = name.removesuffix("}").partition("{")
        return f'{metric}{{job="ladr",instance="node1",linked="true",{labels}}}'

    check = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "40m",
        "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in firing],
    }
    return {
        "interval": "1m",
        "input_series": [{"series": of_the_node(k), "values": v} for k, v in series.items()],
        "promql_expr_test": [check],
    }


@pytest.fixture(scope="module")
def site(module_site):
    site = module_site()
    site.configure({"clamd": {"socket": "absent.sock"}})  # so that it has a scanner's metrics
    return site.start()


def test_promtool_accepts_the_configuration_and_the_rules():
    promtool("check", "config", "--syntax-only", EXAMPLES / "prometheus.yml")
    promtool("check", "rules", "--lint-fatal", RULES_FILE)


@pytest.mark.long
def test_each_fault_fires_its_own_alert_and_a_healthy_node_none(tmp_path):
    assert {alert for alert, _, _ in FAULTS} == {rule["alert"] for rule in RULES}
    tests = [unit_test(HEALTHY | {name: values}, alert) for alert, name, values in FAULTS]
    document = {"rule_files": [str(RULES_FILE)], "tests": [unit_test(HEALTHY), *tests]}
    (tmp_path / "tests.yml").write_text(yaml.safe_dump(document))
    promtool("test", "rules", tmp_path / "tests.yml")


@pytest.mark.long
def test_a_node_has_each_metric_that_the_rules_name(site):
    text = site.https(site.account("rcc", ["rcc"])).get("/metrics").text
    suffixes = {"counter": "_total", "histogram": "_bucket"}
    offered = {f.name + suffixes.get(f.type, "") for f in text_string_to_metric_families(text)}
    expressions = " ".join(rule["expr"] for rule in RULES)
    named = set(re.findall(r"\b(?:ladr|process)_\w+", expressions))
    assert len(named) > 15
    assert named - offered == set()
    assert f'"valid|{Code.DUPLICATE.value}"' in expressions


@pytest.mark.long
def test_prometheus_scrapes_a_node_as_the_example_says(site, tmp_path):
    def values(query):
        with suppress(httpx.HTTPError):
            reply = httpx.get(f"http://{address}/api/v1/query", params={"query": query})
            return [each["value"][1] for each in reply.raise_for_status().json()["data"]["result"]]

    text = (EXAMPLES / "prometheus.yml").read_text().replace("15s", "1s")
    text = re.sub(r"targets: .*", f'targets: ["127.0.0.1:{site.web_port}"]', text)
    assert "192.0.2." not in text
    (tmp_path / "prometheus.yml").write_text(text.replace("ladr.north.example", "localhost"))
    shutil.copy(RULES_FILE, tmp_path)
    shutil.copy(site.directory / "tls/ca.crt", tmp_path)
    address = f"127.0.0.1:{free_port()}"
    options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    command = [program("prometheus"), *options, f"--web.listen-address={address}"]
    with subprocess.Popen(command, cwd=tmp_path) as prometheus:
        try:
            assert eventually(lambda: values("ladr_store_writable"), 60) == ["1"]
            assert eventually(lambda: values('ALERTS{alertname="LadrLinkMissing"}'), 60) == ["1"]
        finally:
            prometheus.kill()
