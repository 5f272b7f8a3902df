"""Lists the columns of each input, with their units, ranges and defaults."""

import math
from dataclasses import dataclass
from typing import Literal

from noisemap.scene.columns import BAND_ABSORPTIONS, BAND_POWERS, MEASURED, PERIODS, WORKING_HOURS


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "number", "flag"] = "number"
    required: bool = False
    low: float = 0.0
    high: float = math.inf
    unit: str = ""
    # GIS layers often hold 0 for "not known" in columns where 0 is no possible value.
    zero_is_blank: bool = False
    whole: bool = False
    # 1.200 is as likely to mean twelve hundred here, unless the table shows its decimal mark.
    in_thousands: bool = False
    also_called: tuple[str, ...] = ()
    # A user's column with a similar name is not pointed out.
    is_quiet: bool = False
    # The column must be there, but a cell may be empty.
    may_be_empty: bool = False
    # A column in whose presence this one is not required.
    unless: str = ""


def _flags(*names: str) -> list[Column]:
    return [Column(name, "flag") for name in names]


_ABSORPTIONS = [Column(name, high=1) for name in ("absorption", *BAND_ABSORPTIONS)]

_TRAINS = [
    *[Column(period, required=True, high=100_000, unit="trains") for period in PERIODS],
    Column("vehicles", low=0.1, high=1000, zero_is_blank=True),
    Column("length_m", in_thousands=True, low=3, high=10_000, unit="m", zero_is_blank=True),
    Column("braking_share", high=1),
    *[Column(f"idle_{period}_h", high=10_000, unit="h") for period in PERIODS],
]

_MICROPHONE = [
    Column(
        "distance_m",
        required=True,
        in_thousands=True,
        low=1,
        high=5000,
        unit="m",
        also_called=("distance",),
    ),
    Column("height_m", required=True, low=0.1, high=100, unit="m", also_called=("height",)),
    Column("rail_height", high=200, unit="m", also_called=("rail_height_m",)),
]

