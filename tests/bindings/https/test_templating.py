"""The filters that the pages' templates share."""

import pytest

from bindings.https.web.templating import sentence


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("give data_source once", "Give data_source once."),
        ("It was refused.", "It was refused."),
        ("data_source 5 is not known", "data_source 5 is not known."),
    ],
)
def test_a_sentence_gets_a_capital_unless_it_begins_with_a_fields_name(text, shown):
    assert sentence(text) == shown
