"""`init` proposes the language of the maps only where the data tell it."""

import pytest
from helpers import lines

from noisemap.core.findings import Findings
from noisemap.workflows.starter.draft import Draft
from noisemap.workflows.starter.language import propose_language

STREETS = {
    "de": "Bahnhofstraße, Am Markt, Kirchgasse, Marktplatz, Hauptstrasse, Feldweg",
    "nl": "Kerkstraat, Stationsplein, Beukenlaan, Herengracht, Zeedijk, Veldweg",
    "fr": "Rue Haute, Rue Basse, Chemin Vert, Quai Sud, Allée des Pins, Avenue Foch",
    "es": "Calle Mayor, Calle Real, Plaza Nueva, Paseo del Río, Camino Viejo, Avenida Sur",
    "it": "Via Roma, Via Verdi, Piazza Duomo, Corso Italia, Viale Europa, Largo Dante",
    "pl": "Dworcowa, Lipowa, Mickiewicza, Słowackiego, Plac Wolności, Polna",
}
PORTUGUESE = "Rua Nova, Rua Velha, Avenida Sul, Praça Maior, Travessa Alta, Via Norte"


def proposed(names="", crs=None):
    names = names.split(", ")
    streets = lines(*[[(0, 0), (1, 1)]] * len(names), kind="road", name=names)
    propose_language(draft := Draft(layers={"basemap_lines": streets}), crs, Findings())
    return draft.language, draft.is_language_sure


@pytest.mark.parametrize("code", STREETS)
def test_by_street_names(code):
    assert proposed(STREETS[code], "EPSG:2180") == (code, True)


def test_another_language_or_a_mixture_tells_nothing():
    assert proposed(PORTUGUESE) == proposed(f"{STREETS['fr']}, {STREETS['nl']}") == ("en", False)


@pytest.mark.parametrize(
    ("epsg", "code"),
    [
        (2180, "pl"),
        (28992, "nl"),
        (2154, "fr"),
        (31467, "de"),
        (25832, "en"),
        (2056, "en"),
        (4326, "en"),
    ],
)
def test_a_national_crs_is_only_a_hint(epsg, code):
    assert proposed(crs=f"EPSG:{epsg}") == (code, False)
