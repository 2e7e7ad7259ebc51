"""Distress traffic gets through a siege that comes from the contributor's own address."""

import os
import ssl
import statistics
import time
from collections import defaultdict
from functools import partial

import httpx
import psutil
import pytest

import schemas.json
from core.audit import AuditQuery
from core.operations import audit, credentials, intrusions
from core.passwords import hash_password
from core.queries import Paging
from tests.faults.siege import CONNECTIONS, Siege
from tests.support.amqp_client import AmqpClient
from tests.support.amqp_site import PASSWORD, fresh
from tests.support.reports import FIRS
from tests.support.waiting import eventually

FULL = "LADR_FAULT_ROUNDS" in os.environ
SECONDS = 130 if FULL else 3  # the full one outlasts every time limit twice
MEGABYTE = 1024 * 1024


class Contributor:
    """Each way of uploading one position. All but the first make a new connection for it.

    One whose client is slow to build returns the time at which it began to connect.
    """

    def __init__(self, site, account):
        self._site, self._account = site, account
        self._certified, self._plain = account.tls(), ssl.create_default_context(cafile=account.ca)
        _, self._key = site.write(credentials.make_api_key, "test", account.name, "uploader")
        self.link = AmqpClient(site, account)
        self.ways = {
            "AMQP, open link": lambda: self._send(self.link),
            "AMQP, certificate": self._connect,
            "AMQP, password": lambda: self._connect(password=PASSWORD, certificate=False),
            "HTTPS, certificate": lambda: self._post(site.api_url, self._certified),
            "HTTPS, API key": lambda: self._post(headers={"X-API-Key": self._key}),
            "HTTPS, password": lambda: self._post(auth=(account.name, PASSWORD)),
        }

    def _send(self, client):
        assert client.upload(fresh()).state == "accepted"

    def _connect(self, **login):
        with AmqpClient(self._site, self._account, **login) as client:
            self._send(client)
        return client.dialled

    def _post(self, url=None, tls=None, **login):
        url, body = url or self._site.web_url, schemas.json.write_upload(fresh())
        answer = httpx.post(
            f"{url}/api/v1/uploads", content=body, verify=tls or self._plain, timeout=60, **login
        )
        assert answer.status_code == 201, answer.text


@pytest.mark.long
@pytest.mark.requirement("NF-M-210")
@pytest.mark.timeout(SECONDS + 240)
def test_an_upload_is_notified_through_a_siege(new_site):
    site = new_site()
    site.import_areas(FIRS)
    account = partial(site.account, password=PASSWORD, hashing=hash_password)
    mcc = account("mcc", ["contributor"], contributor_codes=["042"])
    rcc = account("rcc", ["rcc"])
    # Never locked out and never logged in, so that every guess at it costs a whole hash.
    account("standby", entity="mcc")
    queue = site.subscribe(rcc, channel="amqp").queue
    server = psutil.Process(site.start(cold=True).process.pid)  # so that its memory is its own
    contributor, delays, sizes, held = Contributor(site, mcc), defaultdict(list), [], []

    with contributor.link, AmqpClient(site, rcc) as reader:
        notices = reader.consume(queue)

        def notified_after(way):
            began = time.monotonic()
            began = contributor.ways[way]() or began
            assert notices.receive().properties["reason"] == "new-event"
            return time.monotonic() - began

        for way in contributor.ways:
            notified_after(way)
        at_rest = server.memory_info().rss / MEGABYTE
        with Siege(
            site, mcc.ca, ["mcc", "rcc", "standby", "root", "admin"], SECONDS + 120
        ) as siege:
            eventually(lambda: siege.held == CONNECTIONS, 60)
            end = time.monotonic() + SECONDS
            while time.monotonic() < end:
                for way in contributor.ways:
                    delays[way].append(notified_after(way))
                    sizes.append(server.memory_info().rss / MEGABYTE)
                    held.append(siege.held)
                    reader.idle(0.1)
            eventually(lambda: site.read(intrusions.list_bans, "test"), 90, "the guesser is banned")

    site.stop()
    entries = site.read(audit.search, None, AuditQuery(kind="login-failed"), Paging(1000))
    # The least of a stretch, since a password that is being hashed takes 64 MB for a moment.
    quarter = max(1, len(sizes) // 4)
    halfway, at_the_end = min(sizes[quarter : 2 * quarter]), min(sizes[-quarter:])
    print(f"\n{SECONDS} s; {dict(siege.counts)}; held: median {statistics.median(held):.0f}")
    print(f"facts of failed logins: {len(entries.items)}")
    print(f"MB at rest, halfway, at the end: {at_rest:.0f}, {halfway:.0f}, {at_the_end:.0f}")
    print(f"MB at the most: {max(sizes):.0f}")
    for way, each in delays.items():
        print(f"{way}: {len(each)}, median {statistics.median(each):.3f} s, most {max(each):.3f} s")

    assert "Traceback" not in site.log
    assert max(sizes) < at_rest + 200
    if FULL:
        assert statistics.median(held) >= 0.98 * CONNECTIONS
        assert max(map(max, delays.values())) < 1
        assert at_the_end < halfway + 20
        assert len(entries.items) < siege.counts["guesses"] / 5
