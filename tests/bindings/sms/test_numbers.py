import pytest

from bindings.sms.numbers import international_number
from core.errors import BadInput


@pytest.mark.parametrize(
    ("given", "proper"),
    [
        ("+44 7700 900123", "+447700900123"),
        ("0044 (0)7700-900.123", "+447700900123"),
        (" +1 (202)\u00a0555-0123 ", "+12025550123"),
        ("+8816 0000 0000", "+881600000000"),
    ],
)
def test_a_number_is_put_in_its_proper_form(given, proper):
    assert international_number(given) == proper


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ("", "with its country code"),
        ("07700 900123", "with its country code"),
        ("+447700900123 +447700900124", "not one telephone number"),
        ("+447700900123&text=x", "not one telephone number"),
        ("+1 202 555 CALL", "not one telephone number"),
        ("+999 1234567", "not a country code"),
        ("+44 7700", "wrong length"),
        ("+1 555 0123", "wrong length"),
        ("+49 1234 5678 9012 345", "wrong length"),
    ],
)
def test_anything_but_one_whole_number_is_refused(given, complaint):
    with pytest.raises(BadInput, match=complaint):
        international_number(given)


def test_a_site_can_keep_to_some_countries():
    assert international_number("+447700900123", [44, 353]) == "+447700900123"
    with pytest.raises(BadInput, match=r"only to numbers that begin with \+44, \+353"):
        international_number("+12025550123", [44, 353])
