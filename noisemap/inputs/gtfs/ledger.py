"""Accounts for every trip of a feed: it is counted, or left out for one reason."""

from collections import Counter
from enum import StrEnum

import numpy as np

from noisemap.core.arrays import Flags, Rows


class Fate(StrEnum):
    COUNTED = "counted"
    NO_RAILWAY = "of buses or other modes"
    NO_ROUTE = "of a route that routes.txt lacks"
    SET_TO_NONE = "left out by timetable.trains"
    NAMED_AS_BUS = "of routes that are named as buses"
    UNPLACED = "with under two stops that have a place"
    FAR = "far from the tracks"
    UNTIMED = "without times"
    NO_CALENDAR = "with a service_id that no calendar has"
    OTHER_DAYS = "on none of the days"
    PASSES_BY = "passing by outside the tracks"
    NO_TRACK = "without a track"
    REPEATED = "repeating a train that is counted"
    SUPERSEDED = "replaced by a later feed"


class Ledger:
    """Holds the fate of each railway trip, and the number of the other trips."""

    def __init__(self, trips: int, others: Counter[Fate]) -> None:
        self._fates, self._others = np.full(trips, None, object), others

    @property
    def is_open(self) -> Flags:
        return np.equal(self._fates, np.array(None))

    def settle(self, trips: Rows | Flags, fate: Fate) -> Rows:
        """Give this fate to those of the trips that have none yet, and return them."""
        rows = np.arange(len(self._fates))[trips]
        rows = np.unique(rows[self.is_open[rows]])
        self._fates[rows] = fate
        return rows

    def __str__(self) -> str:
        counts = self._others + Counter(self._fates)
        parts = [
            f"{counts[fate]:,} {fate}" for fate in Fate if counts[fate] or fate == Fate.COUNTED
        ]
        return f"Its trips are {counts.total():,} in all: {'; '.join(parts)}."
