"""What fuzzing has found."""

import pytest

from bindings.common.amqp import frames


@pytest.mark.parametrize("element", [b"\x40", b"\x45"], ids=["nulls", "empty lists"])
def test_a_tiny_sasl_frame_cannot_make_us_build_a_huge_array(element):
    """Each held the reactor for tens of milliseconds, before any login."""
    array = b"\xf0" + (5).to_bytes(4) + (60_000).to_bytes(4) + element
    body = b"\x00\x53\x40\xc0" + bytes([len(array) + 1, 1]) + array
    with pytest.raises(frames.BadFrame, match="over 100 values"):
        frames.decode((8 + len(body)).to_bytes(4) + b"\x02\x01\0\0" + body)


def test_a_broker_may_still_offer_many_mechanisms():
    offer = frames.Mechanisms(tuple(f"MECHANISM-{number}" for number in range(60)))
    assert frames.decode(frames.encode(offer)) == (offer, b"")
