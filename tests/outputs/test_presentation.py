"""The results, opened in the programs that users open them in."""

import base64
import io
import json
import os
import re
import shutil
import subprocess
import time
from importlib.resources import files
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pypdf
import pytest
import rasterio
from helpers import ORIGIN, bounds, layer, lines, points, project, sources, timetable
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from scipy.spatial.distance import pdist
from shapely import LineString, Point, box

import noisemap
from noisemap.outputs.design import palettes
from noisemap.outputs.design.page import lay_out
from noisemap.outputs.design.palettes import PALETTES
from noisemap.outputs.documents import report_map

pytestmark = pytest.mark.slow

NASTY = '=1+1 </script><script>alert(1)</script> & "Łódź\'s" $x^$ [% 1+1 %]'
SYSTEM_PYTHON = "/usr/bin/python3"
# A cell centre 25 m from the track, where Lden is 68.88 dB and Lnight 61.85 dB.
X, Y = ORIGIN + np.array([5, 25])
DIN_65, DIN_60 = "#8d1a27", "#c71932"


def system_python(module, *arguments):
    if (
        not Path(SYSTEM_PYTHON).exists()
        or subprocess.run([SYSTEM_PYTHON, "-c", f"import {module}"], capture_output=True).returncode
    ):
        pytest.skip(f"the system's Python has no {module}")
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    done = subprocess.run(
        [SYSTEM_PYTHON, *map(str, arguments)], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stdout + done.stderr


def make(folder, day=36, **outputs):
    inputs = {
        "buildings": layer(
            [box(-5, 25.1, 15, 28).union(box(0, 24.9, 10, 27)), box(100, 60, 130, 80)],
            id=[NASTY, "b"],
            residents=[4, 9],
        ),
        "receivers": points([(-100, 50)]),
    }
    tracks = lines([(-3000, 0), (3000, 0)], id=[NASTY])
    outputs = {"title": NASTY, "credit": NASTY, "palette": "din18005", **outputs}
    grid = {"bounds": bounds(-600, -400, 600, 400), "spacing_m": 2}
    traffic = timetable([NASTY], day=day, evening=8 * day / 36, night=12 * day / 36)
    return noisemap.run(
        project(
            tracks,
            traffic,
            inputs,
            grid=grid,
            outputs=outputs,
            reportnet={"kind": "agglomeration", "id": NASTY},
        ),
        out=folder,
    )


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    make(folder / "first")
    return (folder / "first").rename(folder / "moved ü")


def in_qgis(folder, scratch, layouts=2):
    system_python("qgis.core", Path(__file__).with_name("in_qgis.py"), folder, scratch, X, Y)
    found = json.loads((scratch / "found.json").read_text())
    assert all(found["valid"].values())
    assert (found["crs"], found["title"]) == ("EPSG:3067", NASTY)
    assert len(found["layouts"]) == layouts
    for layout in found["layouts"].values():
        assert layout["png"] and layout["pdf"]
        assert (layout["size"], layout["title"]) == ([297, 420], NASTY)
        assert {"legend", "map", "north", "scale"} <= set(layout["items"])
    return found


def has_colour(image, colour):
    return (np.abs(image[..., :3] - to_rgb(colour)).max(axis=-1) < 0.01).mean()


def test_qgis(results, tmp_path):
    found = in_qgis(results, tmp_path)
    assert found["view"] == pytest.approx(bounds(-600, -400, 600, 400), abs=30)
    assert found["canvas"] == DIN_65
    for name in ("Lden in dB", "Lden raster", "Buildings, Lden in dB"):
        assert found["colours"][name] == DIN_65
    for name in ("Lnight in dB", "Lnight raster", "Buildings, Lnight in dB"):
        assert found["colours"][name] == DIN_60
    assert {"Tracks", "Area over a limit", "Facades, Lden in dB", "Buildings over a limit"} <= set(
        found["valid"]
    )
    dragged = found["dragged"]
    assert dragged["contours_lden"] == dragged["lden.tif"] == dragged["buildings"] == DIN_65
    assert has_colour(imread(tmp_path / "Lden, A3.png"), DIN_65) > 0.01


def test_qgis_on_a_comparison(results, tmp_path):
    make(tmp_path / "quieter", day=9, maps=False, report=False)
    noisemap.compare(results, tmp_path / "quieter").write(tmp_path / "change")
    found = in_qgis(tmp_path / "change", tmp_path)
    six_db_quieter = "#2f77b5"
    assert (
        found["canvas"]
        == found["dragged"]["lden_change.tif"]
        == found["dragged"]["buildings"]
        == six_db_quieter
    )


def test_peaks_and_storeys_in_qgis_and_on_a_click(tmp_path, browser):
    from selenium.webdriver.support.wait import WebDriverWait

    house = layer([box(-20, 22, 20, 45)], floors=3, residents=6)
    extras = {"peaks": {"enabled": True}, "exposure": {"storeys": True}}
    outputs = {"title": NASTY, "maps": False}
    grid = {"bounds": bounds(-100, -65, 100, 135)}
    given = project(inputs={"buildings": house}, grid=grid, outputs=outputs, **extras)
    result = noisemap.run(given, out=tmp_path / "out")
    found = in_qgis(tmp_path / "out", tmp_path)
    # Twelve trains a night pass at 80 to 85 dB.
    assert found["colours"]["Buildings, trains a night over 65 dB"] == palettes.NIGHT_EVENTS[2]
    assert found["colours"]["Buildings, loudest train in dB"] == PALETTES["amber"][65]
    per_storey = len(result.facades)
    assert found["steps"] == {f"Storey {k}, Lden in dB": per_storey for k in (1, 2, 3)}

    opened(browser, (tmp_path / "out/report.html"))
    browser.find_element("id", "map").click()
    card = WebDriverWait(browser, 10).until(lambda _: browser.find_element("id", "building").text)
    top = np.floor(result.storeys.query("storey == 3")[["lden", "lnight"]].max() * 10) / 10
    assert f"3 {top['lden']:.1f} dB {top['lnight']:.1f} dB" in card
    assert "Trains a night over 65 dB 12.0" in card


def test_gdal_validators(results):
    for path in results.glob("*.gpkg"):
        system_python("osgeo_utils", "-m", "osgeo_utils.samples.validate_gpkg", path)
    for path in results.glob("*.tif"):
        system_python(
            "osgeo_utils",
            "-m",
            "osgeo_utils.samples.validate_cloud_optimized_geotiff",
            "--full-check=yes",
            path,
        )


@pytest.fixture
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("no chromium and chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "headless disable-gpu disable-background-networking disable-component-update"
    options.add_argument("--window-size=1200,1400")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in flags.split() + ["no-sandbox"] * as_root:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def test_report_in_chromium(results, browser):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.support.wait import WebDriverWait

    def read_out(words):
        WebDriverWait(browser, 10).until(
            lambda _: words in browser.find_element("id", "readout").text
        )
        _, level, _, _, x, y = browser.find_element("id", "readout").text.replace(",", "").split()
        return float(level), float(x), float(y)

    def colour_at_centre():
        script = "const c = document.getElementById('map');"
        script += "return [...c.getContext('2d').getImageData(c.width / 2 - 150, c.height / 2, 1, 1).data]"
        return "#{:02x}{:02x}{:02x}".format(*browser.execute_script(script))

    opened(browser, (results / "report.html"))
    assert browser.title == browser.find_element("tag name", "h1").text == NASTY
    canvas = browser.find_element("id", "map")
    # Zoom in fourfold, and drag the line 25 m north of the track to the middle.
    for _ in range(2):
        browser.find_element("id", "zoom-in").click()
    pixels = round(25 * 4 * min(canvas.size["width"] / 1248, canvas.size["height"] / 848))
    ActionChains(browser).move_to_element(canvas).click_and_hold().move_by_offset(
        0, pixels
    ).release().move_to_element(canvas).perform()
    level, x, y = read_out("Lden")
    assert (level, x, y) == pytest.approx((68.8, X - 5, Y), abs=1.01)
    assert level == pytest.approx(68.8, abs=0.01)
    assert colour_at_centre() == DIN_65
    browser.find_element("id", "show-lnight").click()
    ActionChains(browser).move_to_element(canvas).perform()
    assert read_out("Lnight")[0] == pytest.approx(61.8, abs=0.01)
    WebDriverWait(browser, 10).until(lambda _: colour_at_centre() == DIN_60)

    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    requests = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
    from_report = {r["request"]["url"] for r in requests if r["documentURL"].startswith("file:")}
    assert {url for url in from_report if not url.startswith("data:")} == {
        (results / "report.html").as_uri()
    }


def test_flows_are_drawn_by_width(tmp_path, browser):
    from selenium.webdriver.support.wait import WebDriverWait

    tracks = lines([(-300, 25), (300, 25)], [(-300, -100), (300, -100)])
    services = pd.DataFrame(
        {"from": [1, 2], "to": [1, 2], "train": NASTY, "day": [300, 2], "evening": 0, "night": 0}
    )
    settings = {
        "inputs": {"tracks": tracks, "services": services},
        "trains": {NASTY: {"like": "emu"}},
    }
    grid = {"bounds": bounds(-300, -200, 300, 200)}
    noisemap.run(
        noisemap.Project(**settings, grid=grid, outputs={"title": NASTY, "maps": False}),
        out=tmp_path / "out",
    )
    assert in_qgis(tmp_path / "out", tmp_path)["colours"]["Trains a day"] == palettes.FLOW

    opened(browser, (tmp_path / "out/report.html"))
    browser.find_element("id", "show-traffic").click()
    script = "const c = document.getElementById('map');"
    script += "return [...c.getContext('2d').getImageData(c.width / 2, 0, 1, c.height).data]"

    def widths(_):
        pixels = np.reshape(browser.execute_script(script), (-1, 4))
        is_flow = (pixels[:, 0] < 60) & (pixels[:, 1] > 100) & (pixels[:, 3] > 100)
        return [half.sum() for half in np.array_split(is_flow, 2)] if is_flow.any() else None

    busy, quiet = WebDriverWait(browser, 10).until(widths)
    assert busy > 4 * quiet > 0


def test_a_large_map_is_thinned_for_the_report(tmp_path, monkeypatch):
    monkeypatch.setattr(report_map, "_LEVEL_BYTES", 2000)
    make(tmp_path, maps=False)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    grid = json.loads(text.split('id="data">')[1].split("</script>")[0])["grid"]
    assert grid["stride"] > 1 and len(json.dumps(grid["windows"])) <= 2100
    assert "To keep this file small" in text


@pytest.mark.parametrize("indicator", ["lden", "lnight"])
def test_print_maps(results, indicator):
    (page,) = pypdf.PdfReader(results / f"map_{indicator}.pdf").pages
    assert np.array([page.mediabox.width, page.mediabox.height]) * 25.4 / 72 == pytest.approx(
        [420, 297]
    )
    for words in (NASTY, "Method I", "EPSG:3067", "Scale 1 : 4 000", "65–69", "with noisemap"):
        assert words in page.extract_text()
    image = imread(results / f"map_{indicator}.png")
    sheet = lay_out(bounds(-624, -424, 624, 424))
    down_mm = sheet.map_top + (sheet.extent[3] - Y) * 1000 / sheet.scale
    pixel = image[round(down_mm * 150 / 25.4), 600, :3]
    assert pixel == pytest.approx(to_rgb(DIN_65 if indicator == "lden" else DIN_60), abs=0.01)


def test_spreadsheets_keep_text_as_text(results):
    book = openpyxl.load_workbook(results / "exposure.xlsx")
    cell = book["stretches"]["B2"]
    assert (cell.value, cell.data_type) == (NASTY, "s")
    assert not any(c.data_type == "f" for sheet in book for row in sheet.iter_rows() for c in row)
    assert pd.read_csv(results / "stretches.csv")["track_id"][0] == f"'{NASTY}"
    assert sum(row[2].value for row in book["exposure"].iter_rows(min_row=2)) == pytest.approx(
        2 * 13
    )


# Machado, Oliveira and Fernandes (2009): protanopia, deuteranopia and tritanopia, on linear RGB.
@pytest.mark.parametrize(
    "vision",
    [
        np.eye(3),
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ],
)
def test_our_palette_darkens_clearly_with_any_colour_vision(vision):
    linear = np.array([to_rgb(colour) for colour in PALETTES["amber"].values()]) ** 2.2
    lightness = (
        116 * ((linear @ np.transpose(vision)).clip(0, 1) @ [0.2126, 0.7152, 0.0722]) ** (1 / 3)
        - 16
    )
    assert np.diff(lightness).max() < -5


def test_choice_of_outputs(tmp_path):
    make(tmp_path, **dict.fromkeys(["rasters", "tables", "maps", "report", "keep_tiles"], False))
    names = {file.name for file in tmp_path.rglob("*") if file.is_file()} - {"lock"}
    assert names == {
        "run.json",
        "noisemap.gpkg",
        "noisemap.qgz",
        "Agglomerations-StrategicNoiseMaps.gpkg",
    }


@pytest.mark.parametrize("has_grid", [True, False])
def test_every_output_of_a_run_with_sources_only(tmp_path, has_grid):
    inputs = {"tracks": None, "traffic": None, "receivers": points([(0, 30)])}
    inputs |= {
        "sources": sources([LineString([(0, 0), (50, 0)])], height=1),
        "barriers": lines([(0, 5), (30, 5)], height=2),
    }
    noisemap.run(
        project(
            inputs=inputs,
            method="cnossos",
            grid={"enabled": has_grid},
            propagation={"max_distance_m": 100},
        ),
        out=tmp_path,
    )
    assert has_colour(imread(tmp_path / "map_lden.png"), "#0b62c4") > 0
    assert "CNOSSOS-EU" in (tmp_path / "report.html").read_text(encoding="utf-8")


def town_with_a_base_map(folder):
    """A track through a made-up town, with a crowd of streets that cannot all be named."""
    streets = [LineString([(-800, y), (800, y)]) for y in range(100, 300, 4)]
    features = layer(
        [*streets, box(-900, -900, -700, -700), Point(0, 600), Point(50, 0)],
        kind=["road"] * 50 + ["water", "town", "station"],
        name=[f"Street {number}" for number in range(50)] + ["", "Łódź", NASTY],
    )
    houses = layer(
        [box(-20, 25, 20, 45), box(-300, 60, -260, 80)], residents=[4, 90], address=[NASTY, "far"]
    )
    tracks = lines(*[[(x, 0), (x + 50, 0)] for x in range(-1000, 1000, 50)])
    grid = {"bounds": bounds(-1000, -1000, 1000, 1000)}
    outputs = {"title": NASTY, "sheet_scale": 5000}
    inputs = {"basemap": features, "buildings": houses}
    ranges = {"ground_factor": [1, 1], "bridge_db": [-2, 3]}
    scene = project(
        tracks.assign(bridge=True), inputs=inputs, grid=grid, outputs=outputs, uncertainty=ranges
    )
    return noisemap.run(scene, out=folder)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    return folder, town_with_a_base_map(folder)


def test_sheets_cover_the_noise_and_name_what_fits(town):
    folder, result = town
    cells = gpd.read_file(folder / "noisemap.gpkg", layer="sheets")
    assert cells.union_all().covers(result.contours_lden.union_all())
    index, *sheets = pypdf.PdfReader(folder / "sheets_lden.pdf").pages
    assert len(sheets) == len(cells) == len(index["/Annots"]) > 1
    texts = [sheet.extract_text() for sheet in sheets]
    assert all("Scale 1 : 5 000" in text for text in texts)
    assert f"Sheet {len(sheets)} of {len(sheets)}" in texts[-1]
    assert any("Łódź" in text.replace(NASTY, "") for text in texts)
    # Streets lie 0.8 mm apart, and their names are 1.9 mm high.
    named = [sorted(set(map(int, re.findall(r"Street (\d+)", text)))) for text in texts]
    assert max(map(len, named)) > 5
    assert all(np.diff(numbers).min(initial=3) >= 3 for numbers in named)


def opened(browser, report):
    from selenium.webdriver.support.wait import WebDriverWait

    browser.get(report.as_uri())
    WebDriverWait(browser, 20).until(
        lambda _: browser.find_element("tag name", "body").get_attribute("data-ready")
    )
    browser.execute_script("document.getElementById('map').scrollIntoView({block: 'center'})")


def text_of(browser, name, words=""):
    """Wait until an element has some text with these words, and return that."""
    from selenium.webdriver.support.wait import WebDriverWait

    element = browser.find_element("id", name)
    return WebDriverWait(browser, 10).until(lambda _: words in element.text and element.text)


def accessibility_faults(browser):
    browser.execute_script((files("axe_core_python") / "axe.min.js").read_text(encoding="utf-8"))
    found = browser.execute_async_script("axe.run().then(arguments[0])")
    assert len(found["passes"]) > 15
    return {
        rule["id"]: [node["html"][:90] for node in rule["nodes"]] for rule in found["violations"]
    }


def test_a_resident_finds_a_home_by_keyboard(town, browser):
    from selenium.webdriver import ActionChains, Keys

    opened(browser, town[0] / "report.html")
    keys = ActionChains(browser)
    browser.find_element("id", "search").send_keys("nowhere")
    assert text_of(browser, "found", "Nothing was found")
    keys.send_keys(Keys.BACKSPACE * 7, "stre 4").perform()
    assert text_of(browser, "found", "Street 41").startswith("Street 4\nStreet 40")
    assert accessibility_faults(browser) == {}
    keys.send_keys(Keys.BACKSPACE * 6, "lodz 12a").perform()
    assert text_of(browser, "found", "Łódź")
    keys.send_keys(Keys.BACKSPACE * 8, "FAR", Keys.ENTER).perform()
    assert text_of(browser, "building").startswith("far")
    assert accessibility_faults(browser) == {}
    # The map has the focus, at a corner of that home. A key moves it by 16 m.
    before = text_of(browser, "readout", "Lden").split()[-1]
    keys.send_keys(Keys.ESCAPE, Keys.ARROW_UP * 5).perform()
    assert text_of(browser, "readout", str(int(before) + 80))
    assert not browser.find_element("id", "building").is_displayed()
    keys.send_keys(Keys.ARROW_DOWN * 5, Keys.ENTER).perform()
    assert text_of(browser, "building").startswith("far")
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_the_report_on_a_phone_and_on_paper(town, browser):
    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True})
    opened(browser, town[0] / "report.html")
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360
    assert accessibility_faults(browser) == {}
    browser.execute_script("document.getElementById('map').scrollIntoView()")

    def touch(kind, *lefts):
        fingers = [{"x": left, "y": 100, "id": k} for k, left in enumerate(lefts)]
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    def metres_across_100_pixels():
        east = []
        for left in (130, 230):
            touch("touchStart", left)
            touch("touchEnd")
            time.sleep(0.2)
            east.append(int(text_of(browser, "readout").split()[-2].rstrip(",")))
        return east[1] - east[0]

    before = metres_across_100_pixels()
    touch("touchStart", 140, 220)
    touch("touchMove", 100, 260)
    touch("touchEnd")
    assert metres_across_100_pixels() == pytest.approx(before / 2, rel=0.02)

    pages = pypdf.PdfReader(io.BytesIO(base64.b64decode(browser.print_page()))).pages
    texts = [page.extract_text() for page in pages]
    assert any(text.startswith("Technical annex") for text in texts)
    assert not any("Whole map" in text for text in texts)


