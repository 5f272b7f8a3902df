"""Reads all inputs of a project into a Scene, recording every fault on the way."""

from functools import partial
from typing import TypeAlias

import numpy as np
import shapely

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.geometry import boxes_touch, grown, within_reach_of
from noisemap.inputs.basemap import read_basemap
from noisemap.inputs.opened import OpenedInputs
from noisemap.inputs.places import name_of_area, read_area, read_receivers
from noisemap.inputs.railway.flyovers import report_flyovers
from noisemap.inputs.railway.reader import read_tracks_in_reach, read_traffic_table, with_traffic
from noisemap.inputs.surroundings import read_barriers, read_ground, read_sources
from noisemap.inputs.terrain.reader import TerrainModel, read_terrain
from noisemap.inputs.town.reader import MARGIN_M, Extent, Town, read_town
from noisemap.project.model import Project
from noisemap.scene.basemap import Basemap
from noisemap.scene.landscape import GroundCover, Terrain
from noisemap.scene.model import Layer, Scene

Region: TypeAlias = shapely.Geometry | None


def read_scene(project: Project, findings: Findings) -> Scene:
    """Read all inputs of a project into a Scene.

    Raises InputError if no scene can be built; lesser errors are left in ``findings``.
    """
    opened = OpenedInputs(project, findings)
    area = opened.read("area", read_area)
    receivers = opened.read("receivers", partial(read_receivers, height_m=project.grid.height_m))

    # With a mapped region, that decides which sources are needed. Without, the sources decide.
    region, town = _around_the_map(opened, area, receivers)
    in_reach, track_region = read_tracks_in_reach(opened, region), region
    sources = opened.read("sources", partial(read_sources, region=region))
    sounding = np.concatenate(
        [layer.shapes for layer in (in_reach.tracks, sources) if layer] or [np.empty(0, object)]
    )
    reached = within_reach_of(sounding, _reach_m(project))
    heard = reached if region is None else reached.intersection(region)
    if region is None:
        region = None if reached.is_empty else reached
        town = _town(opened, region, None, None)

    ground = _ground(opened, region)
    barriers = opened.read("barriers", partial(read_barriers, region=region))
    model = None
    with findings.collecting():
        if "terrain" in opened.inputs and opened.anchor and not heard.is_empty:
            model = read_terrain(opened, heard, sounding)
    tracks, traffic = in_reach.tracks, read_traffic_table(opened, in_reach)
    if tracks is None or traffic is None or not opened.anchor:
        raise InputError(*findings.errors)

    terrain = Terrain()
    if model:
        tracks, terrain = _on_the_ground(opened, model, tracks, town, heard)
    tracks, flows, flow_lines, with_all_found = with_traffic(opened, tracks, traffic, track_region)
    with_trains = flows["track"].unique().astype(int)
    if opened.method.obstacles:
        report_flyovers(tracks, with_trains, terrain.is_given, findings)
    town = town and town.standing_on(terrain, findings).with_track_roofs(
        tracks.clean.iloc[with_trains], terrain.is_given, findings
    )
    people = town and town.populated(area, project.exposure, project._claimed is None, findings)
    basemap = _basemap(opened, region)
    credits = dict.fromkeys(
        [*(layer.dataset.credit for layer in opened.layers.values()), *basemap.credits]
    )
    return Scene(
        crs=opened.crs,
        tracks=tracks,
        flows=flows,
        flow_lines=flow_lines,
        with_all_found=with_all_found,
        ground=ground,
        terrain=terrain,
        buildings=people.buildings if people else None,
        footprints=town.footprints if town else None,
        barriers=barriers,
        sources=sources,
        receivers=receivers,
        area=area,
        agglomerations=opened.read("agglomerations", read_area),
        unplaced=people.unplaced if people else {},
        residents_are_estimated=bool(people and people.are_estimated),
        credits=tuple(filter(None, credits)),
        traffic_rows=len(traffic),
        basemap=basemap,
        area_name=name_of_area(opened.layers["area"]) if area else "",
    )


