"""Works out the emission of trains and the ground parameters from measured pass-bys.

It follows Gołębiewski & Makarewicz (2009), section 4: the nearest microphone gives an event's
emission, and the others test the propagation.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from noisemap.core.arrays import Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted, listing
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.table_files import read_table
from noisemap.methods import dutch, polish
from noisemap.methods.open_ground import LineLaw, total_db
from noisemap.project.inputs import Input

Parameters = Mapping[str, float]
TITLES = {"dutch": "Method I", "polish": "Method II"}
_OF_EVENT = ["train", "speed_kmh", "length_m", "vehicles"]
_GEOMETRY = ["distance_m", "height_m", "rail_height"]
_FOLDS = 5
_MIN_SPARE_MEASUREMENTS = 3
# No measurement is better than this, so a perfect fit does not make a parameter certain.
_MIN_SCATTER_DB = 0.1


@dataclass(frozen=True)
class _Unknown:
    high: float
    starts: tuple[float, ...]
    # A fit is refused if its standard error is over both half its value and this.
    useful_error: float


_UNKNOWNS = {
    "ground_factor": _Unknown(1.0, (0.1, 0.5, 0.9), 0.15),
    "gamma": _Unknown(1.0, (1e-5, 1e-4, 2e-3), 2e-5),
    "alpha_per_m": _Unknown(0.1, (5e-4, 5e-3), 1.5e-3),
}
_FITTED = {"dutch": ("ground_factor",), "polish": ("gamma", "alpha_per_m")}


@dataclass(frozen=True)
class Calibration:
    trains: pd.DataFrame
    parameters: dict[str, float]
    # Standard errors of the parameters that were fitted.
    errors: dict[str, float]
    # Each measurement beyond the nearest, with its level by each method.
    predictions: pd.DataFrame

    @property
    def comparison(self) -> pd.DataFrame:
        """This is the paper's Table 2: the means per microphone, and measured less calculated."""
        groups = self.predictions.groupby(["distance_m", "height_m"])
        table = groups.agg(events=("lae_db", "size"), measured_db=("lae_db", "mean"))
        for name in TITLES:
            table[f"{name}_db"] = groups[name].mean()
            table[f"{name}_difference_db"] = table["measured_db"] - table[f"{name}_db"]
        return table.reset_index()


def read_passbys(source: Input, rail_height_m: float, findings: Findings) -> pd.DataFrame:
    """Read the pass-bys, sorted by event and with the nearest microphone first."""
    table = read_table("passbys", source, findings)
    if table.frame.empty:
        raise InputError(f"{table.origin}: it has no rows. Add one per event and microphone.")
    rows = table.parse()
    for name in ("event", "train"):  # the first spelling stands for all
        rows[name] = rows[name].groupby(rows[name].map(cells.loose_key)).transform("first")
    for name in _OF_EVENT:
        differs = rows[name] != rows[name].groupby(rows["event"]).transform("first")
        table.refuse_cells(
            differs.to_numpy() & table.valid,
            name,
            "differs from the event's first row. Give each pass-by its own event.",
        )
    findings.raise_errors()
    if rows["rail_height"].isna().any():
        findings.assume(f"The top of rail is {rail_height_m:g} m above the ground (--rail-height).")
    rows["rail_height"] = rows["rail_height"].fillna(rail_height_m)
    if (repeated := rows.duplicated(["event", *_GEOMETRY], keep=False).to_numpy()).any():
        findings.warn(
            f"{table.rows(repeated)}: one event twice at one microphone. Both rows are used."
        )
    return rows.sort_values(["event", "distance_m", "height_m"], kind="stable").reset_index(
        drop=True
    )


def _loss_db(method: str, rows: pd.DataFrame, parameters: Parameters) -> Floats:
    law: LineLaw = (
        dutch.attenuation
        if method == "dutch"
        else polish.PolishLaw(parameters["gamma"], parameters["alpha_per_m"])
    )
    places, place = np.unique(rows[_GEOMETRY].to_numpy(), axis=0, return_inverse=True)
    losses = [
        total_db(law(distance_m, rail_m, height_m, parameters["ground_factor"]))
        for distance_m, height_m, rail_m in places
    ]
    return np.array(losses)[place.ravel()]


def _size_db(method: str, rows: pd.DataFrame) -> Floats:
    """Return the term for a train's size and speed, such that L_AE = emission + term - loss."""
    if method == "dutch":
        return 10 * np.log10(3600 * rows["vehicles"].to_numpy())
    return polish.exposure_at_1m_db(0.0, rows["length_m"].to_numpy(), rows["speed_kmh"].to_numpy())


def _emission_db(method: str, rows: pd.DataFrame, parameters: Parameters, exact: bool) -> Floats:
    """Return each row's emission: E_c for Method I, or the power per metre for Method II.

    Unless ``exact``, it follows the paper, whose Eq. 8 allows 1 dB for air and ground, and whose
    Eq. 25 allows none.
    """
    loss_db = (
        _loss_db(method, rows, parameters)
        if exact
        else 10 * np.log10(rows["distance_m"].to_numpy()) + (method == "dutch")
    )
    return rows["lae_db"].to_numpy() + loss_db - _size_db(method, rows)


