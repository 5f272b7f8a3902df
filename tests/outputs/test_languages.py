"""The catalogues, and all that the public sees in another language or script."""

import json
import re
import runpy
import zipfile
from datetime import date
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import pandas as pd
import pypdfium2
import pytest
from babel.messages import mofile, pofile
from helpers import ROOT, bounds, layer, lines, points, project, timetable
from shapely import LineString, Point, box

import noisemap
from noisemap.core.findings import Findings
from noisemap.core.phrases import LANGUAGES, phrase
from noisemap.outputs.design.catalogues import forms_of, is_translated, shipped
from noisemap.outputs.design.language import language_of
from noisemap.outputs.design.typeface import Typeface, as_drawn

WARNINGS = (
    "The technical annex has {count} warning about these results.",
    "The technical annex has {count} warnings about these results.",
)
ONLY_MAPS = dict.fromkeys(["report", "qgis", "rasters", "tables", "geopackage"], False)
FONTS = Path(matplotlib.get_data_path()) / "fonts/ttf"


@pytest.fixture(scope="module")
def texts():
    return runpy.run_path(str(ROOT / "tools/translations.py"))["texts_in_the_source"]()


@pytest.mark.parametrize("code", LANGUAGES[1:])
def test_each_text_is_translated(texts, code):
    """Reading a catalogue checks its placeholders. `make translations` adds the new texts."""
    catalogue = shipped(code)
    done = {message.id for message in catalogue if message.id and is_translated(message)}
    assert done == {message.id for message in texts if message.id}
    assert len(catalogue[WARNINGS[0]].string) == catalogue.num_plurals


@pytest.mark.parametrize(
    ("code", "number", "day"),
    [
        ("en", "12,345.6", "2026-03-01"),
        ("de", "12.345,6", "1. März 2026"),
        ("fr", "12\u202f345,6", "1 mars 2026"),
        ("pl", "12\u00a0345,6", "1 marca 2026"),
        ("it_CH", "12’345.6", "1 marzo 2026"),
    ],
)
def test_numbers_and_dates(code, number, day):
    language = language_of(code, Findings())
    assert language.figure(12345.61, 1).replace("'", "’") == number
    assert language.say(date(2026, 3, 1)) == day


def test_polish_has_three_plural_forms():
    said = [language_of("pl", Findings()).say_counted(*WARNINGS, n) for n in (1, 2, 5, 12, 22)]
    words = [re.search(r"\d+ (\w+)", text)[1] for text in said]
    assert words == ["ostrzeżenie", "ostrzeżenia", "ostrzeżeń", "ostrzeżeń", "ostrzeżenia"]


def own_catalogue(path, *entries, header='"Language: de\\n"', encoding="utf-8"):
    text = f'msgid ""\nmsgstr ""\n{header}\n"Content-Type: text/plain; charset=utf-8\\n"\n'
    text += "".join(f'\nmsgid "{one}"\nmsgstr "{other}"\n' for one, other in entries)
    path.write_text(text, encoding=encoding)
    return path


@pytest.mark.parametrize("form", ["utf-8", "utf-8-sig", "utf-16", "mo"])
def test_a_town_corrects_one_text_and_keeps_the_rest(tmp_path, form):
    encoding = form.replace("mo", "utf-8")
    path = own_catalogue(tmp_path / "town.po", ("Barrier", "Lärmwall"), encoding=encoding)
    if form == "mo":
        with path.open("rb") as typed, (path := tmp_path / "town.mo").open("wb") as file:
            mofile.write_mo(file, pofile.read_po(typed))
    language = language_of(path, findings := Findings())
    assert [language.say(phrase(text)) for text in ("Barrier", "Map")] == ["Lärmwall", "Karte"]
    assert language.say("Map") == "Map" and not findings.warnings


@pytest.mark.parametrize("broken", ["Lärm in {ort}", "Lärm", "Lärm in {place", "{place} {0.x}"])
def test_a_broken_placeholder_is_an_error_before_the_run(folder, broken):
    own_catalogue(folder / "town.po", ("Railway noise in {place}", broken))
    folder.project('[outputs]\nlanguage = "town.po"\n')
    outcome = folder.check()
    assert outcome.status == 2
    assert all(part in outcome.err for part in ("town.po, line 6", broken, "{place}"))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ('language = "deutsch"', "de, es, fr"),
        ('language = "de-XY"', "de, es, fr"),
        ('language = "gone.po"', "gone.po"),
        ('language = "bad.po"', "cannot be read"),
        ('language = "bad.mo"', "cannot be read"),
        ('font = "bad.po"', "TrueType"),
    ],
)
def test_bad_settings(folder, setting, words):
    for name in ("bad.po", "bad.mo"):
        folder.write(name, "Barrier = Wand, which is no catalogue")
    folder.project(f"[outputs]\n{setting}\n")
    outcome = folder.check()
    assert outcome.status == 2 and words in outcome.err