COLUMNS: dict[str, list[Column]] = {
    "tracks": [
        Column("id", "text", required=True),
        Column("rail_height", high=200, unit="m"),
        Column("max_speed_kmh", low=1, high=600, unit="km/h", zero_is_blank=True),
        Column("track_type", "text"),
        *_flags("jointed", "bridge", "tunnel", "crossing", "major", "turnout", "embankment"),
        Column("dead_end", "flag", is_quiet=True),
        Column("guessed", "text", is_quiet=True),
        Column("curve_radius", in_thousands=True, unit="m", zero_is_blank=True),
        Column("correction_db", low=-50, high=50, unit="dB"),
        Column("cutting_depth", high=100, unit="m"),
        Column("joints_per_100m", high=100),
        Column("bridge_transfer", "text"),
        Column("parallel_tracks", low=1, high=30, zero_is_blank=True, whole=True),
        Column("deck_width", low=1, high=200, unit="m", zero_is_blank=True),
        Column("track_spacing", high=50, unit="m", zero_is_blank=True),
        # For routing. Users' layers may have columns of these names that mean something else.
        *[
            Column(name, "text", is_quiet=True)
            for name in (
                "railway",
                "service",
                "usage",
                "traffic_mode",
                "direction",
                "electrified",
                "layer",
            )
        ],
        *[
            Column(f"{way}_kmh", low=1, high=600, unit="km/h", zero_is_blank=True, is_quiet=True)
            for way in ("forward", "backward")
        ],
    ],
    "traffic": [
        Column("track_id", "text", required=True),
        Column("train", "text", required=True),
        Column("speed_kmh", required=True, low=1, high=600, unit="km/h"),
        *_TRAINS,
    ],
    "services": [
        *[Column(end, "text", required=True) for end in ("from", "to")],
        Column("via", "text"),
        Column("train", "text", required=True),
        Column("both_ways", "flag"),
        Column("speed_kmh", low=1, high=600, unit="km/h"),
        *_TRAINS,
    ],
    "stations": [Column("name", "text", required=True)],
    "switches": [Column("radius", in_thousands=True, low=5, unit="m", zero_is_blank=True)],
    "buildings": [
        Column("id", "text"),
        Column("residents", in_thousands=True),
        Column("dwellings", in_thousands=True),
        Column("use", "text"),
        Column("height", high=1000, unit="m", zero_is_blank=True),
        Column("floors", high=300, zero_is_blank=True),
        Column("min_height", high=1000, unit="m"),
        Column("roof_z", low=-500, high=9000, unit="m"),
        Column(
            "floor_space_m2",
            in_thousands=True,
            unit="m2",
            zero_is_blank=True,
            also_called=("floor_space",),
        ),
        Column("assignment", "text"),
        Column("campus_id", "text", is_quiet=True),
        Column("guessed", "text", is_quiet=True),
        *_ABSORPTIONS,
    ],
    "barriers": [
        Column("id", "text"),
        Column("height", high=100, unit="m"),
        Column("height_from", "text"),
        Column("guessed", "text", is_quiet=True),
        *_ABSORPTIONS,
    ],
    "ground": [Column("ground_factor", required=True, high=1)],
    # Marks for "no data" pass here, and are left out by the reader.
    "terrain": [Column("elevation", low=-math.inf, in_thousands=True, unit="m")],
    "passbys": [
        Column("event", "text", required=True, also_called=("event_id", "passby", "id")),
        Column("train", "text", required=True, also_called=("train_type", "type")),
        Column(
            "lae_db",
            required=True,
            low=20,
            high=150,
            unit="dB",
            also_called=("lae", "lae_dba", "sel", "sel_db"),
        ),
        *_MICROPHONE,
        Column("speed_kmh", required=True, low=1, high=600, unit="km/h", also_called=("speed",)),
        Column(
            "length_m",
            required=True,
            in_thousands=True,
            low=3,
            high=10_000,
            unit="m",
            also_called=("length",),
        ),
        Column("vehicles", required=True, low=0.1, high=1000, also_called=("carriages",)),
    ],
    "long_term": [
        Column("station", "text", required=True, also_called=("site",)),
        Column(
            "laeq_db",
            required=True,
            low=20,
            high=150,
            unit="dB",
            also_called=("laeq", "leq", "leq_db"),
        ),
        Column("hours", low=0.1, high=24, unit="h"),
        *_MICROPHONE,
        Column("train", "text", required=True, also_called=("train_type", "type")),
        Column("trains", required=True, high=100_000, also_called=("count",)),
        Column("speed_kmh", required=True, low=1, high=600, unit="km/h", also_called=("speed",)),
        *[column for column in _TRAINS if column.name in ("vehicles", "length_m")],
    ],
    "agglomerations": [],
    "forbidden": [],
    "candidates": [
        Column("height", high=20, unit="m", zero_is_blank=True),
        Column("height_from", "text"),
        Column("cost", in_thousands=True, zero_is_blank=True),
    ],
    # A negative count is one that the statistics office keeps secret.
    "census": [
        Column(
            "residents",
            required=True,
            low=-math.inf,
            in_thousands=True,
            unless="floor_space_m2",
            may_be_empty=True,
        ),
        Column("id", "text", is_quiet=True),
        Column("floor_space_m2", in_thousands=True, unit="m2", also_called=("floor_space",)),
        Column("dwellings", low=-math.inf, in_thousands=True),
    ],
    "sources": [
        Column("id", "text"),
        Column("height", required=True, high=1000, unit="m"),
        *[Column(name, required=True, low=-200, high=200, unit="dB") for name in BAND_POWERS],
        Column("ground_factor", high=1),
        *[Column(name, high=24, unit="h", is_quiet=True) for name in WORKING_HOURS],
        Column("directivity", "text"),
        Column("azimuth", low=-360, high=360, unit="°"),
    ],
    "receivers": [
        Column("id", "text"),
        Column("height", high=1000, unit="m"),
        *[
            Column(
                name,
                low=10,
                high=150,
                unit="dB",
                zero_is_blank=True,
                also_called=(f"measured_{level}",),
            )
            for level, name in MEASURED.items()
        ],
    ],
    "basemap": [Column("kind", "text", is_quiet=True), Column("name", "text", is_quiet=True)],
    "area": [Column("name", "text")],
}

BUILDING_USES = ("residential", "school", "hospital", "other")
DEFAULT_RAIL_HEIGHT_M = 0.5
DEFAULT_TRACK_SPACING_M = 4.0
DEFAULT_TRACK_TYPE = "concrete_sleepers"
