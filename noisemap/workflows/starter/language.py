"""Tells the language of a town's maps from its street names, or from the CRS of its data."""

import re
from collections import Counter
from contextlib import suppress

from pyproj import CRS
from pyproj.exceptions import CRSError

from noisemap.core.findings import Findings
from noisemap.core.geometry import LINES
from noisemap.scene.basemap import LAYER_NAMES
from noisemap.workflows.starter.draft import Draft

# Words that two languages share, such as "avenida" and "avenue", are left out.
_STREET_WORDS = {
    "de": r"stra(ß|ss)e$|gasse$|platz$|^(am|im|an der) ",
    "nl": r"(straat|laan|plein|gracht|dijk|kade)$",
    "fr": r"^(rue|chemin|impasse|allée|quai|route) ",
    "es": r"^(calle|camino|plaza|paseo|carretera) ",
    "it": r"^(via|viale|piazza|vicolo|corso|strada) ",
    "pl": r"^(ulica|aleja|plac|rondo) |(owa|kiego|wicza|[ąęłśźżń].*)$",
}
_COUNTRIES = {
    "de": "Germany|Austria",
    "nl": "Netherlands",
    "fr": "France",
    "es": "Spain",
    "it": "Italy",
    "pl": "Poland",
}
_FEWEST_STREETS, _LEAST_SHARE, _CLEAR_LEAD = 5, 0.25, 3


def _by_streets(names: set[str]) -> str:
    counts = Counter(
        {
            code: sum(bool(re.search(words, name, re.IGNORECASE)) for name in names)
            for code, words in _STREET_WORDS.items()
        }
    )
    (code, most), (_, second) = counts.most_common(2)
    is_clear = most >= max(_FEWEST_STREETS, _LEAST_SHARE * len(names), _CLEAR_LEAD * second)
    return code if is_clear else ""


def _by_crs(crs: str | CRS | None) -> str:
    with suppress(CRSError):
        authority = CRS(crs).to_authority()
        area = CRS(":".join(authority)).area_of_use if authority else None
        for code, countries in _COUNTRIES.items():
            # An area of several countries begins with a continent or a longitude, or lists them with ";".
            if area and re.match(rf"({countries})( - |\.| onshore)", area.name):
                return "" if re.search(r"; (Belgium|Switzerland|Portugal)", area.name) else code
    return ""


def propose_language(draft: Draft, crs: str | CRS | None, findings: Findings) -> None:
    streets = draft.layers.get(LAYER_NAMES[LINES])
    names = (
        set()
        if streets is None
        else set(streets["name"][streets["kind"] != "river"].dropna()) - {""}
    )
    if code := _by_streets(names):
        draft.language, draft.is_language_sure = code, True
        findings.assume(
            f'The street names suggest language = "{code}", so the maps and reports get it.'
        )
    elif len(names) < _FEWEST_STREETS and (code := _by_crs(crs)):
        # A country may have several languages, and its CRS may be used abroad.
        draft.language = code
        findings.assume(
            f'The CRS suggests language = "{code}" for the maps and reports. To use it, remove the # '
            "before it and before [outputs] in the project."
        )
