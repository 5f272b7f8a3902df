"""Small scenes, and the methods' formulas written out a second time, one number at a time."""

import json
import math
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import noisemap
from noisemap.cli.app import main
from noisemap.scene.columns import BAND_POWERS

ROOT = Path(__file__).parents[1]
CRS = "EPSG:3067"
ORIGIN = np.array([500_000.0, 6_700_000.0])
LEVELS = ["lday", "levening", "lnight", "lden"]
GOODS = {"vehicles": 20, "length_m": 300, "dutch": {"category": 4}, "polish": {"power_db": 105}}
# Weighing the guesses takes longer than a small scene, so only the tests that ask for it get it.
NO_RANGE = {"uncertainty": {"enabled": False}}
HEADER = "track_id,train,speed_kmh,day,evening,night"


def layer(shapes, **columns):
    """A GeoDataFrame from shapes whose coordinates count from ORIGIN."""
    moved = gpd.GeoSeries(list(shapes), crs=CRS).translate(*ORIGIN)
    return gpd.GeoDataFrame(geometry=moved).assign(**columns)


def lines(*paths, **columns):
    return layer(map(shapely.LineString, paths), **{"id": range(1, len(paths) + 1), **columns})


def points(coordinates, **columns):
    return layer(shapely.points(np.array(coordinates, float)), **columns)


def sources(shapes, powers_db=(93,) * 8, **columns):
    return layer(shapes, **dict(zip(BAND_POWERS, powers_db, strict=True)), **columns)


def straight(half_length_m=3000, **columns):
    return lines([(-half_length_m, 0), (half_length_m, 0)], **columns)


def bounds(xmin, ymin, xmax, ymax):
    return (np.array([xmin, ymin, xmax, ymax]) + np.tile(ORIGIN, 2)).tolist()


def timetable(track_ids=(1,), **columns):
    usual = {"train": "goods", "speed_kmh": 80, "day": 36, "evening": 8, "night": 12}
    return pd.DataFrame({"track_id": list(track_ids), **usual, **columns})


def project(tracks=None, traffic=None, inputs=None, **settings):
    tracks = straight() if tracks is None else tracks
    traffic = timetable(tracks["id"].unique()) if traffic is None else traffic
    return noisemap.Project(
        inputs={"tracks": tracks, "traffic": traffic, **(inputs or {})},
        **{"trains": {"goods": GOODS}, "grid": {"enabled": False}, **NO_RANGE, **settings},
    )


def run_at(coordinates, tracks=None, traffic=None, height=4.0, inputs=None, **settings):
    inputs = {"receivers": points(coordinates, height=height), **(inputs or {})}
    return noisemap.run(project(tracks, traffic, inputs, **settings))


def levels_at(*arguments, **options):
    """Rows of Lday, Levening, Lnight and Lden."""
    return run_at(*arguments, **options).receivers[LEVELS].to_numpy()


def dutch_loss_db(d, hbs=0.5, hw=4.0, b=1.0):
    r = math.sqrt(d**2 + (hw - hbs - 0.25) ** 2)
    ground = (
        3 * b**0.5 * (1 - math.exp(-0.03 * r))
        * (1.25 * math.exp(-0.75 * (0.6 * hbs + 0.5)) + math.exp(-0.9 * hw))
        + 1.6 * b - 1.8
        - 3 * (1 - b) * (1 - math.exp(-0.01 * r / (hw + hbs + 0.4)))
    )  # fmt: skip
    meteo = max(0, 3.5 * (1 - math.exp(-0.04 * (r / (hw + 0.6 * hbs + 0.5) - 5))))
    return 10 * math.log10(r) + 0.016 * r**0.9 + ground + meteo


