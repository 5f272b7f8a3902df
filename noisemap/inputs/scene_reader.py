"""Reads all inputs of a project into a Scene, recording every fault on the way."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.errors import InputError
from noisemap.findings import Findings, counted
from noisemap.geometry import LINES, Bounds, grown, within_reach_of
from noisemap.inputs import crs as crs_tools
from noisemap.inputs import limits
from noisemap.inputs.layers import GeoDataset, open_layer, require_near, whole_columns
from noisemap.inputs.places import read_area, read_receivers
from noisemap.inputs.surroundings import read_barriers, read_ground, read_sources
from noisemap.inputs.town import MARGIN_M, Town, read_town
from noisemap.inputs.tracks import read_tracks
from noisemap.inputs.traffic import join_flows, no_traffic, read_traffic
from noisemap.landscape import GroundCover, Terrain
from noisemap.methods import METHODS
from noisemap.project import Input, Project, method_settings, named_inputs
from noisemap.scene import IDLE_HOURS, Layer, Scene

Read = TypeVar("Read")
Region: TypeAlias = shapely.Geometry | None

_NEED_OBSTACLES = ("barriers", "terrain", "sources")


def read_scene(project: Project, findings: Findings) -> Scene:
    """Raises InputError if no scene can be built; lesser errors are left in ``findings``."""
    return _Reader(project, findings).scene()


class _Reader:
    def __init__(self, project: Project, findings: Findings) -> None:
        self.project, self.findings, self.method = project, findings, METHODS[project.method]
        self.reach_m = project.propagation.max_distance_m + MARGIN_M + 2 * project.grid.spacing_m
        self.inputs = self._usable_inputs()
        self.layers: dict[str, GeoDataset] = {}
        self._open_layers()
        # After an error here, any CRS will do to find the faults in the layers' columns.
        self.crs = next((layer.crs for layer in self.layers.values()), crs_tools.WGS84)
        with findings.collecting():
            if anchor := self._anchor():
                lon_lat = self.layers.get("area", anchor).lon_lat
                assert lon_lat is not None
                self.crs = crs_tools.working_crs(project.crs, anchor.crs, lon_lat, findings)

    def scene(self) -> Scene:
        project, findings = self.project, self.findings
        area = self._read("area", read_area)
        receivers = self._read("receivers", partial(read_receivers, height_m=project.grid.height_m))
        mapped = area
        if area is None and project.grid.enabled and project.grid.bounds:
            mapped = shapely.box(*project.grid.bounds)

        # With a mapped region, that decides which sources are needed. Without, the sources decide.
        town = region = None
        if mapped is not None:
            region = self._around(mapped, receivers)
            town = self._town(region if self.method.obstacles else mapped, mapped, area)
            region = self._around(
                mapped, receivers, town.buildings.select(town.assessed) if town else None
            )
        tracks, track_ids = self._tracks(region)
        sources = self._read("sources", partial(read_sources, region=region))
        sounding = np.concatenate(
            [layer.shapes for layer in (tracks, sources) if layer] or [np.empty(0, object)]
        )
        reached = within_reach_of(sounding, self.reach_m)
        if mapped is None:
            region = None if reached.is_empty else reached
            town = self._town(region, None, None)

        default_ground = project.propagation.ground_factor
        findings.assume(
            f"The ground factor is {default_ground:g} (0 is hard, 1 is soft) wherever no ground "
            "polygon says otherwise, and sound is followed for "
            f"{project.propagation.max_distance_m:g} m. Both are under [propagation]."
        )
        ground = self._read("ground", partial(read_ground, region=region, default=default_ground))
        barriers = self._read("barriers", partial(read_barriers, region=region))
        terrain, traffic = Terrain(), None
        with findings.collecting():
            if "terrain" in self.inputs and not reached.is_empty and self._anchor():
                heard = reached if region is None else reached.intersection(region)
                terrain = self._terrain(self.inputs["terrain"], heard, sounding)
        with findings.collecting():
            source = project.inputs.traffic
            traffic = read_traffic(source, project, track_ids, findings) if source else no_traffic()
        if tracks is None or traffic is None or not self._anchor():
            raise InputError(*findings.errors)

        if (traffic[IDLE_HOURS] > 0).any(axis=None) and len(tracks) < self.layers[
            "tracks"
        ].dataset.feature_count:
            # Idling is spread over all features of a track, also those out of reach.
            whole = self.layers["tracks"].quietly().read(self.crs, (LINES,))
            lengths_m = pd.Series(shapely.length(whole.shapes)).groupby(whole.values["id"]).sum()
            tracks.clean["section_m"] = tracks.clean["id"].map(lengths_m)
        buildings, unplaced = (
            town.populated(terrain, area, project.exposure, findings) if town else (None, {})
        )
        named = {
            "tracks": tracks,
            "traffic_rows": traffic,
            "buildings": buildings,
            "receivers": receivers,
        }
        named |= {"barriers": barriers, "sources": sources}
        return Scene(
            crs=self.crs,
            tracks=tracks,
            flows=join_flows(tracks, traffic, findings, self.method.idling),
            ground=ground or GroundCover(default_ground, np.empty(0, object), np.empty(0)),
            terrain=terrain,
            buildings=buildings,
            footprints=town.footprints if town else None,
            barriers=barriers,
            sources=sources,
            receivers=receivers,
            area=area,
            agglomerations=self._read("agglomerations", read_area),
            unplaced=unplaced,
            counts={name: 0 if rows is None else len(rows) for name, rows in named.items()},
        )

    def _usable_inputs(self) -> dict[str, Input]:
        inputs = named_inputs(self.project)
        if self.method.obstacles:
            return inputs
        able = " or ".join(f'"{method.name}"' for method in METHODS.values() if method.obstacles)
        if "tracks" not in inputs:
            raise InputError(
                f"inputs.sources: {self.method.title} takes only tracks. Set method = {able}."
            )
        if ignored := [key for key in _NEED_OBSTACLES if key in inputs]:
            self.findings.warn(
                f"{self.method.title} knows only tracks over open ground. It ignores the "
                f"{', '.join(ignored)} of this project, and buildings screen nothing. "
                f"method = {able} takes them into account."
            )
        return {key: source for key, source in inputs.items() if key not in ignored}

    def _anchor(self) -> GeoDataset | None:
        """The layer that says where the map is."""
        return self.layers.get("tracks" if "tracks" in self.inputs else "sources")

    def _open_layers(self) -> None:
        for key in sorted(
            self.inputs.keys() - {"traffic", "terrain"},
            key=lambda key: (key != "tracks", key != "sources", key),
        ):
            with self.findings.collecting():
                self.layers[key] = self._open(key)

    def _open(self, key: str) -> GeoDataset:
        layer, anchor = open_layer(key, self.inputs[key], self.findings), self._anchor()
        if layer.dataset.bounds is None:
            message = f"{layer.dataset.origin}: the {key} layer has no features with geometry."
            if key in ("tracks", "area", "terrain") or (
                key == "sources" and "tracks" not in self.inputs
            ):
                raise InputError(f"{message} Name another file or layer.")
            self.findings.warn(message)
        if anchor:
            require_near(layer, anchor, self.project.propagation.max_distance_m)
        return layer

    def _read(self, key: str, reader: Callable[[GeoDataset, CRS], Read]) -> Read | None:
        with self.findings.collecting():
            if key in self.layers:
                return reader(self.layers[key], self.crs)
        return None

    def _around(self, mapped: shapely.Geometry, *assessed: Layer | None) -> shapely.Geometry:
        """All that can be heard from any cell, building or receiver."""
        boxes = [mapped.bounds, *(layer.clean.total_bounds for layer in assessed if layer)]
        corners = np.array([*boxes, self.project.grid.bounds or mapped.bounds])
        whole = (*np.nanmin(corners[:, :2], axis=0), *np.nanmax(corners[:, 2:], axis=0))
        return shapely.box(*grown(whole, self.reach_m))

    def _tracks(self, region: Region) -> tuple[Layer | None, list[str] | None]:
        track_types = self.method.track_types(method_settings(self.project))
        keep_z = "terrain" in self.inputs
        if "tracks" not in self.inputs:
            empty = Input(data=gpd.GeoDataFrame({"id": []}, geometry=[], crs=self.crs))
            return read_tracks(
                open_layer("tracks", empty, self.findings), self.crs, None, track_types
            ), []
        tracks = self._read(
            "tracks", partial(read_tracks, region=region, track_types=track_types, keep_z=keep_z)
        )
        if tracks is None:
            return None, None
        dataset = self.layers["tracks"].dataset
        if (unread := dataset.feature_count - len(tracks)) <= 0:
            return tracks, list(tracks.clean["id"].unique())
        self.findings.assume(
            f"{dataset.origin}: {counted(unread, 'track')} out of reach of the map, or without "
            "geometry, and not read."
        )
        return tracks, list(whole_columns(self.layers["tracks"], ["id"])["id"].unique())

    def _town(self, region: Region, mapped: Region, area: Region) -> Town | None:
        if "census" in self.inputs and "buildings" not in self.inputs:
            self.findings.error(
                "inputs.census: its people need buildings to live in. Add inputs.buildings."
            )
        census, claimed = self.layers.get("census"), self.project._claimed
        claimed = None if claimed is None else claimed.to_crs(self.crs).union_all()
        return self._read(
            "buildings",
            partial(
                read_town,
                census_layer=census,
                region=region,
                mapped=mapped,
                area=area,
                claimed=claimed,
            ),
        )

    def _terrain(self, source: Input, heard: shapely.Geometry, sounding: np.ndarray) -> Terrain:
        # Imported here: SciPy is slow to load, and most open-field runs have no terrain.
        from noisemap.inputs import terrain_raster, terrain_vector

        if heard.is_empty:
            return Terrain()
        needed: Bounds = heard.bounds
        if source.path and source.path.suffix.lower() in terrain_raster.RASTER_SUFFIXES:
            terrain, outline = terrain_raster.read_raster(source, self.crs, needed, self.findings)
        else:
            layer = self._open("terrain")
            whole = layer.dataset.feature_count <= limits.READ_WHOLE_FEATURES
            terrain, outline = terrain_vector.read_vector(
                layer, self.crs, None if whole else heard, needed
            )
        name = source.path.name if source.path else "the terrain data frame"
        if (uncovered := 1 - outline.intersection(heard).area / heard.area) > 0.005:
            in_use = sounding[shapely.intersects(heard, sounding)]
            report = (
                self.findings.assume
                if shapely.covers(outline, in_use).all()
                else self.findings.warn
            )
            report(
                f"{name} leaves out {uncovered:.0%} of the ground within reach of the sources. "
                "Beyond its edge, the altitudes of that edge continue."
            )
        return terrain
