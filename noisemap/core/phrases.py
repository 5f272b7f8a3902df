"""Marks the text that the public sees, so that it can be translated where it is written out."""

import re
from collections.abc import Callable, Mapping

LANGUAGES = ("en", "de", "es", "fr", "it", "nl", "pl")
CATALOGUE_SUFFIXES = (".po", ".mo")
PLACEHOLDER = re.compile(r"\{(\w+)\}")


class Phrase(str):
    """A phrase is English text that remembers its wording and the values that were put into it."""

    wording: str
    values: Mapping[str, object]


def filled(wording: str, values: Mapping[str, object], text_of: Callable[[object], str]) -> str:
    """Put the values in. Unlike str.format, this runs nothing that a catalogue asks for."""
    return PLACEHOLDER.sub(
        lambda found: text_of(values[found[1]]) if found[1] in values else found[0], wording
    )


def _in_english(value: object) -> str:
    return f"{value:,.10g}" if isinstance(value, int | float) else str(value)


def phrase(wording: str, /, **values: object) -> Phrase:
    """Return a phrase. `make translations` collects each wording that is written out in this call."""
    made = Phrase(filled(wording, values, _in_english))
    made.wording, made.values = wording, values
    return made


# This is for a wording that only joins its values, and so has no place in the catalogues.
composed = phrase