def polish_loss_db(d, hs=0.5, ho=4.0, gamma=2e-4, alpha=1.8e-3):
    slant = math.hypot(d, ho - hs)
    k = slant / ((hs + ho) / 2)
    j = (1 - k * gamma**0.5 / math.sqrt(1 + gamma * k**2)) / (1 + 2**0.5 * alpha * slant)
    return 10 * math.log10(slant) - 10 * math.log10(j)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Folder:
    """A user's folder with a small, clean project in it, to be made dirty by each test."""

    RECEIVERS = ((0, 10), (150, 25), (400, -120), (1100, 30))

    def __init__(self, path, capsys):
        self.path, self._capsys = path, capsys
        self.tracks = lines([(-1000, 0), (0, 0)], [(0, 0), (600, 0), (1000, 80)], id=[7, 8])
        self.tracks.to_file(path / "tracks.gpkg")
        points(self.RECEIVERS).to_file(path / "receivers.gpkg")
        self.write("traffic.csv", f"{HEADER}\n7,freight,80,36.5,8,12\n8,emu,120.5,100,20.25,4\n")
        self.project()

    def __truediv__(self, name):
        return self.path / name

    def write(self, name, content, encoding="utf-8"):
        (self / name).write_bytes(
            content if isinstance(content, bytes) else content.encode(encoding)
        )

    def project(self, rest="[grid]\nenabled = false\n", top="", **inputs):
        """``inputs`` are TOML values, or bare file names; None drops one."""
        usual = {"tracks": "tracks.gpkg", "traffic": "traffic.csv", "receivers": "receivers.gpkg"}
        entries = [
            f"{key} = {value if value.startswith('{') else json.dumps(value)}"
            for key, value in (usual | inputs).items()
            if value
        ]
        # Drawing takes longer than all else, so only the tests that ask for it get it.
        lean = "" if "[outputs]" in rest else "[outputs]\nmaps = false\nreport = false"
        self.write("p.toml", "\n".join([top, "[inputs]", *entries, rest, lean]))

    def result(self):
        return noisemap.run(self / "p.toml")

    def levels(self):
        return self.result().receivers[LEVELS].to_numpy()

    def command(self, *arguments):
        self._capsys.readouterr()
        try:
            main(list(map(str, arguments)))
        except SystemExit as stop:
            return Outcome(stop.code, *self._capsys.readouterr())

    def run(self, *options):
        return self.command("run", self / "p.toml", "--out", self / "out", *options)

    def layer(self, name):
        return gpd.read_file(self / "out/noisemap.gpkg", layer=name)

    def check(self):
        return self.command("check", self / "p.toml")

    def refusal(self, *expected):
        """Check that the project is refused with these words, and that nothing is written."""
        outcome = self.run()
        assert outcome.status == 2, outcome
        for words in expected:
            assert words in outcome.err
        assert not (self / "out").exists()
        return outcome.err


def mentions(messages, *words):
    return any(all(word in message for word in words) for message in messages)


def routed(tracks, inputs, **settings):
    """A run with no traffic table, and one receiver."""
    inputs = {"tracks": tracks, "receivers": points([(0, 60)]), **inputs}
    return noisemap.run(
        noisemap.Project(inputs=inputs, **{"grid": {"enabled": False}, **NO_RANGE, **settings})
    )


def checked(tracks, inputs, **settings):
    """What `check` makes of these tracks and their trains."""
    inputs = {"tracks": tracks, **inputs}
    return noisemap.check(noisemap.Project(inputs=inputs, grid={"enabled": False}, **settings))


def crossing(features, x, y=0, reach_m=9):
    """The features over a short line from south to north."""
    section = layer([shapely.LineString([(x, y - reach_m), (x, y + reach_m)])]).geometry[0]
    return features[features.intersects(section)]


def trains_at(report, *place):
    return crossing(report.layers["flows"], *place)[["day", "evening", "night"]].sum().sum()


def trains_over(flows, start, end):
    """The trains by day, evening and night over a line across the tracks."""
    section = layer([shapely.LineString([start, end])]).geometry[0]
    return flows[flows.intersects(section)][["day", "evening", "night"]].sum().tolist()
