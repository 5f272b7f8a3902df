"""Turns a chosen plan into tables and layers that a person can read and a run can take."""

from collections.abc import Callable
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from noisemap.core.geometry import LINES, POLYGONS, simple_parts
from noisemap.inputs.opened import OpenedInputs
from noisemap.job.model import Job
from noisemap.workflows.plan.offer import Options, Section
from noisemap.workflows.plan.sites import Sites

BARRIER = "barrier"
_ON_TRACK_M = 0.02


def _groups(sites: Sites, options: Options) -> list[list[Section]]:
    """Group the sections that join up, as they make one barrier even if its height steps."""
    groups: list[list[Section]] = []
    for section in sites.offer.sections(options):
        joins = (
            groups
            and groups[-1][-1].after == section.first
            and not sites.pieces["starts_chain"][section.first]
        )
        groups[-1:] = [[*groups[-1], section]] if joins else [*groups[-1:], [section]]
    return groups


def parts_of(
    job: Job, sites: Sites, options: Options, harm: Callable[[Options], float]
) -> gpd.GeoDataFrame:
    """Return a row for each part of each measure, the best value first.

    `credit` is the mean of what a measure brings alone and what the plan would lose without it.
    """
    offer, rows, lines = sites.offer, [], []
    before, after = harm(offer.nothing()), harm(options)
    for number, sections in enumerate(_groups(sites, options)):
        alone = offer.with_sections(sections)
        credit = max(before - harm(alone) + harm(options - alone) - after, 1e-9) / 2
        for section in sections:
            pieces = sites.pieces[section.first : section.after]
            if section.first < len(sites.heights_m):
                height_m, absorption = (
                    sites.heights_m[section.first, section.option],
                    job.project.plan.barrier_absorption,
                )
                traits = {"kind": BARRIER, "height": height_m, "absorption": absorption}
            else:
                kind, reduction_db = sites.treatments[section.option]
                traits = {
                    "kind": kind,
                    "reduction_db": reduction_db,
                    **pieces[["number", "track_id"]].iloc[0],
                }
            datum = pieces["height_from"].fillna("")
            for _, same in pieces.groupby((datum != datum.shift()).cumsum()):
                cost = offer.costs[same.index, section.option].sum()
                rows.append(
                    traits
                    | {"measure": number, "height_from": datum[same.index[0]], "cost": cost}
                    | {"credit": credit, "worth": credit / offer.cost(alone)}
                )
                lines.append(
                    shapely.line_merge(
                        shapely.multilinestrings(simple_parts(same.geometry.to_numpy())[0])
                    )
                )
    parts = gpd.GeoDataFrame(rows, geometry=lines, crs=job.scene.crs).sort_values(
        "worth", ascending=False, kind="stable"
    )
    parts["measure"] = pd.factorize(parts["measure"])[0] + 1
    return parts.assign(length_m=parts.length).reset_index(drop=True)


def table_of(job: Job, parts: gpd.GeoDataFrame, relieved: float) -> pd.DataFrame:
    """Return a row for each measure.

    The people that the whole plan relieves are shared among the measures by their credit.
    """
    rows = []
    for number, own in parts.groupby("measure"):
        middle = shapely.line_interpolate_point(
            own.geometry[own["length_m"].idxmax()], 0.5, normalized=True
        )
        heights_m = own.get("height", pd.Series(np.nan))
        rows.append(
            {
                "measure": number,
                "kind": own["kind"].iloc[0],
                "near": job.scene.basemap.street_near(middle),
                "length_m": round(own["length_m"].sum()),
                "lowest_m": heights_m.min(),
                "highest_m": heights_m.max(),
                "cost": round(own["cost"].sum(), 2),
                "people_relieved": own["credit"].iloc[0],
                "x": round(middle.x),
                "y": round(middle.y),
            }
        )
    table = pd.DataFrame(rows)
    table["people_relieved"] *= relieved / table["people_relieved"].sum()
    table.insert(
        8,
        "cost_per_person",
        (table["cost"] / table["people_relieved"]).where(table["people_relieved"] > 0),
    )
    return table


def _whole_layer(opened: OpenedInputs, key: str, kinds: tuple[int, ...]) -> gpd.GeoDataFrame:
    """Read an input layer by feature number, with those of our columns it has, under our names."""
    features = opened.layers[key].quietly().read(opened.crs, kinds, keep_z=True)
    table = features.table
    # An empty flag stays empty: it may mean something else than no.
    values = features.values.astype(dict.fromkeys(features.values.select_dtypes(bool), "boolean"))
    columns = {
        name: values[name].where(table.is_filled(name)) for name in values if table.has(name)
    }
    return gpd.GeoDataFrame(
        columns, geometry=gpd.GeoSeries(features.shapes), crs=opened.crs
    ).set_axis(table.frame.index)


def layers_of(opened: OpenedInputs, parts: gpd.GeoDataFrame) -> dict[str, gpd.GeoDataFrame]:
    """Return the layers of the measures, and the inputs with the measures in place."""
    is_barrier = parts["kind"] == BARRIER
    columns = ["measure", "height", "height_from", "absorption", "length_m", "cost", "geometry"]
    layers = {"barriers": parts[is_barrier].reindex(columns=columns)}
    if "barriers" in opened.layers and is_barrier.any():
        standing = _whole_layer(opened, "barriers", (LINES, POLYGONS))
        layers["all_barriers"] = pd.concat([standing, layers["barriers"]], ignore_index=True)
    if len(treated := parts[~is_barrier]):
        layers["track_measures"] = treated[
            ["measure", "kind", "track_id", "reduction_db", "length_m", "cost", "geometry"]
        ]
        layers["tracks"] = _treated(_whole_layer(opened, "tracks", (LINES,)), treated)
    return layers


def _treated(tracks: gpd.GeoDataFrame, treated: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Cut the tracks where a measure ends, and take its reduction off their correction_db."""
    rows = []
    for number, own in treated.groupby("number"):
        ends = shapely.get_parts(own.boundary.to_numpy())
        for line in shapely.get_parts(tracks.geometry[number]):
            at_m = shapely.line_locate_point(
                line, ends[shapely.dwithin(line, ends, _ON_TRACK_M)]
            ).round(3)
            inner_m = np.unique(at_m[(at_m > _ON_TRACK_M) & (at_m < line.length - _ON_TRACK_M)])
            for cuts in pairwise([0, *inner_m, line.length]):
                piece = substring(line, *cuts)
                covers = own.dwithin(piece.interpolate(0.5, normalized=True), _ON_TRACK_M)
                rows.append((number, piece, own["reduction_db"][covers].to_numpy().max(initial=0)))
    numbers, pieces, reductions_db = zip(*rows, strict=True)
    cut = tracks.loc[list(numbers)].set_geometry(list(pieces), crs=tracks.crs)
    before_db = np.nan_to_num(cut.get("correction_db", 0.0))
    # A correction otherwise says that the track was measured.
    cut["guessed"] = np.where(before_db == 0, "emission", cut.get("guessed", ""))
    cut["correction_db"] = before_db - np.array(reductions_db)
    return (
        pd.concat([tracks.drop(index=list(numbers)), cut])
        .sort_index(kind="stable")
        .reset_index(drop=True)
    )
