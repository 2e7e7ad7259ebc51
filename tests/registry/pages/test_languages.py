from string import Formatter

import pytest

from registry.languages import ENGLISH, LANGUAGES, catalogue, translator
from registry.languages.__main__ import marked_texts

each_translation = pytest.mark.parametrize("language", sorted(LANGUAGES.keys() - {ENGLISH}))


@pytest.fixture(scope="module")
def texts():
    return set(marked_texts())


def blanks(text):
    return {tuple(blank) for _, *blank in Formatter().parse(text) if blank[0] is not None}


def test_texts_are_found_in_code_in_templates_and_in_the_decoder(texts):
    assert {"This is required.", "Frequently asked questions"} <= texts
    assert any("Baudot" in text for text in texts)


@pytest.mark.requirement("IBRD-6.14")
@each_translation
def test_every_text_is_translated_and_no_other(texts, language):
    translated = {each.id for each in catalogue(language) if each.string and not each.fuzzy}
    assert translated - {""} == texts, "run python -m registry.languages, and fill in the gaps"


@each_translation
def test_a_translation_has_the_blanks_of_its_text(texts, language):
    translate = translator(language)
    assert [text for text in texts if blanks(translate(text)) != blanks(text)] == []


@each_translation
def test_a_catalogue_says_that_it_was_made_by_machine(language):
    assert "MACHINE-TRANSLATED" in catalogue(language).header_comment


def test_an_unknown_language_or_text_stays_in_english():
    assert translator("fr")("Help") == "Aide"
    assert translator("../fr")("Help") == "Help"
    assert translator("fr")("No such text") == "No such text"