def test_a_town_adds_its_own_language(folder):
    assert folder.command("translation", "sv", "--out", folder / "sv.po").status == 0
    assert "exists" in folder.command("translation", "sv", "--out", folder / "sv.po").err
    text = (folder / "sv.po").read_text(encoding="utf-8")
    folder.write("sv.po", text.replace('msgid "Map"\nmsgstr ""', 'msgid "Map"\nmsgstr "Karta"'))
    language = language_of(folder / "sv.po", findings := Findings())
    assert (language.say(phrase("Map")), language.figure(0.5, 1)) == ("Karta", "0,5")
    assert language.say_counted(*WARNINGS, 2).endswith("2 warnings about these results.")
    assert "They stay in English" in findings.warnings[0]


def village(**outputs):
    """Every name in it is a word in capitals."""
    features = layer(
        [LineString([(-300, 50), (300, 50)]), Point(0, 150), Point(50, 0), box(90, 90, 99, 99)],
        kind=["road", "town", "station", "water"],
        name=["STREET", "TOWN", "STATION", ""],
    )
    tracks = lines([(-400, 0), (400, 0)], name="LINE", bridge=True)
    inputs = {"basemap": features, "buildings": layer([box(-20, 25, 20, 45)], floors=3)}
    services = pd.DataFrame(
        {"from": [1], "to": 1, "train": "emu", "day": 90, "evening": 9, "night": 9}
    )
    return noisemap.Project(
        inputs={"tracks": tracks, "services": services, **inputs},
        grid={"bounds": bounds(-500, -200, 500, 200), "spacing_m": 20},
        outputs={"credit": "CREDIT", **outputs},
        peaks={"enabled": True},
        exposure={"storeys": True},
        uncertainty={"enabled": True},
    )


