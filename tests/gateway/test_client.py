"""Reaching a served site over the network: the API under `ladr submit` and `ladr listen`."""

import pytest
from twisted.internet.defer import Deferred, gatherResults

import schemas.json
import schemas.xml
from certs.authority import Credential, create_authority, issue_client
from core.errors import BadInput, Unavailable
from core.profile import Profile
from core.times import utc_now
from gateway.admin.init_site import authority_of
from gateway.client import Refused, Remote
from tests.support.outbound import mute_server, run
from tests.support.ports import free_port
from tests.support.reports import report

# Twisted itself still hands pyOpenSSL the objects that it has deprecated.
pytestmark = pytest.mark.filterwarnings("ignore:Passing pyOpenSSL:DeprecationWarning")

either_way = pytest.mark.parametrize("way", ["amqp_url", "api_url"])


@pytest.fixture(scope="module")
def site(module_site):
    site = module_site()
    site.mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
    site.rcc = site.account("rcc", ["rcc"])
    return site.start()


def calling(account, urls, work, credential=None, **options):
    async def main(reactor):
        own = credential or Credential.load(account.cert, account.key)
        remote = Remote(reactor, urls, own, **{"ca_file": account.ca} | options)
        try:
            return await work(remote)
        finally:
            await remote.close()

    return run(main)


def upload_one(remote):
    return remote.upload(schemas.xml.write_upload(report()))


@pytest.mark.parametrize(("way", "count"), [("amqp_url", 400), ("api_url", 20)])
def test_uploads_sent_at_once_each_get_their_own_verdict(site, way, count):
    reports = [report(lat=5 if n % 9 else 132) for n in range(count)]
    writers = [schemas.xml.write_upload, schemas.json.write_upload] * (count // 2)

    async def work(remote):
        sent = (remote.upload(write(each)) for write, each in zip(writers, reports, strict=True))
        return await gatherResults([Deferred.fromCoroutine(each) for each in sent])

    verdicts = calling(site.mcc, [getattr(site, way)], work)
    assert [(v.message_id, v.valid) for v in verdicts] == [
        (each.message_id, each.lat == 5) for each in reports
    ]


@either_way
def test_a_subscriber_hears_its_own_upload(site, way):
    sent, bodies = report(), []

    async def work(remote):
        feed = await remote.subscribe("ladr.positions", bodies.append, limit=1)
        await remote.upload(schemas.xml.write_upload(sent))
        await feed.finished

    calling(site.mcc, [getattr(site, way)], work)
    [body] = bodies
    assert sent.message_id.encode() in body


@either_way
def test_each_kind_of_wrong_certificate_is_named(site, way):
    now, urls = utc_now(), [getattr(site, way)]
    foreign = issue_client(create_authority("b", Profile.INTEGRATION, now), "mcc", "mcc", now)
    unknown = issue_client(authority_of(site.config), "mcc", "mcc", now)
    with pytest.raises(Refused, match="does not trust the authority of our certificate"):
        calling(site.mcc, urls, Remote.connect, foreign)
    with pytest.raises(Refused, match="certificate"):
        calling(site.mcc, urls, Remote.connect, unknown)
    with pytest.raises(Refused, match="not from the authority that we trust"):
        calling(site.mcc, urls, Remote.connect, ca_file=None)


def test_the_port_of_the_other_protocol_is_named_as_the_trouble(site):
    with pytest.raises(Unavailable, match="no AMQP server answered"):
        calling(site.mcc, [f"amqps://localhost:{site.api_port}"], Remote.connect, timeout=1)
    with pytest.raises(Unavailable, match="is not HTTP"):
        calling(site.mcc, [f"https://localhost:{site.amqp_port}"], Remote.connect)


@pytest.mark.parametrize(("scheme", "protocol"), [("amqps", "AMQP"), ("https", "HTTPS")])
def test_every_url_that_failed_is_named_with_its_reason(site, scheme, protocol):
    with mute_server() as (_, port):
        urls = [f"{scheme}://127.0.0.1:{free_port()}", f"{scheme}://127.0.0.1:{port}"]
        with pytest.raises(Unavailable) as caught:
            calling(site.mcc, urls, upload_one, timeout=1)
    assert str(caught.value) == (
        f"{urls[0]}: the connection was refused; "
        f"{urls[1]}: no {protocol} server answered within 1 s"
    )


def test_the_client_fails_over_from_a_dead_url_reports_it_once_and_stays(site):
    dead, said = f"amqps://127.0.0.1:{free_port()}", []

    async def work(remote):
        return [(await upload_one(remote)).valid for _ in range(2)]

    assert calling(site.mcc, [dead, site.api_url], work, say=said.append) == [True, True]
    assert said == [f"{dead}: the connection was refused; using {site.api_url}"]


@pytest.mark.long
def test_the_client_fails_over_when_told_to_retry(site):
    with site.store_locked(), pytest.raises(Unavailable) as caught:
        calling(site.mcc, [site.amqp_url, site.api_url], upload_one, timeout=60)
    by_amqp, _, by_https = str(caught.value).partition(f"; {site.api_url}")
    assert "says to retry" in by_amqp
    assert "(HTTP 503)" in by_https


def test_a_url_without_tls_is_refused(site):
    with pytest.raises(BadInput, match=r"not of the form amqps://.* or https://"):
        calling(site.mcc, ["amqp://localhost"], Remote.connect)
