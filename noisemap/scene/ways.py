"""Joins the flows of the tracks into whole ways, so that each train passes a place once.

At the end of a track, its trains go on to the tracks that have trains of their type. The straightest
is served first, and trains that no track takes end there. The ways add up to every flow.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from noisemap.core.arrays import Floats, Rows
from noisemap.scene.columns import PERIODS
from noisemap.scene.model import Scene
from noisemap.scene.strands import Strands, links_of, strands_of

# Trains rather stay with a flow that is like their own. These are in degrees of turn: for a factor of
# e in length and in speed, and for another row of the traffic.
_PER_LENGTH, _PER_SPEED, _PER_OTHER_ROW = 100.0, 5.0, 2.0
_NO_TRAINS = 1e-9

# A way is its legs in order: the end by which a train enters each, and the gap before that.
# Item k is one flow on one section, and has the ends 2k and 2k + 1.
Way = tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Ways:
    """Holds the ways, with `train` and the trains an hour in each period.

    ``legs`` has in order each way's `way`, `strand` and `flow`, where along the way the strand begins
    as `start_m`, and `sense`, which is -1 if the train runs against the strand.
    """

    strands: Strands
    table: pd.DataFrame
    legs: pd.DataFrame


def _joins(items: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """Return the pairs of ends of items that trains may pass between, the likeliest first."""
    ends = items.loc[items.index.repeat(2)].reset_index(drop=True)
    ends = ends.assign(node=ends.index, end=2 * ends["section"] + ends.index % 2)
    both = links.merge(ends, left_on="one", right_on="end").merge(
        ends, left_on=["other", "train"], right_on=["end", "train"]
    )
    for name, cost in (("length_m", _PER_LENGTH), ("speed_kmh", _PER_SPEED)):
        both["cost"] += cost * np.log(both[f"{name}_x"] / both[f"{name}_y"]).abs().fillna(0.0)
    both["cost"] += _PER_OTHER_ROW * (both["traffic_place_x"] != both["traffic_place_y"])
    return both.sort_values("cost", kind="stable")[["node_x", "node_y", "between_m"]]


def _ways_of_period(
    per_hour: Floats, joins: pd.DataFrame
) -> Iterator[tuple[Way, float, float | None]]:
    """Yield each way, its trains an hour and, for a ring, the gap from its end to its start."""
    left, loose = per_hour.tolist(), per_hour.repeat(2).tolist()
    onward: dict[int, list[tuple[int, float, list[float]]]] = defaultdict(list)
    for one, other, gap_m in joins.itertuples(index=False):
        if (passing := min(loose[one], loose[other])) > _NO_TRAINS:
            loose[one], loose[other], shared = (
                loose[one] - passing,
                loose[other] - passing,
                [passing],
            )
            onward[one].append((other, gap_m, shared))
            onward[other].append((one, gap_m, shared))
    # Ways begin where trains are left over. What remains after those runs in rings.
    for start, most in [*enumerate(loose), *((2 * item, np.inf) for item in range(len(left)))]:
        while min(most, left[start // 2]) > _NO_TRAINS:
            legs, taken, seen = [(start, 0.0)], [], {start // 2}
            while found := [
                join
                for join in onward[legs[-1][0] ^ 1]
                if min(join[2][0], left[join[0] // 2]) > _NO_TRAINS and join[0] // 2 not in seen
            ]:
                legs.append(found[0][:2])
                taken.append(found[0][2])
                seen.add(found[0][0] // 2)
            trains = min([most, *(left[item] for item in seen), *(shared[0] for shared in taken)])
            for item in seen:
                left[item] -= trains
            for shared in taken:
                shared[0] -= trains
            most -= trains
            closing = (gap_m for end, gap_m, _ in onward[legs[-1][0] ^ 1] if end == start)
            yield tuple(legs), trains, next(closing, None)


def _lanes(counts: Floats) -> Iterator[tuple[Floats, float]]:
    """Yield the parallel track of each leg, counted from the right, and the share of trains that take it."""
    edges = np.unique(np.concatenate([np.arange(count + 1) / count for count in set(counts)]))
    for low, high in pairwise(edges):
        yield np.floor((low + high) / 2 * counts), high - low


def ways_of(scene: Scene) -> Ways:
    strands, flows = strands_of(scene.tracks), scene.flows
    sections = pd.DataFrame({"track": strands.track_of_sections}).reset_index(names="section")
    running = flows[flows[list(PERIODS)].sum(axis=1) > 0]
    items = (
        running[["track", "train", "traffic_place"]]
        .assign(flow=running.index, **running[["length_m", "speed_kmh", *PERIODS]].astype(float))
        .astype({"track": int})
        .merge(sections, on="track")
    )
    found: dict[Way, Floats] = defaultdict(lambda: np.zeros(len(PERIODS)))
    rings: dict[Way, float | None] = {}
    if len(items):
        joins = _joins(items, links_of(strands, sections.index.isin(items["section"])))
        for period, name in enumerate(PERIODS):
            for way, per_hour, closing_m in _ways_of_period(items[name].to_numpy(), joins):
                found[way][period] += per_hour
                rings[way] = closing_m
    rows: list[list[object]] = []
    legs, lengths_m = [np.empty((0, 5))], strands.lengths_m
    section, flow = items["section"].to_numpy(), items["flow"].to_numpy()
    for way, by_period in found.items():
        ends, gaps_m = map(np.array, zip(*way, strict=True))
        train = items.iloc[ends[0] // 2]
        ends, gaps_m = _round_again(
            ends,
            gaps_m,
            lengths_m[strands.first[section[ends // 2]]],
            rings[way],
            train["length_m"],
        )
        item, is_against = np.divmod(ends, 2)
        first, counts = strands.first[section[item]], np.diff(strands.first)[section[item]]
        for lane, share in _lanes(counts):
            strand = first + np.where(is_against, counts - 1 - lane, lane).astype(int)
            start_m = (gaps_m + lengths_m[strand]).cumsum() - lengths_m[strand] * (1 - is_against)
            legs.append(
                np.column_stack(
                    [0 * strand + len(rows), strand, flow[item], start_m, 1 - 2 * is_against]
                )
            )
            rows.append([train["train"], *(by_period * share)])
    table = pd.DataFrame(np.vstack(legs), columns=["way", "strand", "flow", "start_m", "sense"])
    return Ways(
        strands,
        pd.DataFrame(rows, columns=["train", *PERIODS]),
        table.astype(dict.fromkeys(["way", "strand", "flow"], int)),
    )


def _round_again(
    ends: Rows, gaps_m: Floats, lengths_m: Floats, closing_m: float | None, train_m: float
) -> tuple[Rows, Floats]:
    """Let a ring run on past its start for the train's length, so that the train is whole there."""
    if closing_m is None or not lengths_m.sum() > train_m:
        return ends, gaps_m
    again = int(np.searchsorted(lengths_m.cumsum(), train_m)) + 1
    return np.append(ends, ends[:again]), np.concatenate([gaps_m, [closing_m], gaps_m[1:again]])