class PublicText(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.texts = []
        self.feed(re.sub(r"(?s)<style>.*?</style>", "", page.partition('<div lang="en"')[0]))

    def handle_data(self, data):
        self.texts.append(data)

    def handle_starttag(self, tag, attributes):
        self.texts += [value for key, value in attributes if key in ("aria-label", "alt")]


def qgis_texts(folder):
    with zipfile.ZipFile(folder / "noisemap.qgz") as archive:
        root = ElementTree.fromstring(archive.read("noisemap.qgs"))
    shown = {"layer-tree-group": "name", "layer-tree-layer": "name", "Layout": "name"}
    shown |= {"category": "label", "item": "label", "LayoutItem": "labelText"}
    return [each.get(shown[each.tag], "") for each in root.iter() if each.tag in shown]


def pdf_text(path):
    return " ".join(page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument(path))


@pytest.mark.slow
def test_no_public_text_escapes_the_catalogue(tmp_path):
    """In this made-up language every text is in capitals, so a small letter was not translated."""
    catalogue = shipped("de")
    for message in list(catalogue)[1:]:
        forms = [
            re.sub(r"\{\w+\}|(.)", lambda found: found[1].upper() if found[1] else found[0], text)
            for text in forms_of(message.id)
        ]
        message.string = tuple(forms) if message.pluralizable else forms[0]
    with (tmp_path / "capitals.po").open("wb") as file:
        pofile.write_po(file, catalogue)
    given = village(language=tmp_path / "capitals.po", sheet_scale=2500)
    result = noisemap.run(given, out=tmp_path / "run")
    noisemap.compare(result, result).write(tmp_path / "change")
    coarse = {"enabled": True, "bounds": bounds(-60, 10, 60, 60), "spacing_m": 20}
    planned = project(
        lines([(-100, 0), (100, 0)], name="LINE"),
        timetable(train="freight"),
        inputs={"buildings": layer([box(-20, 25, 20, 45)], residents=50)},
        method="cnossos",
        grid=coarse,
        outputs={"credit": "CREDIT", "language": tmp_path / "capitals.po"},
        uncertainty={"enabled": True},
    )
    noisemap.plan(planned, budget=150_000).write(tmp_path / "plan")

    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    data = json.loads(page.split('id="data">')[1].split("</script>")[0])
    plot = result.plot()
    found = [
        *PublicText(page).texts,
        *PublicText((tmp_path / "plan/report.html").read_text(encoding="utf-8")).texts,
        *data["texts"].values(),
        *(text for name in ("run", "change") for text in qgis_texts(tmp_path / name)),
        *(pdf_text(tmp_path / name) for name in ("run/sheets_lden.pdf", "plan/map_change.pdf")),
        plot.get_title("left"),
        *(text.get_text() for text in plot.get_legend().get_texts()),
    ]
    text = re.sub(r"\{\w+\}|\[%.*?%\]|\d+\. \w+ 20\d\d|the result \w+", "", " ".join(found))
    symbols = {"Lden", "Lnight", "Lday", "Levening", "dB", "km", "km²", "m"}
    words = {word for word in re.findall(r"[^\W\d]+", text) if word != word.upper()}
    assert len(text) > 5000 and words - symbols == {"OpenStreetMap", "online"}


@pytest.mark.slow
def test_the_files_for_specialists_are_the_same_in_every_language(tmp_path):
    for code in ("en", "pl"):
        noisemap.run(village(language=code, maps=False), out=tmp_path / code)
    english, polish = (sorted((tmp_path / code).glob("*.csv")) for code in ("en", "pl"))
    assert len(english) > 5
    assert [(f.name, f.read_bytes()) for f in english] == [(f.name, f.read_bytes()) for f in polish]
    page = (tmp_path / "pl/report.html").read_text(encoding="utf-8")
    public = " ".join(PublicText(page).texts)
    assert '<html lang="pl">' in page and "Hałas kolejowy: TOWN" in public
    assert re.search(r"1\s+LINE\s+STATION\s+STREET", public)
    assert "zalecenia WHO" in public and "Elektryczny pociąg" in public and "SHA" not in public


@pytest.mark.slow
@pytest.mark.parametrize("code", LANGUAGES)
def test_long_words_fit_the_page(tmp_path, code):
    given = village(language=code, credit="Landesvermessungsamt" * 4, **ONLY_MAPS)
    noisemap.run(given, out=tmp_path)
    page = pypdfium2.PdfDocument(tmp_path / "map_lden.pdf")[0]
    text = page.get_textpage()
    right_mm = max(text.get_charbox(k)[2] for k in range(text.count_chars())) * 25.4 / 72
    assert 400 < right_mm <= 420 - 12 + 0.1


@pytest.mark.parametrize(
    ("limits", "source"),
    [
        ({}, "WHO recommendations of 2018, not law"),
        ({"school": {"lden_db": 57}}, "values set by the map&#39;s author"),
        ({"school": {"lden_db": 57}, "source": "<Act 7>"}, "&lt;Act 7&gt;"),
        ({"school": {"lden_db": 57}, "source": "Act", "preset": "aly1999"}, "Aly (1999); Act"),
    ],
)
def test_the_source_of_the_limits_is_named(tmp_path, limits, source):
    inputs = {"buildings": layer([box(-20, 25, 20, 45)], residents=5)}
    given = project(inputs=inputs, grid={"enabled": False}, limits=limits, outputs={"maps": False})
    noisemap.run(given, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert source in re.search(r"People over a limit \((.*)\):", page)[1]
    with zipfile.ZipFile(tmp_path / "noisemap.qgz") as archive:
        assert source in re.search(r'"Limits: (.*?)"', archive.read("noisemap.qgs").decode())[1]


def test_arabic_is_joined_and_runs_from_the_right():
    # Tanta is tah, noon, tah, alef: an initial, two medial and a final form, here from the left.
    assert as_drawn("طنطا 7") == "7 \ufe8e\ufec4\ufee8\ufec3"
    assert as_drawn("Line 1 חיפה") == "Line 1 הפיח"
    assert not Typeface().warning(["طنطا 7", "חיפה", "Αθήνα", "София", "Łódź"])


@pytest.mark.parametrize(("name", "remedy"), [("부산", "outputs.font"), ("दिल्ली", "No font helps")])
def test_letters_that_cannot_be_printed_get_a_warning(name, remedy):
    inputs = {"basemap": points([(0, 50)], kind="station", name=name)}
    result = noisemap.run(project(inputs=inputs, grid={"bounds": bounds(-50, 0, 50, 60)}))
    (warning,) = (text for text in result.warnings if name in text)
    assert remedy in warning and "QGIS" in warning


def test_an_own_font_prints_what_ours_lacks(tmp_path):
    title, grid = "\u3030 \u306e", {"bounds": bounds(-50, 0, 50, 60)}
    assert not Typeface().can_print(title)
    outputs = {"title": title, "font": FONTS / "STIXGeneral.ttf", **ONLY_MAPS}
    result = noisemap.run(project(grid=grid, outputs=outputs), out=tmp_path)
    assert title in pdf_text(tmp_path / "map_lden.pdf")
    assert not any("cannot print" in text for text in result.warnings)


def test_a_plot_says_how_to_print_korean(tmp_path):
    from matplotlib.figure import Figure

    from noisemap.outputs.documents.plots import save_new

    figure = Figure()
    figure.suptitle("부산")
    assert ".svg" in save_new(figure, tmp_path / "plot.png")
    assert save_new(figure, tmp_path / "plot.svg") == ""
    assert "부산</text>" in (tmp_path / "plot.svg").read_text(encoding="utf-8")
