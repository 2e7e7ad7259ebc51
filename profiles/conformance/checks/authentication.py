"""Who is let in, and what they may then see.

A gateway counts failed logins. So each kind is tried once, and never under a real user's name.
"""

import secrets
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from certs.authority import create_authority, issue_client
from profiles.conformance import airspace, events
from profiles.conformance.bench import Bench
from profiles.conformance.catalogue import Group
from profiles.conformance.https import API, Session
from profiles.conformance.options import Holder
from profiles.conformance.subscribing import Subscription
from profiles.conformance.tls import Port, context_for
from profiles.conformance.transcript import Failed, NotRun, Refused, expect
from profiles.conformance.uploading import event_of

group = Group("auth")

_HTTPS = "SWIM-TIYP-0042", "NF-M-200"
_AMQP = "SWIM-TIYP-0037", "NF-M-200"


@group.check("https.no-certificate", "The API port refuses a client without a certificate", *_HTTPS)
def _https_without_certificate(bench: Bench) -> str:
    return _refused_by_https(bench, bench.api_port, None)


@group.check(
    "https.foreign-certificate", "The API port refuses another authority's certificate", *_HTTPS
)
def _https_with_foreign_certificate(bench: Bench) -> str:
    return _refused_by_https(bench, bench.api_port, _lookalike(bench))


@group.check("web.no-login", "The web port gives no data without a login", *_HTTPS)
def _web_without_login(bench: Bench) -> None:
    if bench.endpoint.web is None:
        raise NotRun("the gateway has no web port")
    with closing(_session(bench, bench.use(bench.endpoint.web), None)) as session:
        session.request("GET", f"{API}/events?aircraft=NOBODY").having(401)


@group.check("amqp.no-certificate", "The AMQP port refuses a client without a certificate", *_AMQP)
def _amqp_without_certificate(bench: Bench) -> None:
    _refused_by_amqp(bench, None, allowed_mechs="EXTERNAL ANONYMOUS")
    _refused_by_amqp(bench, None, sasl_enabled=False)


@group.check(
    "amqp.foreign-certificate", "The AMQP port refuses another authority's certificate", *_AMQP
)
def _amqp_with_foreign_certificate(bench: Bench) -> None:
    _refused_by_amqp(bench, _lookalike(bench))


@group.check("amqp.wrong-password", "The AMQP port refuses an unknown name and password", *_AMQP)
def _amqp_with_wrong_password(bench: Bench) -> None:
    nobody = {"user": f"conformance-{secrets.token_hex(8)}", "password": secrets.token_hex(16)}
    _refused_by_amqp(bench, None, allowed_mechs="PLAIN", **nobody)


@group.check(
    "domain",
    "A consumer neither sees nor hears of an event outside its domain",
    "NF-M-200",
    "UN-M-180",
)
def _outside_the_domain(bench: Bench) -> None:
    code, consumer = bench.flight().contributor, bench.consumer
    if consumer.sees_all or code in consumer.said.contributor_codes:
        raise NotRun("it needs an ansp, operator or state of another entity, as --consumer-cert")
    api = bench.api(consumer)
    flight = bench.flight(place=airspace.clear_of(airspace.areas_named(api, consumer.said.areas)))
    subscription = bench.endpoint.amqp and Subscription(bench, consumer, flight.name)
    event_id = event_of(bench, flight.at())
    api.request("GET", events.path_of(event_id)).having(404)
    events.require_no_event(api, flight)
    if subscription:
        subscription.require()


def _lookalike(bench: Bench) -> Holder:
    """With the user's own names, from an authority that is made here and then thrown away."""
    said, now = bench.endpoint.said, bench.endpoint.now()
    folder = Path(bench.cleanup.enter_context(TemporaryDirectory()))
    holder = Holder(folder / "foreign.crt", folder / "foreign.key")
    authority = create_authority(said.site, said.profile, now)
    issue_client(authority, said.user, said.entity, now, 1).save(holder.cert, holder.key)
    return holder


def _session(bench: Bench, port: Port, holder: Holder | None) -> Session:
    whose = "a certificate from another authority" if holder else "no certificate"
    bench.transcript.sent.add(f"a connection to {port}; {whose}")
    context = context_for(holder, bench.options.ca)
    return Session(port, context, bench.options.timeout, bench.transcript)


def _refused_by_https(bench: Bench, port: Port, holder: Holder | None) -> str:
    bench.api(bench.user).request("GET", API).having(200)  # or it just refuses everyone
    try:
        with closing(_session(bench, port, holder)) as session:
            status = session.request("GET", API).status
    except Refused as refusal:
        return f"refused ({refusal.found})"
    expect(status in (401, 403), "a failed handshake, 401 or 403", f"the status is {status}")
    return f"refused (status {status})"


def _refused_by_amqp(bench: Bench, holder: Holder | None, **sasl: Any) -> None:
    bench.amqp(bench.user)  # or it just refuses everyone
    try:
        bench.dial(holder, **sasl)
    except Refused:
        return
    raise Failed("the connection to be refused", "the connection was opened")
