"""Holds the sound field of CNOSSOS-EU, which is a scene in the form that the path kernel takes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Records
from noisemap.core.geometry import Bounds, boxes_touch, grown
from noisemap.engine.edges import BARRIER, EDGE, NUDGE_M, WALL, index_edges
from noisemap.engine.paths import site
from noisemap.engine.paths.candidates.wall_sound import GROUP_M
from noisemap.engine.paths.keeping import STRETCHES_KEPT
from noisemap.engine.pyramid import with_pyramid
from noisemap.methods.base import EnergyRows, Smoothness, SoundField, Visit
from noisemap.methods.cnossos.clearance import widest_steps_m
from noisemap.methods.cnossos.ear import PathEar
from noisemap.methods.cnossos.obstacles import LONGEST_PIECE_M, Obstacles, cell_size_m
from noisemap.scene.landscape import GroundCover, Terrain, edges_touching
from noisemap.scene.model import Receivers


def air_absorption_db_per_km(
    temperature_c: float, humidity_percent: float, pressure_pa: float
) -> Floats:
    """Return the air's absorption by ISO 9613-1, at the exact mid-band frequencies."""
    kelvin, pressure = temperature_c + 273.15, pressure_pa / 101_325
    warmth, hz2 = kelvin / 293.15, (1000 * 10 ** (0.3 * np.arange(-4, 4))) ** 2
    vapour = humidity_percent * 10 ** (4.6151 - 6.8346 * (273.16 / kelvin) ** 1.261) / pressure
    oxygen_hz = pressure * (24 + 40_400 * vapour * (0.02 + vapour) / (0.391 + vapour))
    nitrogen_hz = (
        pressure * warmth**-0.5 * (9 + 280 * vapour * np.exp(-4.170 * (warmth ** (-1 / 3) - 1)))
    )
    oxygen = 0.01275 * np.exp(-2239.1 / kelvin) / (oxygen_hz + hz2 / oxygen_hz)
    nitrogen = 0.1068 * np.exp(-3352.0 / kelvin) / (nitrogen_hz + hz2 / nitrogen_hz)
    return 8686 * hz2 * (1.84e-11 * warmth**0.5 / pressure + warmth**-2.5 * (oxygen + nitrogen))


