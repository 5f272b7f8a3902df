"""Counts the trains of the feeds on the tracks, and says what that rests on."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.core.arrays import Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, Findings, counted, listing, suggestion
from noisemap.inputs.gtfs.calendar import Calendar, read_calendar, report_thin_days
from noisemap.inputs.gtfs.courses import read_shapes
from noisemap.inputs.gtfs.files import Feed
from noisemap.inputs.gtfs.matching import CHANGING_TRACK_M, Match, Matcher, network_for
from noisemap.inputs.gtfs.routes import LEFT_OUT, read_routes
from noisemap.inputs.gtfs.trips import Pattern, read_patterns, read_stops, read_trips
from noisemap.inputs.routing.lines import OWN_KINDS, Lines, Mode
from noisemap.inputs.routing.reports import Gap, report_gaps, running_side
from noisemap.inputs.routing.router import Router, gaps_crossed
from noisemap.project.inputs import Input
from noisemap.project.model import Project
from noisemap.project.tables import Periods
from noisemap.scene.columns import PERIODS


def read_timetables(
    source: Input, project: Project, lines: Lines, crs: CRS, findings: Findings
) -> pd.DataFrame:
    """Return the feeds' passages, with `train`, `mode`, `traffic_place` and trains by period."""
    if source.path is None:
        raise InputError("inputs.timetable: name a GTFS feed's zip or folder, not a data frame.")
    feeds = [Feed(path, source.encoding) for path in source.paths]
    routes = [read_routes(feed, project.timetable.trains) for feed in feeds]
    _check_keys(project, pd.concat(routes), findings)
    counts = [
        _FeedCount(feed, own, project, lines, crs, findings)
        for feed, own in zip(feeds, routes, strict=True)
    ]
    frames = [frame for count in counts for frame in count.frames()]
    names = pd.Series(
        [name for count in counts for name in set(count.tally.get("name", ()))], dtype=object
    )
    if names.duplicated().any():
        findings.warn(
            f"inputs.timetable: several feeds have trains of {listing(sorted(names[names.duplicated()]))} "
            "on these tracks, and all are counted. If they are the same trains, remove a feed, or "
            'set its routes to "none" by their route_id under timetable.trains.',
            LIKELY_WRONG,
        )
    return pd.concat(frames) if frames else pd.DataFrame()


def _check_keys(project: Project, routes: pd.DataFrame, findings: Findings) -> None:
    known = [*routes["name"], *OWN_KINDS]
    folded = {name.casefold() for name in [*known, *routes["key"]]}
    for key in (key for key in project.timetable.trains if key.casefold() not in folded):
        findings.warn(
            f"timetable.trains: '{key}' is not used, as no railway route or mode has that name. "
            f"{suggestion(key, known)}There are: {listing(known, 15)}."
        )


def _by_period(pattern: Pattern, position: float, shares: Floats, periods: Periods) -> np.ndarray:
    """Return a pattern's mean daily trains in each period, by their time at this position."""
    call = int(position)
    left_s = pattern.departures_s[:, call]
    time_s = left_s + (position - call) * (pattern.arrivals_s[:, call + 1] - left_s)
    into_day_s = (time_s.round() - 3600 * periods.day_starts_h) % 86_400
    return np.bincount(
        np.searchsorted(3600 * np.cumsum(periods.hours)[:2], into_day_s, "right"), shares, 3
    )


