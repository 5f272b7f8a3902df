"""Draws the plots of `explain` and `calibrate`."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from noisemap.core.errors import InputError
from noisemap.core.findings import listing
from noisemap.outputs.design import palettes
from noisemap.outputs.design.markup import printable
from noisemap.outputs.design.typeface import Typeface, as_drawn

_RAY, _EARTH, _DECK = "#c74a32", "#cdbfa3", "#6b7280"


def plot_explanation(record: Mapping[str, Any], has_paths: bool) -> Figure:
    """Draw the pass-bys if there are any, and then each path's cross-section."""
    contributions, first = (
        record["contributions"] if has_paths else [],
        int(bool(record.get("pass_bys"))),
    )
    rows = first + len(contributions)
    figure = Figure((11, 0.4 + 2.6 * rows + first), layout="constrained")
    if first:
        _draw_pass_bys(figure.add_subplot(rows, 1, 1), record)
    for row, contribution in enumerate(contributions, first + 1):
        axes = figure.add_subplot(rows, 1, row)
        _draw_section(axes, contribution["section"])
        axes.set_title(printable(contribution["title"]), loc="left", size=10, parse_math=False)
        axes.set_ylabel("Altitude, m")
    if contributions:
        figure.supxlabel("Distance from the receiver along the unfolded path, m", size=10)
    return figure


def _draw_pass_bys(axes: Axes, record: Mapping[str, Any]) -> None:
    lines, labels = (
        [axes.axhline(record["above_db"], color=_DECK, ls="--", lw=1)],
        [f"event: over {record['above_db']:g} dB"],
    )
    for one in record["pass_bys"]:
        lines += axes.plot(one["times_s"], one["levels_db"])
        labels.append(printable(f"{one['train']}, track {one['track']}: {one['lmax']:.1f} dB"))
    axes.set(xlabel="Seconds from the peak", ylabel="Level, dB(A)")
    # A train in a tunnel is silent, and would stretch the scale.
    quietest_db = min(one["lmax"] for one in record["pass_bys"])
    axes.set_ylim(bottom=max(axes.get_ylim()[0], quietest_db - 35))
    axes.set_title("The loudest trains as they pass", loc="left", size=10)
    legend = axes.legend(
        lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def unprintable_texts(drawn: Artist) -> str:
    """List the texts that the usual font would print wrongly, or return '' if there are none."""
    # Before version 3.11, Matplotlib neither joins Arabic letters nor writes from right to left.
    is_shaped = matplotlib.__version_info__ >= (3, 11)
    lost = [
        repr(text)
        for text in dict.fromkeys(found.get_text() for found in drawn.findobj(Text))
        if not Typeface().can_print(text) or (as_drawn(text) != text and not is_shaped)
    ]
    return listing(lost, 2) if lost else ""


def save_new(figure: Figure, path: Path) -> str:
    """Save a figure, but never over an existing file. Return a warning about its text, or ''."""
    lost = unprintable_texts(figure)
    # An SVG file can keep its text as text, which the viewer draws with its own fonts.
    as_text = matplotlib.rc_context({"svg.fonttype": "none"} if lost else None)
    try:
        with path.open("xb") as file, as_text, warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Glyph .* missing|Matplotlib currently does not support"
            )
            figure.savefig(file, format=path.suffix[1:], dpi=120)
    except OSError as error:
        raise InputError(f"--plot {path}: {error.strerror}. Choose another name.") from None
    if lost and path.suffix != ".svg":
        return f"--plot {path}: the font cannot print the letters of {lost}. Write an .svg file instead."
    return ""


