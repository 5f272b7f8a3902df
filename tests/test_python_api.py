"""The public functions, as a notebook uses them. All data are made up."""

import json
import math
import pickle
import tempfile
from importlib.resources import files

import geopandas as gpd
import matplotlib
import numpy as np
import pytest
import rasterio
from helpers import (
    ORIGIN,
    bounds,
    dutch_loss_db,
    layer,
    lines,
    points,
    project,
    straight,
    timetable,
)
from matplotlib import pyplot
from matplotlib.colors import to_hex
from shapely import box

import noisemap
from noisemap.outputs.design.palettes import CHANGES, PALETTES
from noisemap.tiling import tile_store

matplotlib.use("agg")
HOUSES = layer([box(x, 22, x + 14, 32) for x in range(-60, 60, 20)], height=8, residents=20)
LEAN = {"maps": False, "report": False}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def town(traffic_times=1.0, box_m=(-100, -60, 100, 80), **settings):
    traffic = timetable(
        ["007"], day=36 * traffic_times, evening=8 * traffic_times, night=12 * traffic_times
    )
    settings = {"grid": {"bounds": bounds(*box_m)}, "outputs": LEAN, **settings}
    return project(straight(600, id=["007"]), traffic, {"buildings": HOUSES}, **settings)


def colour_at(axes, x, y):
    axes.figure.canvas.draw()
    pixels = np.asarray(axes.figure.canvas.buffer_rgba())
    column, up = axes.transData.transform(ORIGIN + np.array([x, y])).astype(int)
    return to_hex(pixels[len(pixels) - up, column, :3] / 255)