@dataclass
class _FeedCount:
    """Counts the trains of one feed on the tracks, and reports what that rests on."""

    feed: Feed
    routes: pd.DataFrame
    project: Project
    lines: Lines
    crs: CRS
    findings: Findings
    # A row for each pattern that runs here, or should.
    tally: pd.DataFrame = field(default_factory=pd.DataFrame)
    _rows: list[dict] = field(default_factory=list)
    _gaps: set[Gap] = field(default_factory=set)
    _lost: dict[str, shapely.Geometry] = field(default_factory=dict)
    _turns: dict[str, shapely.Geometry] = field(default_factory=dict)

    def frames(self) -> Iterator[pd.DataFrame]:
        feed, wanted = self.feed, self.routes[self.routes["train"] != LEFT_OUT]
        trips, services = read_trips(feed, wanted.index)
        calendar = read_calendar(feed, services, self.project.timetable, self.findings)
        trips["share"] = calendar.share_of_days(trips["service_id"])
        trips, stops = trips[trips["share"] > 0], read_stops(feed, self.crs)
        patterns, unplaced = read_patterns(feed, trips, stops, self.lines.hull.bounds)
        shapes = read_shapes(feed, {p.shape_id for p in patterns}, self.crs, self.lines.hull.bounds)
        for mode in OWN_KINDS:
            if own := [p for p in patterns if wanted["mode"][p.route_id] == mode]:
                yield from self._of_mode(mode, own, shapes, stops, trips["share"].to_numpy())
        self.tally = pd.DataFrame(self._rows)
        if unplaced.any():
            self.findings.warn(
                f"{feed.name}: {counted(int(unplaced.sum()), 'railway trip')} "
                f"({listing(trips.index[unplaced], 3)}) with fewer than two stops that have a place, "
                "and so left out. The feed may be cut short: download it again."
            )
        self._report(calendar, trips)

    def _of_mode(
        self,
        mode: Mode,
        patterns: list[Pattern],
        shapes: dict[str, Floats],
        stops: pd.DataFrame,
        shares: Floats,
    ) -> Iterator[pd.DataFrame]:
        called_at = np.unique(np.concatenate([pattern.stops for pattern in patterns]))
        network, arrivals = network_for(self.lines, stops[["x", "y"]].to_numpy(), called_at, mode)
        side = running_side(network, self.project.timetable, self.findings)
        matcher = Matcher(
            Router(network, mode, side, changing_track_m=CHANGING_TRACK_M),
            mode,
            arrivals,
            stops,
            patterns,
        )
        by_train: dict[str, Floats] = {}
        for pattern in patterns:
            match = matcher.match(pattern, shapes.get(pattern.shape_id))
            counts = by_train.setdefault(
                self.routes["train"][pattern.route_id], np.zeros((len(network), 3))
            )
            for path, position in zip(match.paths, match.positions, strict=True):
                counts[path] += _by_period(
                    pattern, position, shares[pattern.trips], self.project.periods
                )
                self._gaps.update(gaps_crossed(network, path))
            self._note(pattern, match, shares[pattern.trips].sum(), stops)
        for train, counts in by_train.items():
            used = np.flatnonzero(counts.any(axis=1))
            by_period = dict(zip(PERIODS, counts[used].T, strict=True))
            yield network.passages(used).assign(
                train=train, mode=mode, traffic_place=self.feed.name, **by_period
            )

    def _note(self, pattern: Pattern, match: Match, trains: float, stops: pd.DataFrame) -> None:
        if not (match.paths or match.lost):
            return
        states = {
            "is_found": bool(match.paths),
            "is_lost": bool(match.lost),
            "is_guessed": match.is_guessed,
        }
        self._rows.append(
            {
                **self.routes.loc[pattern.route_id],
                "trains": trains,
                "trips": pattern.trips,
                **states,
            }
        )
        for hops, places in ((match.lost, self._lost), (match.turns, self._turns)):
            for ends in (stops.iloc[[hop.start, hop.end]] for hop in hops):
                places[" to ".join(sorted(ends["name"]))] = shapely.Point(*ends[["x", "y"]].mean())

    def _report(self, calendar: Calendar, trips: pd.DataFrame) -> None:
        name, findings, tally = self.feed.name, self.findings, self.tally
        if tally.empty:
            findings.warn(
                f"{name}: none of its {counted(len(trips), 'railway trip')} comes near the tracks, so "
                "100% found no track. Check that it is the feed of this town, with trains or trams.",
                LIKELY_WRONG,
            )
            return
        total = tally["trains"].sum()
        none, part = (
            tally["trains"][which].sum() / total
            for which in (~tally["is_found"], tally["is_found"] & tally["is_lost"])
        )
        shares = (
            f"{none:.1%} of the trips that come near found no track, and {part:.1%} none for a "
            "part of their way"
        )
        findings.assume(
            f"{name}: {total:,.1f} trips a day come near the tracks, as the mean of {calendar}; {shares}."
        )
        if self._lost:
            message = (
                f"{name}: {shares} (routes {listing(tally['name'][tally['is_lost']])}; "
                f"{listing(self._lost, 3)}). They make no sound there: add the missing tracks."
            )
            findings.doubt("trains without a track", message, self._lost.values(), self._lost)
        if tally["is_guessed"].any():
            guessed = tally[tally["is_guessed"]]
            findings.warn(
                f"{name}: {guessed['trains'].sum():,.1f} trains a day of {listing(guessed['name'])} call "
                "only outside the tracks and have no shape. They are taken to pass through; if a "
                'route does not, set it to "none" under timetable.trains.'
            )
        for train, routes in tally[tally["key"] == ""].groupby("train"):
            findings.assume(
                f"{name}: routes {listing(sorted(routes['name']), 8)} are taken as '{train}', which is "
                "a guess by their mode or name. Set their types under timetable.trains."
            )
        if len(left_out := self.routes["name"][self.routes["train"] == LEFT_OUT]):
            findings.assume(
                f"{name}: routes {listing(left_out)} are left out, as timetable.trains says."
            )
        if self._turns:
            findings.assume(
                f"{name}: trains turn where no switch is mapped, from {listing(self._turns, 3)}."
            )
        report_gaps(self._gaps, name, findings)
        runs = trips["service_id"].iloc[np.concatenate(list(tally["trips"]))].value_counts()
        report_thin_days(calendar, runs, name, findings)
