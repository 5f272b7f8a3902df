"""Counts the trains of the feeds on the tracks."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import numpy as np
import pandas as pd
from pyproj import CRS

from noisemap.core.arrays import Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, listing, suggestion
from noisemap.inputs.gtfs.files import DAY_S, open_feeds
from noisemap.inputs.gtfs.matching.matcher import Matcher
from noisemap.inputs.gtfs.overlaps import Runs, count_once
from noisemap.inputs.gtfs.reader import Schedule, read_schedule
from noisemap.inputs.gtfs.reports import Placed, report_feed
from noisemap.inputs.gtfs.routes import Route, read_routes
from noisemap.inputs.routing.costs import Runner
from noisemap.inputs.routing.lines import OWN_KINDS, Lines
from noisemap.inputs.routing.speeds import speed_limits
from noisemap.methods.base import TrainType
from noisemap.project.inputs import Input
from noisemap.project.model import Project, train_types
from noisemap.project.tables import Periods
from noisemap.scene.columns import PERIODS, Mode


def read_timetables(
    source: Input, project: Project, lines: Lines, crs: CRS, findings: Findings
) -> pd.DataFrame:
    """Return the feeds' passages, with `train`, `mode`, `traffic_place`, speed limits and counts."""
    schedules = _read_schedules(source, project, lines, crs, findings)
    placed = [
        one for mode in OWN_KINDS for one in _place(mode, schedules, project, lines, findings)
    ]
    count_once([one.runs for one in placed], findings)
    for schedule in schedules:
        report_feed(schedule, [one for one in placed if one.runs.schedule is schedule], findings)
    frames = [_passages(one, project) for one in placed if one.match.legs and one.trains]
    return pd.concat(frames) if frames else pd.DataFrame()


def _read_schedules(
    source: Input, project: Project, lines: Lines, crs: CRS, findings: Findings
) -> list[Schedule]:
    if source.path is None:
        raise InputError("inputs.timetable: name a GTFS feed's zip or folder, not a data frame.")
    settings = project.timetable
    with ExitStack() as opened:
        feeds = [
            feed for path in source.paths for feed in open_feeds(path, source.encoding, opened)
        ]
        for number, feed in reversed(list(enumerate(feeds))):
            if any(feed.name == other.name for other in feeds[:number]):
                feed.name += f" (feed {number + 1})"
        routes = [read_routes(feed, settings.trains, findings) for feed in feeds]
        _check_keys(project, [route for own in routes for route in own.values() if route], findings)
        schedules = [
            read_schedule(feed, own, settings, lines.hull.bounds, crs, findings)
            for feed, own in zip(feeds, routes, strict=True)
        ]
    problems = [
        f"{schedule.name} covers {schedule.unwanted}, which has no day from timetable.first_day to "
        "last_day. Change or remove those, or use another feed."
        for schedule in schedules
        if schedule.unwanted
    ]
    if problems and not any(schedule.spans for schedule in schedules):
        raise InputError(*problems)
    for problem in problems:
        findings.warn(problem)
    return schedules


def _check_keys(project: Project, routes: Sequence[Route], findings: Findings) -> None:
    known = [*(route.name for route in routes), *OWN_KINDS]
    folded = {name.casefold() for name in [*known, *(route.key for route in routes)]}
    for key in (key for key in project.timetable.trains if key.casefold() not in folded):
        findings.warn(
            f"timetable.trains: '{key}' is not used, as no railway route or mode has that name. "
            f"{suggestion(key, known)}There are: {listing(known, 15)}."
        )


def _place(
    mode: Mode, schedules: Sequence[Schedule], project: Project, lines: Lines, findings: Findings
) -> Iterator[Placed]:
    """Yield the patterns of one mode that run on the tracks, or should."""
    own = [
        Runs.of(s, pattern)
        for s in schedules
        for pattern in s.patterns
        if pattern.route.mode == mode
    ]
    if not own:
        return
    matcher = Matcher(lines, mode, [runs.pattern for runs in own], project.timetable, findings)
    trains = train_types(project)
    for runs in sorted(own, key=lambda runs: matcher.only_passes(runs.pattern)):
        pattern = runs.pattern
        match = matcher.match(
            pattern,
            runs.schedule.shapes.get(pattern.shape_id),
            _runner(pattern.route, trains[pattern.route.train]),
        )
        if match.legs or match.notes:
            yield Placed(runs, matcher.network, match)


def _runner(route: Route, train: TrainType) -> Runner:
    # A guessed type is no evidence: where the wires end, it is the guess that changes.
    is_electric = train.traction == "electric" and bool(route.key or route.mode != "rail")
    return Runner(route.mode, train.carries == "freight", is_electric)


def _passages(placed: Placed, project: Project) -> pd.DataFrame:
    runs, match, mode = placed.runs, placed.match, placed.runs.pattern.route.mode
    parts = speed_limits(placed.network, match.legs, mode, project.timetable)
    counts = np.zeros((len(match.legs), len(PERIODS)))
    for shift_s, days in runs.schedule.clock_shifts.items():
        shares = runs.shares(days)
        for leg, position in enumerate(match.positions):
            counts[leg] += _by_period(
                runs.pattern.times_at_s(position) + shift_s, shares, project.periods
            )
    by_period = dict(zip(PERIODS, counts[parts.pop("leg")].T, strict=True))
    return placed.network.passages(parts).assign(
        train=placed.train, traffic_place=runs.schedule.name, mode=mode, **by_period
    )


def _by_period(times_s: Floats, shares: Floats, periods: Periods) -> Floats:
    into_day_s = (times_s.round() - 3600 * periods.day_starts_h) % DAY_S
    period = np.searchsorted(3600 * np.cumsum(periods.hours)[:2], into_day_s, "right")
    return np.bincount(period, shares, len(PERIODS)).astype(float)
