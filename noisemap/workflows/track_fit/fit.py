"""Finds the change of the track that best explains the measured levels."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from noisemap.core.arrays import Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted, listing, suggestion
from noisemap.methods.cnossos.catalogue import TrackType
from noisemap.methods.cnossos.spectra import Roughness
from noisemap.project.model import Project, method_settings
from noisemap.workflows.track_fit.sites import energies

Fitted = Literal["roughness", "correction"]

_WIDEST_DB = 20.0
_PROBE_DB = 10.0
# The uncertainty that Annex II 2.1.2 allows an input.
_GOOD_DB = 2.0
_FEWEST = 3


@dataclass(frozen=True)
class TrackFit:
    change_db: float
    # The key of the track type and its new value.
    setting: dict[str, object]
    # By measurement: measured_db, and the level as it is, as fitted, and by a fit that left it out.
    levels: pd.DataFrame

    def errors_db(self, column: str) -> pd.Series:
        return self.levels[column] - self.levels["measured_db"]

    def rms_db(self, column: str) -> float:
        return math.sqrt((self.errors_db(column) ** 2).mean())


def _setting(kind: TrackType, fitted: Fitted, change_db: float) -> dict[str, object]:
    if fitted == "correction":
        return {"correction_db": round(kind.correction_db + change_db, 2)}
    levels_db = tuple(round(level + change_db, 2) for level in kind.rail_roughness.level_db)
    return {
        "rail_roughness": Roughness(
            wavelength_mm=kind.rail_roughness.wavelength_mm, level_db=levels_db
        )
    }


def _level_db(fixed: Floats, scaled: Floats, change_db: float) -> Floats:
    return 10 * np.log10(np.maximum(fixed + scaled * 10 ** (change_db / 10), 1e-9))


def _best_change_db(fixed: Floats, scaled: Floats, measured_db: Floats) -> float:
    def squares(change_db: float) -> float:
        return float(((_level_db(fixed, scaled, change_db) - measured_db) ** 2).sum())

    return float(minimize_scalar(squares, bounds=(-_WIDEST_DB, _WIDEST_DB), method="bounded").x)


def fit_track(
    rows: pd.DataFrame, project: Project, track_type: str, fitted: Fitted, findings: Findings
) -> TrackFit:
    """Fit one figure of a track type, by least squares on the levels in dB.

    ``rows`` come from ``read_measurements``.
    """
    kinds = method_settings(project).all_track_types()
    if track_type not in kinds:
        raise InputError(
            f"--track-type {track_type}: there is no such track type. "
            f"{suggestion(track_type, kinds)}Use one of {listing(kinds, 30)}."
        )
    kind, measurement = kinds[track_type], rows["measurement"].to_numpy()
    probe = kind.model_copy(update=_setting(kind, fitted, _PROBE_DB))
    now, probed = (
        np.bincount(measurement, energies(rows, project, one)).astype(float)
        for one in (kind, probe)
    )
    # Energy is linear in either figure, so two runs give it for every value.
    scaled = (probed - now) / (10 ** (_PROBE_DB / 10) - 1)
    fixed = now - scaled

    levels = rows.drop_duplicates("measurement").sort_values("measurement")
    levels = levels[["name", "distance_m", "height_m", "measured_db"]].reset_index(drop=True)
    measured_db = levels["measured_db"].to_numpy()
    change_db = _best_change_db(fixed, scaled, measured_db)
    levels["as_given_db"] = _level_db(fixed, scaled, 0.0)
    levels["fitted_db"], levels["left_out_db"] = _level_db(fixed, scaled, change_db), np.nan
    names = levels["name"].unique()
    for name in names if len(names) > 1 else ():
        own = (levels["name"] == name).to_numpy()
        without_db = _best_change_db(fixed[~own], scaled[~own], measured_db[~own])
        levels.loc[own, "left_out_db"] = _level_db(fixed[own], scaled[own], without_db)
    found = TrackFit(change_db, _setting(kind, fitted, change_db), levels)
    _judge(found, fitted, findings)
    return found


def _judge(found: TrackFit, fitted: Fitted, findings: Findings) -> None:
    """Refuse a fit that ends at its bound, and warn of one that is uncertain or poor."""
    if abs(found.change_db) > _WIDEST_DB - 0.1:
        other = ", or try --fit correction" * (fitted == "roughness")
        raise InputError(
            f"The calculated levels are {found.errors_db('as_given_db').mean():+.1f} dB from the "
            f"measured ones, and no {fitted} within {_WIDEST_DB:g} dB makes that up. Check the "
            f"train types, counts and distances{other}."
        )
    if (count := found.levels["name"].nunique()) < _FEWEST:
        findings.warn(
            f"The fit rests on {counted(count, 'measurement')}, so its error is not known. "
            f"Give {_FEWEST} or more."
        )
    elif (error_db := found.rms_db("left_out_db")) > _GOOD_DB:
        worst = found.levels["name"][found.errors_db("left_out_db").abs().idxmax()]
        findings.warn(
            f"Measurements left out of the fit are missed by {error_db:.1f} dB, and '{worst}' most. "
            "One figure does not describe them: check the train types, or fit each track apart."
        )