def _fit(
    method: str, rows: pd.DataFrame, fixed: Parameters, names: list[str]
) -> tuple[dict[str, float], dict[str, float]]:
    """Return fitted values and standard errors, by least squares with one free level per event."""
    event, scales = (
        pd.factorize(rows["event"])[0],
        np.array([_UNKNOWNS[name].useful_error for name in names]),
    )

    def residuals_db(scaled: Floats) -> Floats:
        at_source_db = rows["lae_db"].to_numpy() + _loss_db(
            method, rows, {**fixed, **dict(zip(names, scaled * scales, strict=True))}
        )
        return at_source_db - (np.bincount(event, at_source_db) / np.bincount(event))[event]

    highs = np.array([_UNKNOWNS[name].high for name in names]) / scales
    starts = product(*(_UNKNOWNS[name].starts for name in names))
    best = min(
        (least_squares(residuals_db, start / scales, bounds=(0, highs)) for start in starts),
        key=lambda fit: fit.cost,
    )
    spare = len(rows) - (event.max() + 1) - len(names)
    # Slopes over a finite step: at 0 the laws are infinitely steep, which would feign certainty.
    steps = np.diag(np.where(best.x + 0.5 < highs, 0.5, -0.5))
    slopes = np.column_stack(
        [(residuals_db(best.x + step) - best.fun) / step.sum() for step in steps]
    )
    _, strengths, axes = np.linalg.svd(slopes, full_matrices=False)
    errors = np.full(len(names), np.inf)
    if spare >= _MIN_SPARE_MEASUREMENTS and strengths.min() > 1e-5 * max(strengths.max(), 1e-3):
        scatter_db = max(np.sqrt(2 * best.cost / spare), _MIN_SCATTER_DB)
        errors = scatter_db * np.sqrt(((axes / strengths[:, None]) ** 2).sum(axis=0))
    return dict(zip(names, (best.x * scales).tolist(), strict=True)), dict(
        zip(names, (errors * scales).tolist(), strict=True)
    )


def calibrate(
    rows: pd.DataFrame, given: Parameters, exact: bool, findings: Findings
) -> Calibration:
    """Work out the parameters and each train type's emission from the pass-bys.

    The ``given`` parameters are held. The others are fitted where the data allow, and else keep
    their defaults.
    """
    parameters = {"ground_factor": 1.0, "alpha_per_m": polish.DEFAULT_ALPHA_PER_M, **given}
    parameters.setdefault("gamma", polish.SOFT_GROUND_GAMMA * parameters["ground_factor"])
    spread_out = rows[rows.groupby("event")["distance_m"].transform("nunique") > 1]
    errors: dict[str, float] = {}
    fitted: dict[str, list[str]] = {}
    for method, names in _FITTED.items():
        free = [name for name in names if name not in given]
        if not free or spread_out.empty:
            continue
        values, found_errors = _fit(method, spread_out, parameters, free)
        vague = [
            name
            for name in free
            if found_errors[name] > max(values[name] / 2, _UNKNOWNS[name].useful_error)
        ]
        if vague:
            findings.warn(
                f"The fit of {' and '.join(free)} is refused: these measurements cannot determine "
                f"{' or '.join(vague)}. Measure more events, at three or more distances out to 100 "
                "m or beyond" + (", or hold one with --alpha." if len(free) > 1 else ".")
            )
            continue
        parameters, errors, fitted[method] = parameters | values, errors | found_errors, free
    if spread_out.empty:
        findings.assume("No event was measured at two distances, so nothing is fitted or compared.")
    if defaults := [name for name in _UNKNOWNS if name not in errors and name not in given]:
        findings.assume(
            "Defaults are used for "
            f"{', '.join(f'{name} = {parameters[name]:g}' for name in defaults)}."
        )

    def without(events: pd.Series, method: str) -> Parameters:
        kept = spread_out[~spread_out["event"].isin(events)]
        return parameters | (
            _fit(method, kept, parameters, fitted[method])[0]
            if method in fitted and len(kept)
            else {}
        )

    return Calibration(
        _trains(rows, parameters, exact, findings),
        parameters,
        errors,
        _predictions(spread_out, without, exact),
    )


def _predictions(
    rows: pd.DataFrame, parameters_without: Callable[[pd.Series, str], Parameters], exact: bool
) -> pd.DataFrame:
    """Predict each measurement beyond the nearest, with parameters fitted without its event."""
    rows = rows.assign(**dict.fromkeys(TITLES, np.nan))
    for _, fold in rows.groupby(pd.factorize(rows["event"])[0] % _FOLDS):
        nearest = fold.groupby("event").transform("first")
        for method in TITLES:
            parameters = parameters_without(fold["event"], method)
            emission_db = _emission_db(method, nearest, parameters, exact)
            rows.loc[fold.index, method] = (
                emission_db + _size_db(method, fold) - _loss_db(method, fold, parameters)
            )
    return rows[rows.duplicated("event")]


def _trains(
    rows: pd.DataFrame, parameters: Parameters, exact: bool, findings: Findings
) -> pd.DataFrame:
    """Return each train type's emission by both methods, as a mean of energy.

    The means are weighted so that the measured trains' total sound energy is kept.
    """
    nearest = rows.drop_duplicates("event")
    if not exact and (far := nearest["distance_m"] > 25).any():
        findings.warn(
            f"{counted(far.sum(), 'event')} ({listing(nearest['event'][far])}) measured no nearer "
            "than 25 m. The paper's equations hold close to the track only."
        )
    groups = nearest.groupby("train")
    trains = groups[_OF_EVENT[1:]].mean().assign(events=groups.size())
    for method in TITLES:
        emission_db = pd.Series(_emission_db(method, nearest, parameters, exact), nearest.index)
        weights = pd.Series(10 ** (_size_db(method, nearest) / 10), nearest.index)
        sums = (
            pd.DataFrame({"energy": weights * 10 ** (emission_db / 10), "weight": weights})
            .groupby(nearest["train"])
            .sum()
        )
        trains[f"{method}_db"] = 10 * np.log10(sums["energy"] / sums["weight"])
        trains[f"{method}_scatter_db"] = emission_db.groupby(nearest["train"]).std()
    return trains
