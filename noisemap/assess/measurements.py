"""Compares calculated with measured levels, at the receivers that carry measurements."""

import pandas as pd

from noisemap.core.findings import Findings, counted
from noisemap.core.indicators import Hours, level_of
from noisemap.scene.columns import MEASURED


def differences(
    receivers: pd.DataFrame, levels: pd.DataFrame, hours: Hours, findings: Findings
) -> pd.DataFrame:
    """Return calculated less measured for each measured level, with the receiver's `row`."""
    levels = levels.assign(l24h=level_of("l24h", lambda name: levels[name].to_numpy(), hours))
    table = pd.concat(
        pd.DataFrame(
            {
                "id": receivers["id"],
                "indicator": name,
                "measured_db": receivers[column],
                "calculated_db": levels[name],
            }
        )
        for name, column in MEASURED.items()
    ).dropna(subset="measured_db")
    if silent := int(table["calculated_db"].isna().sum()):
        findings.warn(
            f"{counted(silent, 'measured level')} with no calculated one, and so not compared. Check "
            "that those receivers are in reach of a track with traffic in that period."
        )
    table["difference_db"] = table["calculated_db"] - table["measured_db"]
    return table.reset_index(names="row")


def summary(table: pd.DataFrame) -> dict[str, dict[str, float | None]]:
    return {
        name: {
            "count": len(off_db),
            "mean_db": float(off_db.mean()),
            "standard_deviation_db": float(off_db.std()) if len(off_db) > 1 else None,
            "worst_db": float(off_db.iloc[off_db.abs().argmax()]),
        }
        for name, off_db in table.dropna(subset="difference_db").groupby("indicator")[
            "difference_db"
        ]
    }
