"""These names of periods, bands and columns are shared by inputs, methods and outputs."""

from enum import IntEnum
from typing import Literal

Mode = Literal["rail", "metro", "tram"]
# Annex II 2.3 takes no train as slower than this. Its figure for trams also holds for light metros.
MINIMUM_SPEED_KMH: dict[Mode, float] = {"rail": 50.0, "metro": 30.0, "tram": 30.0}

PERIODS = ("day", "evening", "night")
OCTAVES_HZ = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
BAND_ABSORPTIONS = [f"absorption_{hz}" for hz in OCTAVES_HZ]
BAND_POWERS = [f"lw_{hz}" for hz in OCTAVES_HZ]
# Columns of the tracks: the least and the greatest height of the rail above the terrain as given.
ABOVE_GROUND = ["above_ground_min_m", "above_ground_max_m"]
# This column of the tracks says what was found from their geometry: joints, a curve or a turnout.
FOUND = "found"
HAS_FOUND_JOINTS = "has_found_joints"
# Annex II 2.3.2 gives jointed track this many joints, and lets trains squeal in curves from this length.
JOINTED_PER_100M, SHORTEST_SQUEALING_CURVE_M = 1.0, 50.0
# This column of the flows is the most that a guessed speed could be. It is empty for a given speed.
TOP_SPEED_KMH = "top_speed_kmh"
# `init` takes land without mapped cover for houses with gardens and streets.
UNMAPPED_GROUND_FACTOR = 0.5
OCCUPANTS = ("residents", "dwellings")
WORKING_HOURS = [f"{period}_h" for period in PERIODS]
# Columns of the receivers, by the level that each is compared with.
MEASURED = {name: f"{name}_measured" for name in ("lday", "levening", "lnight", "lden", "l24h")}
IDLE_HOURS = [f"idle_{period}_h" for period in PERIODS]


class LimitSource(IntEnum):
    """Says where the speed limit of a routed train comes from."""

    TRACK = 0
    NEIGHBOURS = 1
    DEFAULT = 2
    TIMETABLE = 3
