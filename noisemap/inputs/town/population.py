"""Works out the residents and dwellings of each building (Directive 2002/49/EC, Annex II 2.8)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats
from noisemap.core.findings import MINOR, Findings, counted
from noisemap.inputs.town.buildings import FLOOR_HEIGHT_M, USUAL_HEIGHT_M
from noisemap.inputs.town.census import FEW_PEOPLE, share_out
from noisemap.inputs.town.naming import doubt
from noisemap.inputs.town.solids import STOREY_M
from noisemap.project.tables import Exposure
from noisemap.scene.columns import OCCUPANTS
from noisemap.scene.model import Layer

_USUAL_RESIDENTS_PER_DWELLING = 2.2
# Less floor than a bed takes.
_CRAMMED_M2 = 4.0
# A total that is farther from the estimate is likely that of another area.
_PLAUSIBLE_SCALE = 1.6


class People(NamedTuple):
    buildings: Layer
    # The residents and dwellings that have no building here: of the census, or of those not read.
    unplaced: dict[str, float]
    are_estimated: bool


def populate(
    buildings: Layer,
    census: Layer | None,
    unread: Mapping[str, float],
    area: shapely.Geometry | None,
    in_total: Flags,
    settings: Exposure,
    findings: Findings,
) -> People:
    """Fill in `residents` and `dwellings`; all NaN if there is no basis for them.

    ``in_total`` marks the buildings that exposure.total_residents is the sum of.
    """
    clean = buildings.clean.copy()
    homes = clean["use"].isin(["", "residential"]).to_numpy()
    elsewhere = ~homes & (clean["residents"] > 0).to_numpy()
    if elsewhere.any():
        findings.warn(
            f"{counted(elsewhere.sum(), 'building')} whose use is not residential have "
            f"{clean['residents'][elsewhere].sum():,.0f} residents. They are counted."
            " Correct the use or the residents."
        )
    is_address = (clean["host"] != clean["number"]).to_numpy()
    _report_residents(clean, is_address, findings)
    homes = homes & ~is_address
    unplaced, basis, by_floor = dict.fromkeys(OCCUPANTS, 0.0), "", False
    for name in OCCUPANTS:
        unknown = _in_whole_building(clean, name).isna().to_numpy()
        if census and census.clean[f"has_{name}"].any():
            volumes_m3 = _volumes_m3(clean, homes, findings) * unknown
            clean[name], unplaced[name] = share_out(census, name, clean, volumes_m3, area, findings)
        elif clean[name].notna().any():
            if (empty := unknown & homes).any():
                findings.warn(
                    f"{counted(empty.sum(), 'building')} with an empty {name} column: counted as 0."
                    " Fill it in, or add a census layer."
                )
            clean[name], unplaced[name] = clean[name].fillna(0.0), unread.get(name, 0.0)
        elif name == "residents" and census and census.clean["floor_space_m2"].notna().any():
            volumes_m3 = (
                _volumes_m3(clean, homes, findings)
                * _in_whole_building(clean, "floor_space_m2").isna().to_numpy()
            )
            space_m2, unplaced_m2 = share_out(
                census, "floor_space_m2", clean, volumes_m3, area, findings
            )
            each_m2, by_floor = settings.floor_space_per_inhabitant_m2, True
            clean[name], unplaced[name] = space_m2 / each_m2, unplaced_m2 / each_m2
            basis = (
                f"from the census's floor space, at {each_m2:g} m2 each "
                "(exposure.floor_space_per_inhabitant_m2)"
            )
        elif (
            name == "residents"
            and clean["dwellings"].notna().any()
            and (
                clean["floor_space_m2"].isna() | clean["guessed"].str.contains("floor_space")
            ).all()
        ):
            each = settings.residents_per_dwelling or _USUAL_RESIDENTS_PER_DWELLING
            clean[name], unplaced[name] = (
                clean["dwellings"].fillna(0.0) * each,
                unread.get("dwellings", 0.0) * each,
            )
            basis = f"at {each:g} per dwelling (exposure.residents_per_dwelling)"
        elif name == "residents":
            clean[name], by_floor = _from_floor_space(clean, homes, settings, findings), True
            basis = (
                f"from floor space, at {settings.floor_space_per_inhabitant_m2:g} m2 each "
                "(exposure.floor_space_per_inhabitant_m2), in the footprints whose use is residential "
                "or not given"
            ) * bool(clean[name].notna().any())
    _scale_estimate(clean, basis, in_total, settings.total_residents, findings)
    dwellings = _in_whole_building(clean, "dwellings")
    floors = clean["floors"].groupby(clean["host"]).transform("max").fillna(1).clip(1)
    clean["has_whole_floors"] = (dwellings > 0) & (dwellings <= floors)
    host_rule = clean["assignment"].where(~is_address).groupby(clean["host"]).transform("first")
    clean["assignment"] = clean["assignment"].mask(clean["assignment"] == "", host_rule.fillna(""))

    per_dwelling = settings.residents_per_dwelling or (by_floor and _USUAL_RESIDENTS_PER_DWELLING)
    if clean["dwellings"].isna().all() and clean["residents"].notna().any():
        if per_dwelling:
            clean["dwellings"], unplaced["dwellings"] = (
                clean["residents"] / per_dwelling,
                unplaced["residents"] / per_dwelling,
            )
            findings.assume(
                f"Dwellings are estimated at one for {per_dwelling:g} residents "
                "(exposure.residents_per_dwelling)."
            )
        else:
            findings.warn(
                "Dwellings are unknown, and left empty. Give a dwellings column, or "
                "exposure.residents_per_dwelling.",
                MINOR,
            )
    return People(replace(buildings, clean=clean), unplaced, bool(basis))


def _scale_estimate(
    clean: pd.DataFrame, basis: str, in_total: Flags, total: float | None, findings: Findings
) -> None:
    estimate = clean["residents"][in_total].sum()
    if basis and not total:
        findings.warn(
            f"No residents are given, so they are estimated {basis}. Such estimates have been off by half "
            "for a town, and by several times for an old quarter. Add a residents column or a "
            "census, which may be a free population grid, or scale them with exposure.total_residents."
        )
    elif basis and total and estimate:
        clean["residents"] *= total / estimate
        report = (
            findings.assume
            if 1 / _PLAUSIBLE_SCALE < total / estimate < _PLAUSIBLE_SCALE
            else findings.warn
        )
        report(
            f"Residents are estimated {basis}, and scaled from {estimate:,.0f} to "
            f"exposure.total_residents, {total:,.0f}. That must be the total of the area or, with "
            "none, of the whole buildings layer."
        )
    elif total:
        findings.warn(
            "exposure.total_residents is not used, as no residents are estimated. Remove it."
        )


def _heights_m(clean: pd.DataFrame, homes: Flags, findings: Findings) -> Floats:
    """Return each building's height, with the median of the homes where none is given.

    That median is NaN if no home has a height.
    """
    known = clean["height"][homes].dropna()
    if 0 < len(known) < homes.sum():
        findings.assume(
            f"{homes.sum() - len(known):,} residential buildings have no height or floors. For "
            f"counting people they take the median of the others, {known.median():g} m."
        )
    heights_m = clean["height"].fillna(known.median() if len(known) else np.nan) - clean["open_m"]
    # Nobody lives in a canopy.
    return heights_m.mask((clean["open_m"] > 0) & (heights_m < STOREY_M), 0.0).to_numpy()


def _volumes_m3(clean: pd.DataFrame, homes: Flags, findings: Findings) -> Floats:
    """Return the volume of each home, and 0 for other buildings.

    A point stands for a usual building, unless it is an address in a footprint.
    """
    plan_m2 = np.nan_to_num(shapely.area(np.asarray(clean.geometry.array)))
    plan_m2[plan_m2 == 0] = np.median(plan_m2[plan_m2 > 0]) if plan_m2.any() else 1.0
    heights_m = np.nan_to_num(_heights_m(clean, homes, findings), nan=USUAL_HEIGHT_M)
    return plan_m2 * heights_m * homes


def _in_whole_building(clean: pd.DataFrame, name: str) -> pd.Series:
    """Sum a column over each footprint and its address points; NaN if none has a figure."""
    return clean[name].groupby(clean["host"]).transform("sum", min_count=1)


def _report_residents(clean: pd.DataFrame, is_address: Flags, findings: Findings) -> None:
    own, whole = clean["residents"].to_numpy(), _in_whole_building(clean, "residents").to_numpy()
    doubt(
        clean,
        "repeated residents",
        ~is_address & (own > 0) & (whole > own),
        "the footprint has residents, and so have address points inside it. Both are counted: "
        "empty one of them if they are the same people.",
        findings,
    )
    floors = (clean["height"] / FLOOR_HEIGHT_M).clip(1).to_numpy()
    floor_m2 = shapely.area(np.asarray(clean.geometry.array)) * floors
    doubt(
        clean,
        "too many residents",
        (floor_m2 > 0) & (whole >= FEW_PEOPLE) & (floor_m2 < _CRAMMED_M2 * whole),
        f"there is under {_CRAMMED_M2:g} m2 of floor for each resident. They are counted: check "
        "the residents and the height.",
        findings,
    )


def _from_floor_space(
    clean: pd.DataFrame, homes: Flags, settings: Exposure, findings: Findings
) -> Floats:
    """Estimate residents by cases 2A and 2B where the dwellings' floor space is given, else 2D."""
    plan_m2 = np.nan_to_num(shapely.area(np.asarray(clean.geometry.array))) * ~clean[
        "covered"
    ].to_numpy(bool)
    floors = np.where(
        clean["floors"].isna(), _heights_m(clean, homes, findings) / FLOOR_HEIGHT_M, clean["floors"]
    )
    space_m2 = np.where(homes, plan_m2 * settings.dwelling_share_of_floor * floors, 0.0)
    is_given = _in_whole_building(clean, "floor_space_m2").notna().to_numpy()
    space_m2 = np.where(is_given, clean["floor_space_m2"], space_m2)
    if is_given.any():
        findings.assume(
            f"{counted(int(is_given.sum()), 'building')} with a floor_space_m2. For any other, "
            f"dwellings take {settings.dwelling_share_of_floor:.0%} of the floors "
            "(exposure.dwelling_share_of_floor).",
            guess="residents",
        )
    if not np.nansum(space_m2):
        return np.full(len(clean), np.nan)
    return np.nan_to_num(space_m2) / settings.floor_space_per_inhabitant_m2