@dataclass(frozen=True)
class PathField(SoundField):
    sources: Records
    spectra: NDArray[np.float32]
    obstacles: Obstacles
    ground: GroundCover
    terrain: Terrain
    air_db_per_km: Floats
    favourable: Floats
    patterns: NDArray[np.float32]
    settings: Records
    reach_m: float
    tile_cells: int
    grid_height_m: float
    indoor_depth_m = 300.0
    energy_rows = EnergyRows.of(bands=8, major=True, stretches=STRETCHES_KEPT)

    def part(self, bounds: Bounds) -> Self:
        around = grown(bounds, self.reach_m + 1)
        starts = np.column_stack([self.sources["x"], self.sources["y"]])
        sources = self.sources[
            boxes_touch(np.tile(starts, 2), grown(around, LONGEST_PIECE_M + GROUP_M))
        ]
        spectra, sources["spectrum"] = np.unique(sources["spectrum"], return_inverse=True)
        obstacles, renumbered = self.obstacles.part(around)
        sources["feature"] = 0  # A tile does not depend on how features are numbered.
        sources["roof"] = renumbered[sources["roof"]]
        ground, terrain = self.ground.part(around), self.terrain.part(around)
        return replace(
            self,
            sources=sources,
            spectra=self.spectra[spectra],
            obstacles=obstacles,
            ground=ground,
            terrain=terrain,
        )

    def indoors(self, x: Floats, y: Floats) -> Flags:
        """Return which cells are in a footprint, even one lower than the grid, and not under it."""
        east, north = x.ravel() + NUDGE_M[0], y.ravel() + NUDGE_M[1]
        z = np.zeros(len(east))
        if np.isfinite(self.obstacles.floor_z).any():
            z = self.terrain.locate(east, north)[0] + self.grid_height_m
        return self.obstacles.building_at(east, north, z).reshape(x.shape) >= 0

    def energies(self, receivers: Receivers) -> Floats:
        return self.ear(Visit("", receivers.bounds, wants_bands=True)).energies(receivers)

    def ear(self, visit: Visit) -> PathEar:
        return PathEar(self, visit)

    def smoothness(self, x: Floats, y: Floats, spacing_m: float) -> Smoothness | None:
        if self.settings["exact"][0]:
            return None
        steps_m = widest_steps_m(x, y, spacing_m, self.obstacles, self.sources, self.reach_m)
        east, north = np.meshgrid(x, y)
        return Smoothness(
            steps_m, self.terrain.locate(east.ravel(), north.ravel())[0].reshape(east.shape)
        )

    def enclosed(self, receivers: Receivers) -> NDArray[np.bool_]:
        """Return which receivers are inside a building and under its roof."""
        x, y = receivers.x + NUDGE_M[0], receivers.y + NUDGE_M[1]
        z = self.terrain.locate(x, y)[0] + receivers.height_m
        return self.obstacles.is_below_roof(self.obstacles.building_at(x, y, z), z)

    def placed(self, receivers: Receivers) -> Records:
        """Return the receivers as records, moved out of buildings and from under decks."""
        z = self.terrain.locate(receivers.x, receivers.y)[0] + receivers.height_m
        x, y = self.obstacles.decks.out_from_under(receivers.x, receivers.y, z)
        for row in np.flatnonzero(self.enclosed(replace(receivers, x=x, y=y))):
            x[row], y[row] = self.obstacles.nearest_outside(x[row], y[row], z[row])
        placed = np.zeros(len(receivers), site.RECEIVER)
        x, y = placed["x"], placed["y"] = x + NUDGE_M[0], y + NUDGE_M[1]
        placed["ground_z"], placed["triangle"] = self.terrain.locate(x, y)
        placed["z"] = placed["ground_z"] + receivers.height_m
        placed["ground_factor"] = self.ground.at(x, y)
        placed["roof"] = self.obstacles.building_at(x, y, placed["z"])
        placed["roof_is_in_the_air"] = np.append(np.isfinite(self.obstacles.floor_z), 0)[
            placed["roof"]
        ]
        placed["roof_z"] = np.append(self.obstacles.roof_z, 0.0)[placed["roof"]]
        if receivers.from_wall_m is not None:
            placed["wall_x"], placed["wall_y"] = receivers.from_wall_m.T
        return placed

    def site_around(
        self, bounds: Bounds, *last_edges: Records
    ) -> tuple[site.Site, NDArray[np.int64]]:
        """Return the site around the receivers in a box, and the key of each stretch.

        The site numbers the stretches from 0.
        """
        around = grown(bounds, self.reach_m + 1)
        walls = self.obstacles.edges_touching(around)
        edges = np.concatenate(
            [
                walls,
                self.obstacles.decks.edges,
                edges_touching(self.ground.edges(), around),
                *last_edges,
            ],
            dtype=EDGE,
        )
        sources, on_track = self.sources.copy(), self.sources["stretch"] >= 0
        keys, sources["stretch"][on_track] = np.unique(
            sources["stretch"][on_track], return_inverse=True
        )
        sources["triangle"] = self.terrain.locate(sources["x"], sources["y"])[1]
        traits = [
            sources[name]
            for name in (
                "spectrum",
                "kind",
                "roof",
                "is_major",
                "ground_factor",
                "pattern",
                "axis_deg",
            )
        ]
        sources["likeness"] = np.unique(np.column_stack(traits), axis=0, return_inverse=True)[
            1
        ].ravel()
        standing = np.flatnonzero(
            (edges["obstacle"] >= 0) & np.isin(edges["kind"], [WALL, BARRIER])
        )
        obstacle = edges["obstacle"][standing]
        lines = site.index_lines(sources)
        around_site = site.Site(
            grid=index_edges(edges, cell_size_m(self.reach_m)),
            surface=with_pyramid(self.terrain.surface),
            sources=sources,
            lines=lines,
            line_groups=site.group_lines(lines),
            spectra=np.ascontiguousarray(self.spectra),
            high_shares=self.spectra[:, site.HIGH : site.DIRECTIVITY].sum(axis=(1, 2), dtype=float)
            / (self.spectra[:, : site.DIRECTIVITY].sum(axis=(1, 2)) + 1e-30),
            absorption=np.ascontiguousarray(self.obstacles.absorption),
            air_per_m=(self.air_db_per_km * np.log(10) / 10_000).astype(np.float32),
            favourable=np.ascontiguousarray(self.favourable),
            patterns=np.ascontiguousarray(self.patterns),
            obstacle_starts=np.append(0, np.bincount(obstacle).cumsum()),
            of_obstacles=standing[np.argsort(obstacle, kind="stable")],
        )
        return around_site, keys
