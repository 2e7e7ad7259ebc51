"""The intake stores and answers each upload in order, whatever its sender or reader does."""

import pytest

from core.errors import Unavailable
from core.service.intake import Readers
from gateway.node.decoding import read_response, read_upload
from tests.support.service import envelopes, started, stored_payloads


def test_uploads_are_stored_and_answered_in_order_whoever_decodes_them(local, reactor):
    async def every_other(batch):
        return {envelope: read_upload(envelope) for envelope in batch[::2]}

    sent, answered = envelopes(150), []
    service = started(local, reactor, Readers(read_upload, read_response, every_other))
    for each in sent:
        service.upload(local.mcc, each).addCallback(lambda _, each=each: answered.append(each))
    reactor.result(service.stop())  # while most still wait to be decoded
    assert answered == sent
    assert stored_payloads(local) == [each.payload for each in sent]


def test_an_upload_is_stored_although_its_sender_stops_waiting(local, reactor, service):
    abandoned, following = envelopes(2)
    service.upload(local.mcc, abandoned).addErrback(lambda _: None).cancel()
    reactor.result(service.upload(local.mcc, following))
    assert stored_payloads(local) == [abandoned.payload, following.payload]


def test_an_upload_that_breaks_its_reader_is_quarantined_and_asked_for_again(local, reactor):
    (sent,) = envelopes(1)
    service = started(local, reactor, Readers(lambda _: 1 / 0, read_response))
    with pytest.raises(Unavailable, match="the gateway failed on this message"):
        reactor.result(service.upload(local.mcc, sent))
    reactor.result(service.stop())
    assert stored_payloads(local) == [sent.payload]
    assert sorted(local.alerts()) == ["gateway-fault", "quarantine"]
