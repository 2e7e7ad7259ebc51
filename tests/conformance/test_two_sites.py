"""The conformance kit against two linked sites."""

import dataclasses
from contextlib import closing

import pytest

from core.checks import Result
from tests.conformance.breakages import CAUGHT_WHEN_CUT
from tests.conformance.kit import checked, conformance, not_passed, options_for
from tests.sites.conftest import cluster, other_cluster  # noqa: F401
from tests.support.pair import Pair
from tests.support.reports import FIRS
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def pair(module_site, cluster, other_cluster):  # noqa: F811
    def make_site(**plan):
        return module_site("pre-production", **plan)

    with closing(Pair(make_site, (cluster, other_cluster))) as pair:
        pair.a.import_areas(FIRS)
        pair.mcc = pair.a.account("mcc", ["contributor"], contributor_codes=["042"])
        pair.airline = pair.b.account("airline", ["operator"], operators=["XYZ"])
        pair.link()
        pair.agree()
        for site in (pair.a, pair.b):
            site.start()
        pair.options = options_for(pair.a, pair.mcc, pair.airline, peer_url=pair.b.api_url)
        eventually(lambda: not not_passed(checked(pair.options, "sites.two-copies")), 40)
        yield pair


@pytest.mark.long
@pytest.mark.requirement("GN-M-120", "GN-M-140")
def test_the_kit_passes_on_two_postgresql_sites(pair):
    checks = checked(pair.options)
    assert set(CAUGHT_WHEN_CUT) < set(checks)
    assert not_passed(checks) == {}


def test_the_command_tests_the_pair_from_the_other_side(pair):
    done = conformance(pair.b.api_url, pair.mcc, "--peer-url", pair.a.api_url, "--only", "sites")
    assert (done.returncode, done.stdout.count("passed   sites.")) == (0, 3), done


def test_one_site_is_not_taken_for_two(pair):
    done = conformance(pair.a.api_url, pair.mcc, "--peer-url", pair.a.api_url)
    assert (done.returncode, done.stdout) == (1, "")
    assert "are one site" in done.stderr


@pytest.mark.long
def test_a_cut_link_is_caught(pair):
    pair.cut()
    try:
        checks = checked(dataclasses.replace(pair.options, max_latency=0.5), "sites")
    finally:
        pair.mend()
    assert {check.result for check in checks.values()} == {Result.FAILED}
    assert {check.id: check.note for check in checks.values()} == CAUGHT_WHEN_CUT
