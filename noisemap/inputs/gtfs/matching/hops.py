"""Describes a trip's travel from one call to a later one: how far, how fast and along what shape."""

from typing import NamedTuple

import numpy as np
import shapely

from noisemap.core.arrays import Floats
from noisemap.inputs.gtfs.patterns import Pattern
from noisemap.inputs.gtfs.shapes import Course, ShapeOfTrip
from noisemap.inputs.routing.costs import Runner
from noisemap.inputs.routing.speeds import ROUNDING_S, WINDING_FACTOR

# A train needs a line that allows this much more than its mean speed.
_HEADROOM_FACTOR = 1.2
# Hops share their searches if the speed that they want is rounded down to one of these.
_WANTED_KMH = (0.0, 60.0, 80.0, 120.0, 160.0, 220.0)
# A mean speed over this is an error in the feed, and no evidence.
IMPOSSIBLE_KMH = 400.0
_OUTSIDE_AT_STAKE_M = 5000.0


class Rider(NamedTuple):
    """Holds all that the costs of one hop's tracks depend on."""

    runner: Runner
    # The speed that a line should allow for the hop's running time, or 0 if any will do.
    wanted_kmh: float
    course: Course | None
    only_passes: bool


class Hop(NamedTuple):
    """``start`` and ``end`` count the calls of the trip."""

    start: int
    end: int
    points: Floats
    # The length of the shape, or else the straight distance; and how much of it is among the tracks.
    direct_m: float
    inside_m: float
    # How near the hop comes to the outline of the tracks.
    away_m: float
    # The running time is NaN, and the mean speed 0, where the feed's times are impossible.
    running_s: float
    pace_kmh: float
    rider: Rider

    @property
    def at_stake_m(self) -> float:
        """Return the length to which the cost of having no track is tied.

        It counts some of the way outside, since the exits fit that way only roughly.
        """
        return self.inside_m + min(self.direct_m - self.inside_m, _OUTSIDE_AT_STAKE_M)


def straight_kmh(pattern: Pattern, start: int, end: int) -> float:
    """Return the least mean speed that a hop needs, as the crow flies."""
    distance_m = np.hypot(*(pattern.points[end] - pattern.points[start]))
    return float(3.6 * distance_m / (max(pattern.running_time_s(start, end), 0) + ROUNDING_S))


def hop_of(
    pattern: Pattern,
    start: int,
    end: int,
    shape: ShapeOfTrip | None,
    rider: Rider,
    outline: shapely.Geometry,
) -> Hop:
    points = pattern.points[[start, end]]
    course = shape.between(start, end) if shape else None
    straight = shapely.linestrings(points)
    line = course.line if course else straight
    away_m = line.distance(outline)
    running_s, pace_kmh = pattern.running_time_s(start, end), straight_kmh(pattern, start, end)
    if running_s <= 0 or pace_kmh > IMPOSSIBLE_KMH:
        running_s, pace_kmh = np.nan, 0.0
    pace_kmh *= WINDING_FACTOR
    wanted_kmh = _WANTED_KMH[np.searchsorted(_WANTED_KMH, _HEADROOM_FACTOR * pace_kmh, "right") - 1]
    return Hop(
        start,
        end,
        points,
        max(line.length, straight.length),
        line.intersection(outline).length if away_m == 0 else 0.0,
        away_m,
        running_s,
        pace_kmh,
        rider._replace(wanted_kmh=wanted_kmh, course=course),
    )
