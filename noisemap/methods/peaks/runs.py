"""Turns the ways of a scene into the runs that the kernels move, and picks those of one tile."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Records, Rows
from noisemap.core.geometry import counting_up
from noisemap.core.indicators import Hours
from noisemap.core.keys import Keys, keys_of
from noisemap.engine.peaks.hearing import LEG, NIGHT, RUN, Trains
from noisemap.scene.columns import PERIODS
from noisemap.scene.ways import Ways


class TrainParts(NamedTuple):
    """Holds the parts of each flow's train, as in ``Trains``. Flow k has those from first[k] on."""

    first: Rows
    lengths_m: Floats
    speeds_kmh: Floats
    places: Floats
    powers: Floats
    spectra: NDArray[np.float32]

    def greatest(self, values: NDArray) -> NDArray:
        """Return for each flow the greatest of its parts' values."""
        return np.maximum.reduceat(values, self.first[:-1])


def _laid_out(runs: Records, counts: Rows) -> Records:
    runs["after_leg"] = counts.cumsum()
    runs["first_leg"] = runs["after_leg"] - counts
    return runs


@dataclass(frozen=True)
class Runs:
    trains: Trains
    # By run: its trains in that whole period, its row of ``names``, and a key for all else.
    counts: Floats
    train_types: Rows
    keys: Keys
    names: tuple[str, ...]
    # By leg: a key for its strand and its train.
    leg_keys: Keys

    @classmethod
    def of(
        cls, ways: Ways, parts: TrainParts, strand_keys: Keys, hours: Hours, carrying: Floats
    ) -> Self:
        """Return a run for each way at night, and one for the rest of the day if that may be louder.

        ``carrying`` says for each period how well its weather carries sound.
        """
        counts = ways.table[list(PERIODS)].to_numpy(float) * hours
        carries = np.where(counts > 0, carrying, -1.0)
        is_run = np.zeros(counts.shape, bool)
        is_run[np.arange(len(counts)), NIGHT - carries[:, ::-1].argmax(axis=1)] = True
        is_run[:, NIGHT] = counts[:, NIGHT] > 0
        way, period = np.nonzero(is_run)
        starts = np.searchsorted(ways.legs["way"], np.arange(len(counts) + 1))
        run, number = counting_up(np.diff(starts)[way])
        given = ways.legs.iloc[starts[way][run] + number]
        legs, flow = np.zeros(len(given), LEG), given["flow"].to_numpy()
        for name in ("strand", "start_m", "sense"):
            legs[name] = given[name]
        legs["train_m"], legs["speed_kmh"] = parts.lengths_m[flow], parts.speeds_kmh[flow]
        legs["first_part"], legs["power"] = (
            parts.first[flow],
            parts.greatest(parts.powers.max(axis=1))[flow],
        )
        runs = _laid_out(np.zeros(len(way), RUN), np.diff(starts)[way])
        runs["period"], runs["parts"] = period, np.diff(parts.first)[flow[runs["first_leg"]]]
        of_parts = keys_of([*parts.places.T, *parts.powers.T])
        of_flows = np.add.reduceat(of_parts, parts.first[:-1]) + keys_of([parts.lengths_m])
        names, train_type = np.unique(ways.table["train"].to_numpy(str), return_inverse=True)
        return cls(
            Trains(runs, legs, parts.places, parts.powers, parts.spectra),
            counts[way, period],
            train_type[way],
            np.zeros(len(way), np.uint64),
            tuple(names.tolist()),
            of_flows[flow] + strand_keys[legs["strand"]],
        )

    def on(self, is_kept: Flags) -> Self:
        """Return the runs on some strands, which are numbered anew. Those that are alike there are one."""
        runs, legs = self.trains.runs, self.trains.legs
        run = np.repeat(np.arange(len(runs)), runs["after_leg"] - runs["first_leg"])
        rows = np.flatnonzero(is_kept[legs["strand"]])
        present, first, run = np.unique(run[rows], return_index=True, return_inverse=True)
        legs, leg_keys = legs[rows], self.leg_keys[rows]
        legs["strand"] = (is_kept.cumsum() - 1)[legs["strand"]]
        legs["start_m"] = (legs["start_m"] - legs["start_m"][first][run]).round(2)
        of_legs = keys_of(
            [
                leg_keys >> np.uint64(12),
                legs["start_m"],
                legs["sense"],
                runs["period"][present][run],
            ]
        )
        sums = np.zeros(len(present), np.uint64)
        np.add.at(sums, run, of_legs)
        _, chosen, alike = np.unique(sums, return_index=True, return_inverse=True)
        counts = np.bincount(alike, self.counts[present], len(chosen))[chosen.argsort()]
        chosen.sort()
        is_used = np.isin(run, chosen)
        legs, runs = legs[is_used], _laid_out(runs[present[chosen]], np.bincount(run)[chosen])
        leg, number = counting_up(np.repeat(runs["parts"], runs["after_leg"] - runs["first_leg"]))
        parts = np.unique(legs["first_part"][leg] + number)
        legs["first_part"] = np.searchsorted(parts, legs["first_part"])
        _, _, places, powers, spectra = self.trains
        return type(self)(
            Trains(runs, legs, places[parts], powers[parts], spectra[parts]),
            counts.astype(float),
            self.train_types[present[chosen]],
            sums[chosen],
            self.names,
            leg_keys[is_used],
        )
