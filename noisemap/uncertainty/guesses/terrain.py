"""Finds the guess that a track lies level with the land, where no fine terrain model shows it."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags
from noisemap.core.geometry import Shapes, simple_parts
from noisemap.core.phrases import phrase
from noisemap.inputs.railway.tracks import in_a_street
from noisemap.job.model import Job
from noisemap.scene.columns import BAND_ABSORPTIONS
from noisemap.scene.model import Layer
from noisemap.uncertainty.guesses.model import (
    Features,
    Guess,
    Variant,
    range_of,
    track_length,
    with_scene,
)

_RAIL_HEIGHT_CHANGE_M = (-1.5, 1.5)
# A model with larger cells cannot show a cutting or an embankment of two tracks.
_FINE_M = 10.0
# The top of a cutting's slope lies this far from the outer track, and no nearer to any other.
_SLOPE_M, _CLEAR_M = 7.0, 4.0
# The homes beside a cutting stand higher than those behind a screen. For a home 50 m away, a screen
# of this share of the depth makes up for that.
_SCREEN_SHARE = 1 - _SLOPE_M / 50
# A barrier this near a track would stand on its embankment.
_TRACKSIDE_M = 12.0


def terrain(job: Job) -> Guess | None:
    model, tracks = job.scene.terrain, job.scene.tracks.clean
    is_guessed = job.emission.is_sounding & ~in_a_street(tracks)
    if not (job.method.obstacles and is_guessed.any()) or (
        model.is_given and model.resolution_m <= _FINE_M
    ):
        return None
    features = Features("tracks", is_guessed)
    lack = (
        f"The terrain has cells of {model.resolution_m:.0f} m"
        if model.is_given
        else "There is no terrain"
    )
    return Guess(
        "terrain",
        phrase("Cuttings and embankments"),
        f"{lack}, so a cutting or an embankment is not seen along {track_length(job, features)} of track."
        + " Hills are not in this range." * (not model.is_given),
        "Get a terrain model with cells of 5 m or less, from a laser scan.",
        range_of(job, "rail_height_change_m", _RAIL_HEIGHT_CHANGE_M, 0.0),
        lambda change_m: (_on_a_bank if change_m > 0 else _in_a_cutting)(
            job, is_guessed, abs(change_m)
        ),
        features,
    )


def _raised(shapes: Shapes, by_m: np.ndarray) -> Shapes:
    points, row = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    points[:, 2] += by_m[row]
    return shapely.set_coordinates(shapes.copy(), points)


def _on_a_bank(job: Job, is_guessed: Flags, height_m: float) -> Variant:
    tracks, barriers, by_m = job.scene.tracks, job.scene.barriers, is_guessed * height_m
    clean = tracks.clean.assign(rail_height=tracks.clean["rail_height"] + by_m)
    if job.scene.terrain.is_given:
        clean["source_lines"] = _raised(clean["source_lines"].to_numpy(object), by_m)
        clean = clean.set_geometry(gpd.GeoSeries(_raised(tracks.shapes, by_m), crs=clean.crs))
    if barriers:
        off_bridges = tracks.shapes[is_guessed & ~clean["bridge"].to_numpy(bool)]
        near = shapely.STRtree(off_bridges).query(barriers.shapes, "dwithin", _TRACKSIDE_M)[0]
        rises = barriers.clean.index.isin(near) & (barriers.clean["height_from"] != "rail")
        barriers = replace(
            barriers,
            clean=barriers.clean.assign(height=barriers.clean["height"] + rises * height_m),
        )
    return with_scene(job, tracks=replace(tracks, clean=clean), barriers=barriers)


def _in_a_cutting(job: Job, is_guessed: Flags, depth_m: float) -> Variant:
    """Stand a screen that reflects nothing where the top of each slope would be."""
    scene, tracks = job.scene, job.scene.tracks.clean
    lines = shapely.force_2d(tracks["source_lines"].to_numpy(object))
    sunk = lines[is_guessed & ~tracks["bridge"].to_numpy(bool)]
    if not len(sunk):
        return with_scene(job)
    rims = shapely.union_all(shapely.buffer(sunk, _SLOPE_M, quad_segs=2)).simplify(0.5).boundary
    clear = shapely.union_all(
        shapely.buffer(lines[job.emission.is_sounding], _CLEAR_M, quad_segs=2)
    )
    slopes = simple_parts(np.array([shapely.difference(rims, clear)]))[0]
    slopes = slopes[shapely.length(slopes) > 0]
    if not len(slopes):
        return with_scene(job)
    rail_m = tracks["rail_height"][is_guessed].median()
    screens = gpd.GeoDataFrame(geometry=slopes, crs=scene.crs).assign(
        height=max(_SCREEN_SHARE * depth_m - rail_m, 0.1),
        height_from="rail",
        place="",
        **dict.fromkeys(BAND_ABSORPTIONS, 1.0),
    )
    every = (
        pd.concat([scene.barriers.clean, screens], ignore_index=True) if scene.barriers else screens
    )
    return with_scene(job, barriers=Layer(every, pd.DataFrame(index=every.index)))
