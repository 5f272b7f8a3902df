"""Names buildings in messages, as their owner would look for them."""

import pandas as pd

from noisemap.core.arrays import Flags
from noisemap.core.findings import DoubtKind, Findings, listing


def named(clean: pd.DataFrame, which: Flags) -> str:
    """Name some buildings in few words, as their owner would look for them."""
    rows = clean[which]
    if len(rows) == 1:
        return each_named(clean, which)[0]
    return f"{rows['origin'].iloc[0]}, features {listing(rows['number'])}"


def each_named(clean: pd.DataFrame, which: Flags) -> list[str]:
    return [
        f"{origin}, feature {number}" + f" (id {known_as})" * bool(known_as)
        for origin, number, known_as in clean.loc[which, ["origin", "number", "id"]].to_numpy()
    ]


def doubt(
    clean: pd.DataFrame, kind: DoubtKind, which: Flags, text: str, findings: Findings
) -> None:
    if which.any():
        message = f"{named(clean, which)}: {text}"
        findings.doubt(kind, message, clean.geometry[which], each_named(clean, which))