def test_from_data_frames_to_a_compared_plotted_and_written_result(tmp_path):
    before, after = noisemap.run(town()), noisemap.run(town(traffic_times=0.4))
    change = noisemap.compare(before, after)
    assert change.lden == pytest.approx(10 * math.log10(0.4), abs=1e-4)
    assert change.buildings["lnight_change"].tolist() == pytest.approx([-3.98] * 6, abs=0.01)
    assert change.exposure.groupby("indicator")["people_change"].sum().tolist() == pytest.approx(
        [0, 0]
    )

    # The cell at (5, -45) is in column 10, and in row 12 from the north.
    assert colour_at(after.plot(), 5, -45) == PALETTES["amber"][after.lden[12, 10] // 5 * 5]
    assert colour_at(after.plot(), 5, -5) != colour_at(after.plot(), 5, 75)
    assert colour_at(change.plot("lnight"), 5, -45) == CHANGES[2][2]

    after.write(tmp_path / "after")
    change.write(tmp_path / "change")
    with rasterio.open(tmp_path / "change/lden_change.tif") as raster:
        assert raster.transform == after.transform and np.array_equal(raster.read(1), change.lden)
    loaded = noisemap.load_result(tmp_path / "after")
    assert np.array_equal(loaded.lnight, after.lnight) and loaded.transform == after.transform
    assert list(loaded.layers) == list(after.layers) and loaded.crs == after.crs
    assert str(loaded) == str(after) and "1 track (1.2 km)" in str(loaded)
    assert list(loaded.tables) == list(after.tables)
    for name, table in after.tables.items():
        assert loaded.tables[name].to_csv(float_format="%.9g") == table.to_csv(float_format="%.9g")
    assert loaded.tables["stretches"]["track_id"][0] == "007"


def test_writing_later_gives_the_files_of_writing_at_once(tmp_path):
    whole = town(outputs={}, reportnet={"kind": "agglomeration", "id": "AG_FI_00_1"})
    noisemap.run(whole, out=tmp_path / "at_once")
    pickle.loads(pickle.dumps(noisemap.run(whole))).write(tmp_path / "later")
    one, other = (
        json.loads((tmp_path / name / "run.json").read_text(encoding="utf-8"))["outputs"]
        for name in ("at_once", "later")
    )
    assert one.keys() == other.keys() >= {"report.html", "map_lden.pdf"}
    assert all(one[name] == other[name] for name in one if name.endswith((".tif", ".csv")))


def test_a_loaded_result_outlives_its_folder(tmp_path):
    noisemap.run(town(), out=tmp_path / "out")
    before = noisemap.load_result(tmp_path / "out")
    noisemap.run(town(traffic_times=10), out=tmp_path / "out")
    assert noisemap.compare(before, tmp_path / "out").lden == pytest.approx(10, abs=1e-4)
    with pytest.raises(noisemap.InputError, match="have changed since"):
        before.write(tmp_path / "copy")


def test_an_edited_folder_is_read_with_a_warning(tmp_path):
    result = noisemap.run(town(), out=tmp_path)
    result.exposure.assign(people=1.0).to_csv(tmp_path / "exposure.csv", index=False)
    assert any(
        "exposure.csv was changed" in text for text in noisemap.compare(result, tmp_path).warnings
    )
    (tmp_path / "exposure.csv").write_text("a;b\n")
    with pytest.raises(noisemap.InputError, match=r"exposure\.csv: it was changed"):
        noisemap.load_result(tmp_path)


@pytest.mark.parametrize("memory_bytes", [10**9, 1])
def test_grids_of_many_tiles_and_other_extents(tmp_path, monkeypatch, memory_bytes):
    monkeypatch.setattr(tile_store, "_READ_CELLS", 16)
    monkeypatch.setattr(tile_store, "_MEMORY_BYTES", memory_bytes)
    near = noisemap.run(town(box_m=(-300, -330, 270, 410), propagation={"max_distance_m": 200}))
    far = noisemap.run(town(box_m=(-420, -250, 130, 500)), out=tmp_path)
    assert np.array_equal(noisemap.load_result(tmp_path).lden, far.lden)
    change = noisemap.compare(near, tmp_path)
    assert list(change.bounds) == bounds(-300, -250, 130, 410)
    assert np.array_equal(change.lden, far.lden[9:, 12:] - near.lden[:-8, :-14], equal_nan=True)
    # The shared grid has 43 columns, and 26 rows that lie over 200 m from the track.
    assert "1,118 cells with Lden in only one run" in " ".join(change.warnings)
    beyond = far.window("lden", bounds(120, 490, 140, 510))
    assert (
        np.isnan(beyond).tolist() == [[True, True], [False, True]]
        and beyond[1, 0] == far.lden[0, -1]
    )


def test_a_summary_keeps_users_text_as_text():
    hostile = project(straight(id=["<b>\x1b"]))
    found = noisemap.explain(hostile, *(ORIGIN + 30))
    assert "Track &lt;b&gt;?" in found._repr_html_() and "Track <b>?" in str(found)


def test_a_map_without_a_grid_colours_the_buildings():
    result = noisemap.run(town(grid={"enabled": False}, outputs={"title": "$5 for $6"}))
    assert result.lden is None and result.bounds is None
    band = result.buildings["lden"][3] // 5 * 5
    assert colour_at(result.plot(), 7, 27) == PALETTES["amber"][band]
    with pytest.raises(noisemap.InputError, match="write one of lden, lnight"):
        result.plot("lday")


def test_check():
    report = noisemap.check(town(), method="polish")
    assert any("ground factor is 1" in text for text in report.assumptions)
    assert any("Dwellings are unknown" in text for text in report.warnings)
    assert "Method II" in str(report) and report.findings.empty
    with pytest.raises(noisemap.InputError, match="no known train type"):
        noisemap.check(project(traffic=timetable(train="ghost")))


def test_explain():
    tracks = lines([(-3000, 0), (3000, 0)], [(-3000, -50), (3000, -50)])
    found = noisemap.explain(project(tracks), *(ORIGIN + np.array([0, 25])))
    assert found.parts["track_id"].tolist() == ["1", "2"] and found.parts[
        "share"
    ].sum() == pytest.approx(1, abs=1e-4)
    assert -found.parts["lden"].diff()[1] == pytest.approx(
        dutch_loss_db(75) - dutch_loss_db(25), abs=0.05
    )
    with pytest.raises(noisemap.InputError, match="traces no paths"):
        found.plot()
    silent = noisemap.explain(project(tracks), *(ORIGIN + np.array([0, 5000])))
    assert math.isnan(silent.lden) and silent.parts.empty


@pytest.mark.slow
def test_a_plan_from_data_frames_needs_no_folder(tmp_path, monkeypatch):
    monkeypatch.delattr(tempfile, "mkdtemp")
    settings = {
        "cnossos": {"track_types": {"concrete_sleepers": {"track_transfer": "mono_soft"}}},
        "trains": {"goods": {"like": "freight", "vehicles": 12}},
        "grid": {"enabled": False},
    }
    given = town(method="cnossos", **settings)
    made = noisemap.plan(given, 200_000)
    monkeypatch.undo()
    before = noisemap.run(given).record["summary"]["highly_annoyed"]
    assert made.people_relieved > 0.3 * before and made.measures["cost"].sum() <= 200_000
    made.write(tmp_path)
    for planned in (made.project, tmp_path / "project.toml"):
        after = noisemap.run(planned).record["summary"]["highly_annoyed"]
        assert before - after == pytest.approx(made.people_relieved)
    assert gpd.read_file(tmp_path / "plan.gpkg", layer="barriers")["cost"].sum() == pytest.approx(
        made.cost
    )
    assert made.plot().get_title("left").endswith("Change in Lden") and "Relieved" in str(made)


def test_progress(capsys):
    steps = []
    wanted = town()
    noisemap.run(wanted, progress=lambda *step: steps.append(step))
    assert steps[0][:2] == ("Grid", 0) and steps[-1] == ("Contours and exposure", 1, 1)
    assert capsys.readouterr() == ("", "")
    noisemap.run(project(inputs={"buildings": points([(0, 30)])}), progress=True)
    printed = capsys.readouterr()
    assert "warning: There is no basis for residents" in printed.err and not printed.out


def test_the_package_lists_its_names_and_is_typed():
    assert {"check", "compare", "explain", "load_result", "plan", "run"} < set(dir(noisemap))
    assert all(callable(getattr(noisemap, name)) for name in noisemap.__all__)
    assert [name for name in dir(noisemap) if name not in noisemap.__all__] == ["__version__"]
    assert files("noisemap").joinpath("py.typed").is_file()