def test_the_atlas_in_qgis(town, tmp_path):
    found = in_qgis(town[0], tmp_path, layouts=5)
    atlas, count = (
        found["layouts"]["Lden, atlas at 1:5,000"],
        len(pypdf.PdfReader(town[0] / "sheets_lden.pdf").pages) - 1,
    )
    assert atlas["scale"] == pytest.approx(5000)
    assert atlas["subtitle"].endswith(f"Sheet {count} of {count}")
    assert {"Streets and rivers", "Water and green", "Places and stations"} <= set(found["valid"])


def test_a_click_on_a_building_gives_its_levels(town, browser):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.support.wait import WebDriverWait

    opened(browser, (town[0] / "report.html"))
    canvas = browser.find_element("id", "map")
    markers = np.array(json.loads(canvas.get_attribute("data-markers")))
    assert len(markers) == 10 and pdist(markers).min() >= 18
    up = round(35 * canvas.size["height"] / 2080)
    ActionChains(browser).move_to_element_with_offset(canvas, 0, -up).click().perform()
    card = WebDriverWait(browser, 10).until(lambda _: browser.find_element("id", "building").text)
    assert NASTY in card
    assert "Lden 68.8 dB" in card or "Lden 68.9 dB" in card
    assert "Lden is plausibly 66 to 72 dB." in card
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.mark.parametrize("form", ["rgb", "palette"])
def test_a_raster_as_base_map(tmp_path, form):
    """It is black to the north-east of the origin, and white elsewhere."""
    codes = np.full((100, 100), 255, np.uint8)
    codes[:50, 50:] = 0
    corner = rasterio.Affine(10, 0, ORIGIN[0] - 500, 0, -10, ORIGIN[1] + 500)
    count = 3 if form == "rgb" else 1
    with rasterio.open(
        tmp_path / "map.tif", "w", "GTiff", 100, 100, count, "EPSG:3067", corner, "uint8"
    ) as raster:
        raster.write(np.stack([codes if form == "rgb" else 255 - codes] * count))
        if form == "palette":
            raster.write_colormap(1, {0: (255, 255, 255), 255: (0, 0, 0)})
    grid, outputs = (
        {"bounds": bounds(-600, -400, 600, 400)},
        {"palette": "din18005", "title": NASTY},
    )
    noisemap.run(
        project(inputs={"basemap": tmp_path / "map.tif"}, grid=grid, outputs=outputs),
        out=tmp_path / "out",
    )
    page, image = lay_out(bounds(-624, -424, 624, 424)), imread(tmp_path / "out/map_lden.png")
    row = round((page.map_top + (page.extent[3] - Y) * 1000 / page.scale) * 150 / 25.4)
    darkened = np.array(to_rgb(DIN_65)) * 90 / 255
    assert image[row, 600, :3] == pytest.approx(to_rgb(DIN_65), abs=0.02)
    assert image[row, 1400, :3] == pytest.approx(darkened, abs=0.02)
    if form == "rgb":
        assert to_rgb(in_qgis(tmp_path / "out", tmp_path)["canvas"]) == pytest.approx(
            darkened, abs=0.05
        )


def test_the_title_names_the_place(folder):
    def title(**inputs):
        folder.project("[grid]\nenabled = false\n", **inputs)
        assert folder.run().status == 0
        return json.loads((folder / "out/run.json").read_text(encoding="utf-8"))["title"]

    points([(0, 9000), (0, 50)], kind="town", name=["Far", "Near"]).to_file(folder / "names.gpkg")
    layer([box(-50, -50, 50, 50)], name="Mapped").to_file(folder / "area.gpkg")
    assert title(basemap="names.gpkg") == "Railway noise in Near"
    assert title(basemap="names.gpkg", area="area.gpkg") == "Railway noise in Mapped"
