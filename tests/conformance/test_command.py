"""`ladr conformance` against pre-production on SQLite, as its users run it."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from lxml import etree

from core.checks import Result
from profiles.conformance import select
from schemas.conformance_report import read_xml
from tests.conformance.kit import arguments, by_id, checked, conformance, not_passed, options_for
from tests.support.reports import FIRS
from tests.support.site import LADR, ladr
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def site(module_site):
    site = module_site("pre-production")
    site.import_areas(FIRS)
    site.mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
    site.both = site.account("both", ["contributor", "rcc"], contributor_codes=["999"])
    site.rcc = site.account("rcc", ["rcc"])
    site.airline = site.account("airline", ["operator"], operators=["XYZ"])
    site.ansp = site.account("ansp", ["ansp"], areas=["ZZZB"])
    return site.start()


def subscriptions(site, account):
    return site.https(account).get("/api/v1/subscriptions").json()["items"]


def groups(checks, result):
    return {check.id.partition(".")[0] for check in checks.values() if check.result is result}


@pytest.mark.requirement("GN-M-120")
def test_two_people_pass_at_once_and_get_signed_reports(site, tmp_path):
    report, junit, other = tmp_path / "report.xml", tmp_path / "junit.xml", tmp_path / "other.html"
    consumer = "--consumer-cert", site.airline.cert, "--consumer-key", site.airline.key
    with ThreadPoolExecutor() as pool:
        second = pool.submit(conformance, site.api_url, site.both, "--report", other)
        done = conformance(site.api_url, site.mcc, *consumer, "--report", report, "--junit", junit)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    assert (second.result().returncode, second.result().stderr) == (0, ""), second.result().stdout

    total = len(select()[0])
    assert f"{total} passed, 0 failed, 0 not run" in done.stdout
    assert etree.parse(junit).getroot().get("tests") == str(total)
    assert "<strong>Passed</strong>" in report.with_suffix(".html").read_text()
    verified = ladr("report", report, "--ca", site.mcc.ca)
    assert verified.returncode == 0
    assert verified.stdout.startswith("Signed by the user CN=mcc,")

    with_both_roles = by_id(read_xml(other.with_suffix(".xml").read_bytes()))
    lacking = {"auth.domain", "verdict.https.no-contributor", "verdict.amqp.no-contributor"}
    assert set(not_passed(with_both_roles)) == lacking
    assert "some were not run" in other.read_text()
    assert [subscriptions(site, each) for each in (site.mcc, site.airline, site.both)] == [[]] * 3


def test_a_contributor_alone_is_told_what_needs_a_consumer(site):
    checks = checked(options_for(site, site.mcc), "notification", "latency", "auth.domain")
    assert set(checks) - set(not_passed(checks)) == {"latency.first-byte", "latency.readable"}
    assert all("not-run: it needs a consumer's" in note for note in not_passed(checks).values())


@pytest.mark.parametrize("role", ["rcc", "airline", "ansp"])
def test_a_consumer_alone_fails_nothing_and_passes_only_what_it_can_try(site, role):
    checks = checked(options_for(site, getattr(site, role)))
    assert groups(checks, Result.FAILED) == set(), not_passed(checks)
    assert groups(checks, Result.PASSED) == {
        "tls",
        "auth",
        "ws-light",
        "amqp",
        "verdict",
        "latency",
    }
    verdicts = {name for name in set(checks) - set(not_passed(checks)) if "verdict" in name}
    assert verdicts == {"verdict.https.no-contributor", "verdict.amqp.no-contributor"}
    assert all(note.startswith("not-run: it needs a") for note in not_passed(checks).values())


def test_a_contributor_that_must_sign_is_told_how_and_then_passes(site):
    strict = site.account(
        "strict", ["contributor"], contributor_codes=["007"], requires_signature=True
    )
    (unsigned,) = checked(options_for(site, strict), "verdict.https.valid-xml").values()
    assert (unsigned.result, unsigned.note[-11:]) == (Result.FAILED, "give --sign")
    checks = checked(options_for(site, strict, site.rcc, sign=True), "verdict.https", "kept")
    assert list(not_passed(checks)) == ["verdict.https.valid-json"]
    assert checks["verdict.https.valid-json"].result is Result.NOT_RUN


def test_a_state_has_to_name_an_operator(site):
    state = site.account("state", ["state"], state="GH")
    (check,) = checked(options_for(site, site.mcc, state), "notification.once-only").values()
    assert (check.result, check.note[-15:]) == (Result.NOT_RUN, "give --operator")


def test_the_kit_reaches_a_gateway_by_its_ip_address(site):
    options = options_for(site, site.mcc, url=f"https://127.0.0.1:{site.api_port}/")
    checks = checked(options, "amqp.open", "auth.web", "tls.amqp.host-name")
    assert not_passed(checks) == {}
    assert checks["amqp.open"].note == f"amqps://127.0.0.1:{site.amqp_port}"


def test_a_failure_exits_1_and_shows_what_was_sent_expected_and_received(site, tmp_path):
    report = tmp_path / "report"
    only = "--only", "verdict.amqp.valid-xml", "--only", "latency.readable"
    done = conformance(site.api_url, site.mcc, *only, "--max-latency", 0.001, "--report", report)
    assert done.returncode == 1
    failure = done.stdout.partition("FAILED   latency.readable")[2]
    assert all(
        part in failure for part in ("NF-M-190", "Sent:", "<fb:pos>", "Expected:", "Received:")
    )
    findings = read_xml(report.read_bytes())
    assert [findings.count(result) for result in Result] == [1, 1, len(select()[0]) - 2]
    assert "What failed" in (tmp_path / "report.html").read_text()


@pytest.mark.long
def test_an_interrupted_check_removes_its_subscription(site):
    command = [LADR, *arguments(site.api_url, site.both, "--skip", "tls", "--skip", "auth")]
    client = site.https(site.both)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        eventually(lambda: client.get("/api/v1/subscriptions").json()["items"], 60)
        process.terminate()
        _, complaint = process.communicate(timeout=60)
    assert (process.returncode, complaint) == (1, b"ladr: interrupted; no report is written\n")
    assert subscriptions(site, site.both) == []


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        (["--only", "verdicts"], "there is no check 'verdicts'"),
        (["--only", "tls", "--skip", "tls"], "leaves no check"),
        (["--consumer-cert", "x.crt"], "give both"),
        (["--report", "/nowhere/report.xml"], "a directory that exists"),
        (["--report", "same.xml", "--junit", "same.html"], "named for two purposes"),
        (["--junit", "/proc/junit.xml"], "cannot write /proc/junit.xml"),
        (["--url", "amqps://localhost:1"], "learns the AMQP port from it"),
        (["--url", "localhost:1"], "not of the form https://HOST"),
    ],
)
def test_a_wrong_option_is_reported_before_any_check_runs(site, more, complaint, tmp_path):
    done = conformance(site.api_url, site.mcc, *more, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert complaint in done.stderr


def test_the_listing_needs_no_gateway_and_names_requirements():
    lines = ladr("conformance", "--list").stdout.splitlines()
    assert len(lines) == len(select(two_sites=True)[0])
    assert all(line.endswith("]") and not line.endswith("[]") for line in lines)