def _on_the_ground(
    opened: OpenedInputs,
    model: TerrainModel,
    tracks: Layer,
    town: Town | None,
    heard: shapely.Geometry,
) -> tuple[Layer, Terrain]:
    """Return the tracks with their altitudes, and the terrain with room for them."""
    # Imported here, as they need SciPy.
    from noisemap.inputs.railway.heights import with_heights
    from noisemap.inputs.terrain import faults
    from noisemap.inputs.terrain.track_bed import with_track_beds

    terrain = model.terrain
    if town:
        near = town.buildings.shapes[shapely.intersects(heard, town.buildings.shapes)]
        faults.report_roofs(terrain, near, model.name, opened.findings)
    if shapely.is_missing(tracks.shapes).all():
        return tracks, terrain
    faults.report_other_unit(terrain, tracks.shapes, model.name, opened.findings)
    tracks, beds = with_heights(
        tracks, opened.layers["tracks"], heard, model.altitudes, terrain.resolution_m
    )
    return tracks, with_track_beds(
        terrain, beds[boxes_touch(np.tile(beds[:, :2], 2), model.window)]
    )


def _reach_m(project: Project) -> float:
    return project.propagation.max_distance_m + MARGIN_M + 2 * project.grid.spacing_m


def _around_the_map(
    opened: OpenedInputs, area: Region, receivers: Layer | None
) -> tuple[Region, Town | None]:
    """Return the region that can be heard from the area or the grid's bounds, and the town there.

    Both are None if the project has neither.
    """
    project, mapped = opened.project, area
    if area is None and project.grid.enabled and project.grid.bounds:
        mapped = shapely.box(*project.grid.bounds)
    if mapped is None:
        return None, None

    def around(*assessed: Layer | None) -> shapely.Geometry:
        boxes = [mapped.bounds, *(layer.clean.total_bounds for layer in assessed if layer)]
        corners = np.array([*boxes, project.grid.bounds or mapped.bounds])
        whole = (*np.nanmin(corners[:, :2], axis=0), *np.nanmax(corners[:, 2:], axis=0))
        return shapely.box(*grown(whole, _reach_m(project)))

    town = _town(opened, around(receivers) if opened.method.obstacles else mapped, mapped, area)
    return around(receivers, town.buildings.select(town.assessed) if town else None), town


def _town(opened: OpenedInputs, region: Region, mapped: Region, area: Region) -> Town | None:
    if "census" in opened.inputs and "buildings" not in opened.inputs:
        opened.findings.error(
            "inputs.census: its people need buildings to live in. Add inputs.buildings."
        )
    claimed, bounds = opened.project._claimed, opened.project.grid.bounds
    settings = opened.project.exposure
    # A total of residents holds for the project's own area, or else for the whole layer.
    needs_whole_layer = settings.total_residents and (area is None or claimed is not None)
    extent = Extent(
        region=None if needs_whole_layer else region,
        mapped=mapped,
        area=area,
        window=shapely.box(*bounds) if bounds and settings.only_within_bounds else None,
        claimed=None if claimed is None else claimed.to_crs(opened.crs).union_all(),
    )
    reader = partial(
        read_town, census_layer=opened.layers.get("census", opened.census_grid), extent=extent
    )
    return opened.read("buildings", reader)


def _ground(opened: OpenedInputs, region: Region) -> GroundCover:
    settings = opened.project.propagation
    opened.findings.assume(
        f"The ground factor is {settings.ground_factor:g} (0 is hard, 1 is soft) wherever no "
        f"ground polygon says otherwise, and sound is followed for {settings.max_distance_m:g} m. "
        "Both are under [propagation].",
        guess="ground",
    )
    given = opened.read(
        "ground", partial(read_ground, region=region, default=settings.ground_factor)
    )
    return given or GroundCover(settings.ground_factor, np.empty(0, object), np.empty(0))


def _basemap(opened: OpenedInputs, region: Region) -> Basemap:
    if "basemap" in opened.inputs and region is not None:
        # A page may show more than the map.
        xmin, ymin, xmax, ymax = region.bounds
        bounds = grown(region.bounds, abs((xmax - xmin) - (ymax - ymin)) / 2)
        taken = {layer.dataset.origin for layer in opened.layers.values()}
        with opened.findings.collecting():
            return read_basemap(
                opened.inputs["basemap"], opened.crs, bounds, taken, opened.findings
            )
    return Basemap()
