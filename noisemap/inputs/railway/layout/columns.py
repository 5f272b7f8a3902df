"""Writes the joints and curves that were found into the tracks' columns, and reports them."""

import numpy as np
import pandas as pd

from noisemap.core.arrays import Floats
from noisemap.core.findings import Findings
from noisemap.inputs.railway.layout.survey import Layout
from noisemap.inputs.railway.parts import on_parts
from noisemap.methods.base import Method
from noisemap.project.tables import Railway
from noisemap.scene.columns import (
    FOUND,
    HAS_FOUND_JOINTS,
    JOINTED_PER_100M,
    SHORTEST_SQUEALING_CURVE_M,
)
from noisemap.scene.model import Layer


def where_not_given(layout: Layout, tracks: Layer) -> Layout:
    """Leave out the tracks whose own columns speak of joints or curves, and those in tunnels."""
    clean = tracks.clean[~tracks.clean["tunnel"]]
    no_joints = clean["joints_per_100m"].isna() & ~clean["turnout"] & ~clean["crossing"]
    joints, curves = layout
    return Layout(
        joints[joints["number"].isin(clean["number"][no_joints])],
        curves[curves["number"].isin(clean["number"][clean["curve_radius"].isna()])],
    )


def wanted(layout: Layout, settings: Railway) -> Layout:
    joints, curves = layout
    return Layout(
        joints if settings.find_switches else joints[:0],
        curves if settings.find_curves else curves[:0],
    )


def changes_m(layout: Layout) -> pd.DataFrame:
    """Return by `number` the places `at_m` at which the joints or the curve change."""
    steps = pd.concat(
        spans.assign(at_m=spans[end].round(2), step=sign, name=name, value=spans[name])
        for spans, name in zip(layout, ("joints_per_100m", "curve_radius"), strict=True)
        for end, sign in (("from_m", 1), ("to_m", -1))
    )
    net = steps.groupby(["number", "at_m", "name", "value"])["step"].sum()
    return net[net != 0].reset_index()[["number", "at_m"]]


def with_layout(tracks: Layer, layout: Layout) -> Layer:
    """Fill in `joints_per_100m`, `curve_radius` and `curve_length_m`, and say so in `found`."""
    clean = tracks.clean.copy()
    joints = (
        on_parts(layout.joints, tracks)
        .groupby("track")["joints_per_100m"]
        .max()
        .reindex(clean.index)
    )
    clean["joints_per_100m"] = clean["joints_per_100m"].mask(
        joints > 0, joints + JOINTED_PER_100M * clean["jointed"]
    )
    clean[HAS_FOUND_JOINTS] = joints > 0
    curves = on_parts(layout.curves, tracks)
    # Where a turnout lies in a curve, the one that squeals most counts.
    curves = curves.assign(is_short=curves["curve_length_m"] < SHORTEST_SQUEALING_CURVE_M)
    curves = curves.assign(rank_m=curves["curve_radius"] + 1000 * curves["is_short"])
    curves = (
        curves.sort_values("rank_m")
        .drop_duplicates("track")
        .set_index("track")
        .reindex(clean.index)
    )
    clean["curve_radius"] = clean["curve_radius"].fillna(curves["curve_radius"])
    clean["curve_length_m"] = curves["curve_length_m"]
    curve = np.select(
        [np.isinf(curves["curve_length_m"]), curves["curve_radius"].notna()],
        ["turnout", "curve"],
        "",
    )
    clean[FOUND] = np.strings.strip(np.where(joints > 0, "joints ", "") + curve)
    return Layer(clean, tracks.original)


def report_layout(
    layout: Layout,
    tracks: Layer,
    flows: pd.DataFrame,
    settings: Railway,
    method: Method,
    findings: Findings,
) -> bool:
    """Say what was found on the tracks with trains, and return whether the project leaves any out."""
    with_trains, is_left_out = tracks.clean.iloc[flows["track"].unique().astype(int)], False
    for key, spans, what in (
        ("find_switches", layout.joints, "within 50 m of a switch or a crossing of tracks"),
        ("find_curves", layout.curves, "in curves and turnouts of 500 m radius or less"),
    ):
        if not (length_km := _covered_m(spans, with_trains).sum() / 1000):
            continue
        text = f"{length_km:,.2f} km of track with trains lie {what}"
        if key not in method.finds:
            findings.assume(f"{text}. This method has no term for that; cnossos has.")
        elif getattr(settings, key):
            findings.assume(
                f"{text}, as found from the geometry (railway.{key}). The tracks layer shows them.",
                guess="joints_and_curves",
            )
        else:
            report = findings.assume if key in settings.model_fields_set else findings.warn
            report(
                f"{text}. That is left out, so levels there may be several decibels too low. Set "
                f"{key} = true under [railway]."
            )
            is_left_out = True
    return is_left_out


def _covered_m(spans: pd.DataFrame, parts: pd.DataFrame) -> Floats:
    """Return the lengths of the parts that spans cover, with overlaps counted once."""
    both = spans.merge(
        parts[["number", "part_from_m", "part_to_m"]].reset_index(names="track"), on="number"
    )
    both["from_m"], both["to_m"] = (
        both[end].clip(both["part_from_m"], both["part_to_m"]) for end in ("from_m", "to_m")
    )
    both = both.sort_values(["track", "from_m"])
    reached_m = both.groupby("track")["to_m"].cummax().groupby(both["track"]).shift()
    return (both["to_m"] - np.fmax(both["from_m"], reached_m)).clip(0).to_numpy(float)
