"""Small towns that rest on guesses, and ways to read their uncertainty."""

import numpy as np
from helpers import lines, points, project, timetable

import noisemap

# These ranges hold the map's own value alone, which takes their guesses out.
QUIET = {"max_distance_m": [2000, 2000], "ground_factor": [1, 1]}


def weighed(tracks=None, traffic=None, inputs=None, ranges=None, **settings):
    uncertainty = {"enabled": True, **(ranges or {})}
    return noisemap.run(project(tracks, traffic, inputs, uncertainty=uncertainty, **settings))


def rows_of(result):
    return result.uncertainty.set_index("guess")


def people(result):
    return result.record["summary"]["people_lden_55"]


def ends(row):
    return [row["people_low"], row["people_high"]]


def homes(count=400, seed=0):
    """Address points with 3 people each, up to 500 m from the track."""
    return points(
        np.random.default_rng(seed).uniform([-900, 12], [900, 500], (count, 2)), residents=3
    )


def two_halves(**columns):
    """A line in two halves, with built-in freight on the west and the user's own trains on the east."""
    tracks = lines([(-1500, 0), (0, 0)], [(0, 0), (1500, 0)], **columns)
    return tracks, timetable([1, 2], train=["freight", "goods"])
