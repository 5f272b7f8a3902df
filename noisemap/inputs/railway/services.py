"""Reads the table of services, and leads each one over the tracks."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from noisemap.core.arrays import Rows
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.inputs.formats.table import Table
from noisemap.inputs.formats.table_files import read_table
from noisemap.inputs.railway.traffic import (
    report_copies,
    report_implausible,
    typed_rows,
    without_blank_rows,
)
from noisemap.inputs.railway.train_kinds import BY_NAME, TrainKind, kind_of
from noisemap.inputs.routing.breaks import describe_break
from noisemap.inputs.routing.costs import Runner
from noisemap.inputs.routing.lines import OWN_KINDS, Lines
from noisemap.inputs.routing.places import Names, Place, Places
from noisemap.inputs.routing.reports import Gap, gaps_crossed, report_gaps, running_side
from noisemap.inputs.routing.router import Ends, Move, Router
from noisemap.inputs.routing.speeds import Leg, speed_limits
from noisemap.project.inputs import Input
from noisemap.project.model import Project, train_types
from noisemap.scene.columns import IDLE_HOURS, Mode

_OWN_COLUMNS = ["from", "to", "via", "both_ways"]


def read_services(
    source: Input, project: Project, lines: Lines, stations: pd.DataFrame, findings: Findings
) -> pd.DataFrame:
    """Return the passages of all services, each with its service's columns and `mode`."""
    known_words = [*train_types(project), *stations["name"], *lines.table["id"]]
    table = without_blank_rows(read_table("services", source, findings, known_words))
    services = typed_rows(table, project)
    report_copies(services, table)
    names = Names(stations, lines.table["id"])
    calls = {
        row: found for row in range(len(services)) if (found := _calls(table, services, row, names))
    }
    finder = _WayFinder(
        lines, stations, [place for found in calls.values() for place in found], project, findings
    )
    frames = []
    for row in (row for row in calls if table.valid[row]):
        service = services.iloc[row]
        try:
            mode, ways = finder.of(calls[row], service["train"], service["both_ways"])
        except InputError as error:
            _refuse(table, row, str(error))
            continue
        columns = service.drop([*_OWN_COLUMNS, *IDLE_HOURS]).to_dict() | {"mode": mode}
        passages = pd.concat(ways, ignore_index=True).assign(**columns)
        # Trains idle where they start.
        frames.append(
            passages.assign(**{name: service[name] * (passages.index == 0) for name in IDLE_HOURS})
        )
    report_gaps(finder.gaps, table.origin, findings)
    if not frames:
        return pd.DataFrame()
    routed = pd.concat(frames, ignore_index=True)
    report_implausible(
        routed.drop_duplicates(["traffic_place", "track_id", "is_forward"]), table.origin, findings
    )
    return routed


def _refuse(table: Table, row: int, problem: str) -> None:
    table.refuse(np.arange(len(table.valid)) == row, lambda _: problem)


def _calls(table: Table, services: pd.DataFrame, row: int, names: Names) -> list[Place]:
    calls = []
    for column in ("from", "via", "to"):
        cell = services[column][row]
        try:
            calls += names.find_all(cell) if column == "via" or not cell else [names.find(cell)]
        except InputError as error:
            _refuse(table, row, f"{column} = {error}")
    return calls


