"""Works out how the barriers and buildings of two runs differ, and carries receivers over that."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Records
from noisemap.core.geometry import Bounds, boxes_touch, grown
from noisemap.core.keys import Finder
from noisemap.core.packing import pack, unpack
from noisemap.engine.edges import EDGE, GROUND, HIT, WALL, index_edges
from noisemap.engine.paths import site
from noisemap.engine.paths.keeping import new_shelf
from noisemap.engine.paths.updating.memory import Memory
from noisemap.engine.paths.updating.obstacles import Change, Space, carry_over
from noisemap.engine.paths.updating.traffic import new_slots
from noisemap.engine.paths.work import Scratch, Workspace
from noisemap.methods.base import FullRunNeededError
from noisemap.methods.cnossos.field import PathField
from noisemap.methods.cnossos.updates.hearings import Hearings, rows_of
from noisemap.methods.cnossos.updates.keys import WALL_FIELDS, edge_keys, source_keys
from noisemap.scene.landscape import edge_boxes, edge_lines
from noisemap.scene.model import Receivers

# Receivers this near a changed wall are always traced again.
_NEAR_M = 20.0
# Beyond these, following the change would take about as long as a full run.
_MOST_EDGES, _WIDEST_M = 4000, 12_000.0
_CELL_M = 96.0
# No source runs under this building.
_GONE = -2
_KEPT_FIELDS = (*WALL_FIELDS, "width_m", "material")


class WallTable(NamedTuple):
    edges: Records
    absorption: NDArray[np.floating]

    def packed(self) -> bytes:
        return pack(self.absorption, *(self.edges[name] for name in _KEPT_FIELDS))

    @classmethod
    def unpacked(cls, content: bytes) -> Self:
        absorption, *columns = unpack(content)
        edges = np.zeros(len(columns[0]), EDGE)
        for name, column in zip(_KEPT_FIELDS, columns, strict=True):
            edges[name] = column
        edges["building"], edges["obstacle"] = _GONE, -1
        return cls(edges, absorption)

    def not_in(self, other: "WallTable") -> Flags:
        return Finder(edge_keys(*other)).rows(edge_keys(*self)) < 0


def _lying(edges: Records, rows: slice) -> Records:
    """Return the edges with those in ``rows`` as boundaries between equal ground, which do nothing."""
    edges = edges.copy()
    edges[["kind", "za", "zb", "floor_z"]][rows] = GROUND, 0.0, 0.0, -np.inf
    return edges


class WallChange:
    """Holds the scene around the changed walls, as it was and as it is."""

    def __init__(self, before: WallTable, field: PathField) -> None:
        after = WallTable(field.obstacles.edges, field.obstacles.absorption)
        gone, new = before.edges[before.not_in(after)], after.edges[after.not_in(before)]
        changed = np.concatenate([gone, new], dtype=EDGE)
        self.gone_m, self.new_m = (
            float(shapely.length(edge_lines(own)).sum()) for own in (gone, new)
        )
        boxes = edge_boxes(changed)
        self._bounds: Bounds = (*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0))
        _require_local(changed, self._bounds, field)
        self._lines, heard_in = (
            shapely.STRtree(edge_lines(changed)),
            grown(self._bounds, field.reach_m),
        )
        self._part = part = field.part(heard_in)
        obstacles = part.obstacles
        is_new = WallTable(obstacles.edges, obstacles.absorption).not_in(before)
        gone["material"] += len(obstacles.absorption)
        obstacles_of_both = replace(
            obstacles,
            edges=obstacles.edges[~is_new],
            absorption=np.vstack([obstacles.absorption, before.absorption]),
        )
        both, _ = replace(part, obstacles=obstacles_of_both).site_around(
            heard_in, gone, obstacles.edges[is_new]
        )
        edges, first_new = both.grid.edges, len(both.grid.edges) - len(new)
        sides = (
            both._replace(grid=both.grid._replace(edges=_lying(edges, rows)))
            for rows in (slice(first_new, None), slice(first_new - len(gone), first_new))
        )
        self._change = Change(next(sides), next(sides), index_edges(changed, _CELL_M))
        self._sources, self._walls = (
            Finder(source_keys(both.sources)),
            Finder(edge_keys(edges, both.absorption)),
        )

    def reaches(self, receivers: Receivers) -> Flags:
        if not len(self._part.sources):
            return np.zeros(len(receivers), bool)
        places = np.column_stack([receivers.x, receivers.y] * 2)
        return boxes_touch(places, grown(self._bounds, self._part.reach_m))

    def lie_between(self, receivers: Receivers, boxes: Floats) -> Flags:
        """Flag the receivers that have a changed wall between themselves and their box, or near that."""
        rows = np.flatnonzero(np.isfinite(boxes).all(axis=1))
        x, y = (
            np.column_stack([own[rows], boxes[rows][:, columns]])
            for own, columns in ((receivers.x, [0, 0, 2, 2]), (receivers.y, [1, 3, 3, 1]))
        )
        fans = shapely.convex_hull(shapely.multipoints(np.stack([x, y], axis=2)))
        near = self._lines.query_nearest(fans, _NEAR_M, all_matches=False)[0]
        return np.isin(np.arange(len(receivers)), rows[near])

    def carried_over(self, hearings: Hearings, receivers: Receivers) -> Hearings:
        """Return the hearings of receivers that the change reaches, as they are after it."""
        sources, walls = self._sources.rows(hearings.sources), self._walls.rows(hearings.walls)
        earlier = hearings.renumbered(sources.clip(0), walls)
        close = np.flatnonzero(
            boxes_touch(
                np.column_stack([receivers.x, receivers.y] * 2), grown(self._bounds, _NEAR_M)
            )
        )
        near = self._lines.query(
            shapely.points(receivers.x[close], receivers.y[close]), "dwithin", _NEAR_M
        )[0]
        earlier.doubt[close[near]] = np.inf
        attempts: list[Memory] = []
        Workspace().run(partial(self._attempt, self._part.placed(receivers), earlier, attempts))
        return Hearings.on_site(hearings.receivers, attempts[-1], self._change.after)

    def _attempt(
        self, placed: Records, earlier: Memory, attempts: list[Memory], scratch: Scratch
    ) -> None:
        size = len(scratch.hits)
        space = Space(
            np.zeros(size, HIT),
            new_slots(),
            np.zeros(4 * size, site.TRACED),
            new_shelf(self._change.after),
        )
        attempts[:] = [rows_of(earlier, np.arange(len(placed)))]
        carry_over(self._change, scratch, space, self._part.settings, placed, attempts[0])


def _require_local(changed: Records, bounds: Bounds, field: PathField) -> None:
    if len(changed) > _MOST_EDGES:
        raise FullRunNeededError(
            f"{len(changed):,} walls differ, and an update follows up to {_MOST_EDGES:,}"
        )
    if max(bounds[2] - bounds[0], bounds[3] - bounds[1]) > _WIDEST_M:
        raise FullRunNeededError(f"the changed walls lie over {_WIDEST_M / 1000:g} km apart")
    if (
        (changed["kind"] == WALL) & (np.isfinite(changed["floor_z"]) | (changed["is_open"] > 0))
    ).any():
        raise FullRunNeededError(
            "a roof over a track, or a building that stands in the air, differs"
        )
    points = field.sources[field.sources["length_m"] == 0]
    if boxes_touch(
        np.column_stack([points["x"], points["y"]] * 2), grown(bounds, field.reach_m)
    ).any():
        raise FullRunNeededError("walls differ within reach of a point source")