def _draw_section(axes: Axes, section: Mapping[str, Any]) -> None:
    ground, ray = np.array(section["ground"]), np.array(section["ray"])
    bottom, start_m = ground[:, 1].min() - 2, 0.0
    for at_m, top_z, step in section["walls"]:
        if step == 0:
            axes.plot(
                [at_m, at_m],
                [bottom, top_z],
                color=palettes.BARRIER,
                linewidth=2.5,
                solid_capstyle="butt",
                zorder=1,
            )
        elif step > 0:
            start_m = at_m
        else:
            axes.fill_between([start_m, at_m], bottom, top_z, color=palettes.BUILDING, zorder=1)
    for key, colour, label in (
        ("decks", _DECK, "deck"),
        ("overhead", palettes.BUILDING, "in the air"),
    ):
        for from_m, from_z, from_floor_z, to_m, to_z, to_floor_z in section[key]:
            floor, top = (from_floor_z, to_floor_z), (from_z, to_z)
            axes.fill_between([from_m, to_m], floor, top, color=colour, label=label, zorder=1)
    for at_m, top_z, floor_z in section["parapets"]:
        axes.plot(
            [at_m] * 2, [floor_z, top_z], color=palettes.BARRIER, lw=2.5, solid_capstyle="butt"
        )
    if section["reflector"]:
        at_m, top_z = section["reflector"]
        axes.plot(
            [at_m, at_m],
            [section["reflector_floor"] or bottom, top_z],
            "--",
            color=palettes.TRACK,
            zorder=1,
            label="reflecting wall",
        )
    axes.fill_between(ground[:, 0], bottom, ground[:, 1], color=_EARTH, zorder=2)
    axes.plot(*ray.T, color=_RAY, label="straight ray", zorder=3)
    axes.plot(*ray[0], "o", color=palettes.TRACK, label="receiver", zorder=4)
    axes.plot(*ray[-1], "*", color=_RAY, markersize=12, label="source", zorder=4)
    axes.set_ylim(bottom=bottom)
    named = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    axes.legend(
        named.values(), named, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9
    )


def plot_comparison(path: Path, predictions: pd.DataFrame, methods: Mapping[str, str]) -> None:
    """Plot calculated against measured levels, with a panel for each method's column."""
    figure = Figure((11, 5.8), layout="constrained")
    levels = predictions[["lae_db", *methods]].to_numpy()
    ends = levels.min() - 2, levels.max() + 2
    microphones = list(predictions.groupby(["distance_m", "height_m"]))
    for column, (name, title) in enumerate(methods.items(), 1):
        axes = figure.add_subplot(1, len(methods), column, xlim=ends, ylim=ends, aspect="equal")
        axes.plot(ends, ends, color=palettes.TUNNEL, linewidth=0.8)
        for (distance_m, height_m), rows in microphones:
            axes.scatter(
                rows["lae_db"], rows[name], 16, label=f"{distance_m:g} m, {height_m:g} m high"
            )
        axes.set(title=title, xlabel="Measured L$_{AE}$, dB", ylabel="Calculated L$_{AE}$, dB")
        if len(microphones) <= 10:
            axes.legend(frameon=False, fontsize=9)
    figure.suptitle(
        "Each event is calculated from its nearest microphone, by a fit that left it out", size=10
    )
    figure.savefig(path, dpi=120)


def plot_track_fit(path: Path, levels: pd.DataFrame) -> None:
    figure = Figure((6.5, 6.5), layout="constrained")
    shown = levels[["measured_db", "as_given_db", "left_out_db"]]
    ends = shown.min().min() - 2, shown.max().max() + 2
    axes = figure.add_subplot(xlim=ends, ylim=ends, aspect="equal")
    axes.plot(ends, ends, color=palettes.TUNNEL, linewidth=0.8)
    axes.scatter(shown["measured_db"], shown["as_given_db"], 20, _DECK, marker="x", label="before")
    axes.scatter(
        shown["measured_db"], shown["left_out_db"], 20, _RAY, label="by a fit that left it out"
    )
    axes.set(title="CNOSSOS-EU", xlabel="Measured, dB", ylabel="Calculated, dB")
    axes.legend(frameon=False, fontsize=9)
    figure.savefig(path, dpi=120)
