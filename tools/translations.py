"""Brings the shipped catalogues in line with the texts in the source: python tools/translations.py

New texts get an empty translation, which the tests refuse, and texts that are gone are removed.
"""

from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import extract_from_dir

import noisemap
from noisemap.core.phrases import LANGUAGES
from noisemap.outputs.design.catalogues import SHIPPED, catalogue_text, locale_of

_SOURCES = [("**.py", "python"), ("**.html", "jinja2"), ("**.qgs", "jinja2")]
_CALLS = {"phrase": None, "_": None, "ngettext": (1, 2)}


def texts_in_the_source() -> Catalog:
    texts = Catalog()
    options = {"**.html": {"silent": "false"}, "**.qgs": {"silent": "false"}}
    for _, _, text, *_ in extract_from_dir(
        Path(noisemap.__file__).parent, _SOURCES, options, _CALLS
    ):
        texts.add(text)
    return texts


if __name__ == "__main__":
    wanted = texts_in_the_source()
    for language in LANGUAGES[1:]:
        (SHIPPED / f"{language}.po").write_bytes(catalogue_text(locale_of(language), wanted))
