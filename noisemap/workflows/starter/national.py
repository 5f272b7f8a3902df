"""Keeps the track of a NoiseModelling layout as it is, given the catalogue that it refers to."""

from collections.abc import Collection

import pandas as pd

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, listing
from noisemap.methods.cnossos.national.contents import Catalogue
from noisemap.methods.cnossos.national.reader import read_catalogue
from noisemap.workflows.starter.draft import Draft

# By column: our key, and what that layout takes where it is empty.
_COLUMNS = {
    "transfer": ("track_transfer", "SNCF4"),
    "roughness": ("rail_roughness", "SNCF1"),
    "impact": ("impact_roughness", ""),
    "bridge": ("bridge_transfer", ""),
}
_ON_SLAB = ("8", "SNCF8", "EU10")


def catalogue_of(draft: Draft) -> Catalogue:
    try:
        return read_catalogue(draft.catalogue)
    except ValueError as error:
        raise InputError(f"{error}.") from None


def _with_metal_bridges(
    typed: pd.Series, known: Collection[str], origin: str, findings: Findings
) -> pd.Series:
    """Turn the layout's 1, a metal bridge, into the catalogue's 2. Its entry 1 is any bridge, of 0 dB."""
    if not (typed == "1").any():
        return typed
    if {"2", "SNCF2"}.isdisjoint(known):
        findings.warn(
            f"{origin}: BRIDGE = 1 is a metal bridge in this layout, but is taken as the catalogue's entry "
            "1. Check that entry under [cnossos] in the project."
        )
        return typed
    findings.warn(
        f"{origin}: BRIDGE = 1 is a metal bridge without ballast in this layout, so it gets the "
        "catalogue's entry 2. If you meant entry 1, correct bridge_transfer under [cnossos] in the project."
    )
    return typed.mask(typed == "1", "2")


def national_track_types(
    sections: pd.DataFrame, origin: str, draft: Draft, findings: Findings
) -> pd.Series:
    """Return a track type for each combination of catalogue entries, and add them to the draft."""
    spectra, chosen = catalogue_of(draft).spectra, {}
    for column, (key, default) in _COLUMNS.items():
        known = {name.upper(): name for name in spectra.get(key, ())}
        typed = sections[column].mask(sections[column].isin(["", "0", "EU0"]), default)
        if column == "bridge":
            typed = _with_metal_bridges(typed, known, origin, findings)
        # The same entry is 4 in versions 4 and 5, and SNCF4 in version 6.
        names = (
            typed.map(known)
            .fillna(("SNCF" + typed).map(known))
            .fillna(typed.str.removeprefix("SNCF").map(known))
        )
        if len(unknown := typed[names.isna() & (typed != "")]):
            findings.warn(
                f"{origin}: {column.upper()} = {listing(unknown)} is not in the catalogue, so our own "
                "default stands in. Correct it under [cnossos] in the project."
            )
        chosen[key] = names.astype(object).fillna("")
    table = pd.DataFrame(chosen).replace({"track_transfer": {"": "mono_medium"}})
    track_types = table.agg("+".join, axis=1).str.rstrip("+")
    for name, row in table.groupby(track_types).first().iterrows():
        ground = {"ground_factor": 0} if row["track_transfer"] in _ON_SLAB else {}
        draft.track_types[name] = {key: entry for key, entry in row.items() if entry} | ground
    return track_types