class _WayFinder:
    def __init__(
        self, lines: Lines, stations: pd.DataFrame, places: list[Place], project: Project, findings: Findings
    ) -> None:  # fmt: skip
        self._lines, self._stations, self._named = lines, stations, places
        self._project, self._findings = project, findings
        self._places: dict[Mode, Places] = {}
        self._routers: dict[Runner, Router] = {}
        self.gaps: set[Gap] = set()

    def of(
        self, calls: list[Place], train: str, both_ways: bool
    ) -> tuple[Mode, list[pd.DataFrame]]:
        """Return the mode, and the passages of each way that a service takes.

        A train tries the tracks of its own mode first. Raises InputError if there is no way.
        """
        kind = kind_of(train, train_types(self._project)[train], self._project)
        self._report_guess(train, kind)
        problems = []
        for mode in sorted(OWN_KINDS, key=lambda mode: mode != kind.runner.mode):
            try:
                ways = list(self._ways(calls, kind.runner._replace(mode=mode), both_ways))
            except InputError as error:
                problems.append(error)
                continue
            if mode != kind.runner.mode:
                self._findings.warn(
                    f"Train type '{train}' has no way from {calls[0].name!r} to {calls[-1].name!r} on "
                    f"tracks of its mode, {kind.runner.mode}, and takes those of {mode}. Look at the "
                    "flows, and correct its mode or the tracks' railway column."
                )
            return mode, ways
        raise next((error for error in problems if isinstance(error, _NoWay)), problems[0])

    def _report_guess(self, train: str, kind: TrainKind) -> None:
        table = self._lines.table
        has_choice = (
            table["kind"].nunique() > 1
            or table["traffic_mode"].isin(["freight", "passenger"]).any()
        )
        if kind.guessed_from == BY_NAME or (kind.guessed_from and has_choice):
            self._findings.warn(
                f"Train type '{train}' does not declare its mode and cargo, which choose its tracks. By "
                f"{kind.guessed_from}, it runs as with {kind.declaration}. Write those, or the right "
                f"ones, under [trains.{train}]."
            )

    def _router(self, runner: Runner) -> tuple[Places, Router]:
        mode = runner.mode
        if mode not in self._places:
            self._places[mode] = Places(self._lines, self._stations, self._named, mode)
        network = self._places[mode].network
        if runner not in self._routers:
            side = running_side(network, self._project.timetable, self._findings)
            self._routers[runner] = Router(network, runner, side)
        return self._places[mode], self._routers[runner]

    def _ways(self, calls: list[Place], runner: Runner, both_ways: bool) -> Iterator[pd.DataFrame]:
        places, router = self._router(runner)
        stops = [places.arrivals(place) for place in calls]
        for place, stop in zip(calls, stops, strict=True):
            if not len(stop.pieces):
                raise InputError(
                    f"station {place.name!r} has no track near it. Move its point onto the tracks."
                )
        if len(calls) == 2 and calls[0] == calls[1] and not calls[0].is_track:
            raise InputError(
                f"from and to are both {calls[0].name!r}. For a ring, name two stations on it under via."
            )
        paths = [_follow(router, calls, stops)]
        if both_ways:
            there = paths[0]
            ends = [there[0][0] ^ 1, *(path[-1] for path in there)]
            back = [
                places.beside(end) if place.is_track else stop
                for place, stop, end in zip(calls, stops, ends, strict=True)
            ]
            paths.append(
                router.follow(_moves(router, back[::-1]))
                or [path[::-1] ^ 1 for path in there[::-1]]
            )
        # Freight does not halt at the stations that only show its way.
        halts = [places.is_halt(place) for place in calls]
        halts[1:-1] = [is_halt and not runner.is_freight for is_halt in halts[1:-1]]
        for way, at in zip(paths, (halts, halts[::-1]), strict=False):
            self.gaps.update(gaps_crossed(router.network, np.concatenate(way)))
            legs = [Leg(path, *ends) for path, ends in zip(way, pairwise(at), strict=True)]
            parts = speed_limits(router.network, legs, runner.mode, self._project.timetable)
            yield router.network.passages(parts.drop(columns="leg"))


class _NoWay(InputError):
    """The places are on the tracks, but no way leads from one to the next."""


def _moves(router: Router, stops: list[Ends]) -> list[Move]:
    moves = [Move(stops[0].reversed, stops[1])]
    for stop, following in pairwise(stops[1:]):
        onward = np.union1d(router.graph[stop.pieces].indices, stop.pieces ^ 1)
        moves.append(Move(Ends(onward, np.zeros(len(onward))), following))
    return moves


def _follow(router: Router, calls: list[Place], stops: list[Ends]) -> list[Rows]:
    moves = _moves(router, stops)
    if paths := router.follow(moves):
        return paths
    broken = next(count for count in range(len(moves)) if not router.follow(moves[: count + 1]))
    move, between = moves[broken], f"from {calls[broken].name!r} to {calls[broken + 1].name!r}"
    if router.is_possible(move):
        raise _NoWay(
            f"there is no way {between} from the tracks on which the train arrives there. Split "
            "the row in two, or correct via."
        )
    raise _NoWay(
        f"there is no way {between}. {describe_break(router, move.starts.pieces, move.ends.pieces)}"
    )
