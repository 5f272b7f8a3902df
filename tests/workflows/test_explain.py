import json

import numpy as np
import pytest
from helpers import HEADER, LEVELS, ORIGIN, bounds, layer, lines, points, sources, straight
from matplotlib.image import imread
from shapely import Point, box

from noisemap.methods.registry import METHODS

pytestmark = pytest.mark.slow

TRAINS = "\n".join(
    f'[trains.{name}]\nlike = "{name}"\negyptian = {{ system = "turbine", disc_brake_percent = 0 }}\n'
    'british = { stock = "mk3", diesel = true }\nkorean = { stock = "tongil" }'
    for name in ("emu", "freight")
)
PLACE = ORIGIN + np.array([35, 65])


def explain(folder, *options, place=PLACE):
    return folder.command("explain", folder / "p.toml", "--at", *place, *options)


def total_db(levels):
    return 10 * np.log10(np.nansum(10 ** (np.array(levels, float) / 10), axis=0))


def town(folder, method, settings=""):
    folder.tracks.assign(bridge_transfer=["plus10", None], parallel_tracks=2).to_file(
        folder / "tracks.gpkg"
    )
    folder.write(
        "traffic.csv", f"{HEADER}\n7,freight,80,30,0,12\n7,emu,90,50,9,0\n8,emu,120,100,20,4\n"
    )
    layer(
        [box(0, 20, 40, 40), box(50, 20, 90, 45), box(-50, 80, 120, 90)], height=[9, 6, 20]
    ).to_file(folder / "b.gpkg")
    layer([box(-200, 5, 200, 18)], ground_factor=0).to_file(folder / "g.gpkg")
    sources([Point(100, 60)], height=2).to_file(folder / "s.gpkg")
    grid = f"[grid]\nbounds = {bounds(30, 60, 40, 70)}\n[exposure]\nfacades = false\n"
    folder.project(
        grid + settings + TRAINS,
        f'method = "{method}"',
        buildings="b.gpkg",
        ground="g.gpkg",
        sources="s.gpkg",
    )


@pytest.mark.parametrize(
    ("method", "settings"),
    [*((name, "") for name in METHODS), ("cnossos", "[propagation]\nexact = true\n")],
)
def test_the_parts_add_up_to_the_map(folder, method, settings):
    town(folder, method, settings)
    result, found = folder.result(), json.loads(explain(folder, "--json").out)
    on_map = [getattr(result, name).item() for name in LEVELS]
    assert [found[name] for name in LEVELS] == pytest.approx(on_map, abs=0.01)
    for key in ("by_track", "by_train", "by_track_and_train"):
        assert total_db([[part[name] for name in LEVELS] for part in found[key]]) == pytest.approx(
            on_map, abs=0.01
        )
    assert {"emu", "freight"} <= {part["train"] for part in found["by_train"]}
    assert len(found["contributions"]) >= 2
    for contribution in found["contributions"]:
        names, rows = (
            list(contribution["rows"]),
            np.array(list(contribution["rows"].values()), float),
        )
        end = next(index for index, name in enumerate(names) if name.startswith("level"))
        assert rows[:end].sum(axis=0) == pytest.approx(rows[end], abs=0.001, nan_ok=True)


def test_the_terms_of_a_check_value(folder):
    straight().to_file(folder / "tracks.gpkg")
    folder.write("traffic.csv", f"{HEADER}\n1,goods,80,36,8,12\n")
    folder.project("[trains.goods]\nvehicles = 20\ndutch = { category = 4 }")
    rows = json.loads(explain(folder, "--json", place=ORIGIN + np.array([0, 100])).out)[
        "contributions"
    ][0]["rows"]
    assert [values[0] for values in rows.values()] == pytest.approx(
        [80.14, -20, -1.01, -1.83, -1.64, 0, 55.65], abs=0.01
    )
    text = explain(folder, place=ORIGIN + np.array([0, 100])).out
    assert "Train goods" in text and "59.7" in text and "weather" in text


def test_the_terms_of_a_path(folder):
    """ISO/TR 17534-4, TC01: 56.76 dB of divergence, and -3 and -4.36 dB for hard ground."""
    sources([Point(10, 10)], height=1).to_file(folder / "s.gpkg")
    folder.project(
        "[propagation]\nground_factor = 0",
        'method = "cnossos"',
        tracks=None,
        traffic=None,
        sources="s.gpkg",
    )
    (path,) = json.loads(explain(folder, "--json", place=ORIGIN + np.array([200, 50])).out)[
        "contributions"
    ]
    assert path["rows"]["divergence"] == pytest.approx([-56.76] * 8, abs=0.01)
    assert path["rows"]["(ground and diffraction, homogeneous)"] == pytest.approx([3] * 8, abs=0.01)
    assert path["rows"]["(ground and diffraction, favourable)"] == pytest.approx(
        [4.36] * 8, abs=0.01
    )
    assert path["rows"]["vertical directivity, train body"] == pytest.approx([0] * 8, abs=0.01)


def test_plot(folder):
    town(folder, "cnossos")
    assert explain(folder, "--plot", folder / "paths.png").status == 0
    assert imread(folder / "paths.png").std() > 0.05
    again = explain(folder, "--plot", folder / "paths.png")
    assert again.status == 2 and "Choose another name" in again.err


@pytest.mark.parametrize("method", ["dutch", "cnossos"])
def test_points_off_the_map(folder, method):
    lines([(0, 0), (100, 0)], [(0, 8000), (100, 8000)], id=[7, 8]).to_file(folder / "tracks.gpkg")
    points([(50, 8020)]).to_file(folder / "receivers.gpkg")
    folder.project(top=f'method = "{method}"')
    expected = folder.levels()[0, 3]
    folder.project(
        f"[grid]\nbounds = {bounds(0, 0, 50, 50)}", f'method = "{method}"', receivers=None
    )
    assert json.loads(explain(folder, "--json", place=ORIGIN + np.array([50, 8020])).out)[
        "lden"
    ] == pytest.approx(expected, abs=0.01)
    assert "No source is within reach" in explain(folder, place=ORIGIN + np.array([0, 4000])).out
    in_degrees = explain(folder, place=(24.9, 60.2))
    assert in_degrees.status == 2 and "EPSG:3067" in in_degrees.err


@pytest.mark.parametrize(
    ("settings", "far_trains", "is_warned"),
    [("", 0.1, True), ("", 50, False), ("[propagation]\nexact = true", 0.1, False)],
)
def test_a_tiny_share_of_a_sample_is_called_rough(folder, settings, far_trains, is_warned):
    lines([(-500, 0), (500, 0)], [(-500, -9), (500, -9)], id=[1, 2]).to_file(folder / "tracks.gpkg")
    folder.write("traffic.csv", f"{HEADER}\n1,emu,80,50,0,0\n2,emu,80,{far_trains},0,0\n")
    folder.project(settings, 'method = "cnossos"')
    outcome = explain(folder, place=ORIGIN + np.array([0, 60]))
    assert ("few sampled paths" in outcome.err) == is_warned
