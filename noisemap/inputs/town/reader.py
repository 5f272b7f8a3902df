"""Decides which buildings are read and assessed, and who lives in them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from noisemap.core import limits
from noisemap.core.findings import Findings
from noisemap.core.geometry import POINTS, POLYGONS, largest_of_each, only, within_reach_of
from noisemap.inputs.formats.layers import GeoDataset, whole_columns
from noisemap.inputs.town import roofs
from noisemap.inputs.town.blocks import obstacles
from noisemap.inputs.town.buildings import USUAL_HEIGHT_M, read_buildings
from noisemap.inputs.town.census import read_census
from noisemap.inputs.town.census_grid import read_grid
from noisemap.inputs.town.naming import named
from noisemap.inputs.town.population import People, populate
from noisemap.project.inputs import Input
from noisemap.project.tables import Exposure
from noisemap.scene.columns import OCCUPANTS
from noisemap.scene.landscape import Terrain
from noisemap.scene.model import Layer
from noisemap.scene.track_roofs import openness, tracks_through

# Wider than any rounding of a region's outline, and than a building on its edge.
MARGIN_M = 200.0
# The coarsest population grids have cells of 1 km, whose diagonal is shorter than this.
_WHOLE_CELL_M = 1500.0
# Addresses are often put at the entrance, and so may lie this far outside the wall.
_ENTRANCE_M = 0.5


@dataclass(frozen=True)
class Town:
    """Holds all buildings that were read, which of them are assessed, and the census.

    ``unread`` are the occupants of the buildings that were not read, if they count.
    """

    buildings: Layer
    assessed: NDArray[np.bool_]
    census: Layer | None
    unread: dict[str, float]

    @property
    def footprints(self) -> Layer:
        return obstacles(self.buildings)

    def standing_on(self, terrain: Terrain, findings: Findings) -> "Town":
        """Return the town with roofs, and with each address point placed in its footprint.

        `host` is the number of that footprint.
        """
        buildings = roofs.with_roofs(self.buildings, terrain, findings)
        clean, dimensions = buildings.clean, shapely.get_dimensions(buildings.shapes)
        walled = only(buildings.shapes, (dimensions == POLYGONS) & ~clean["covered"].to_numpy(bool))
        points = only(buildings.shapes, dimensions == POINTS)
        point, footprint = shapely.STRtree(walled).query(points, "dwithin", _ENTRANCE_M)
        first = largest_of_each(point, -shapely.distance(points[point], walled[footprint]))
        host = np.arange(len(clean))
        host[point[first]] = footprint[first]
        clean["host"] = clean["number"].to_numpy()[host]
        clean["use"] = clean["use"].mask(
            (clean["use"] == "") & clean["residents"].isna(), clean["use"].to_numpy()[host]
        )
        return replace(self, buildings=buildings, assessed=self.assessed[host])

    def with_track_roofs(
        self, tracks: pd.DataFrame, has_terrain: bool, findings: Findings
    ) -> "Town":
        """Return the town with `is_track_roof`. Nobody is put into such a roof, unless its row says so."""
        clean, shapes = self.buildings.clean.copy(), self.buildings.shapes
        stands = (shapely.area(shapes) > 0) & clean["floor_z"].isna().to_numpy()
        roof_z = clean["top_z"].fillna(clean["ground_z"] + USUAL_HEIGHT_M).to_numpy()
        building, inside = tracks_through(only(shapes, stands), roof_z, tracks, has_terrain)
        rows = [row for row in set(building) if openness(shapes[row], inside[building == row]) == 1]
        clean["is_track_roof"] = is_roof = np.isin(np.arange(len(clean)), rows)
        is_empty = is_roof & (clean["use"] == "") & clean[list(OCCUPANTS)].isna().all(axis=1)
        clean["use"] = clean["use"].mask(is_empty, "other")
        if is_empty.any():
            findings.assume(
                f"{named(clean, is_empty.to_numpy())}: a track runs through the footprint, so it is "
                "taken to be no home. If it is one, give it a use or residents."
            )
        return replace(self, buildings=replace(self.buildings, clean=clean))

    def populated(
        self,
        area: shapely.Geometry | None,
        settings: Exposure,
        total_is_of_area: bool,
        findings: Findings,
    ) -> People:
        """Fill in residents and dwellings, and return them for the assessed buildings alone."""
        in_total = np.ones(len(self.buildings), bool)
        if area is not None and total_is_of_area and settings.total_residents:
            in_total = shapely.intersects(area, shapely.point_on_surface(self.buildings.shapes))
        people = populate(
            self.buildings, self.census, self.unread, area, in_total, settings, findings
        )
        return people._replace(buildings=people.buildings.select(self.assessed))


class Extent(NamedTuple):
    """Says which buildings are read and which are assessed. None sets no limit."""

    # The buildings in this region must be read.
    region: shapely.Geometry | None
    # The area, or else the grid's bounds.
    mapped: shapely.Geometry | None
    area: shapely.Geometry | None
    # No building outside this window is assessed, and none that a neighbouring map has claimed.
    window: shapely.Geometry | None
    claimed: shapely.Geometry | None


def read_town(
    layer: GeoDataset, crs: CRS, census_layer: GeoDataset | Input | None, extent: Extent
) -> Town:
    """Read the buildings and the census, and mark the buildings that are assessed.

    A census that is a plain input is a population raster.
    """
    region, mapped, area, window, claimed = extent
    dataset, census = layer.dataset, None
    if dataset.feature_count <= limits.READ_WHOLE_FEATURES:
        region, mapped = None, area
    if window is not None:
        mapped = window if area is None else window.intersection(area)
    if isinstance(census_layer, GeoDataset):
        with dataset.findings.collecting():
            # With nothing mapped everyone is counted, also those whose building is not read.
            census = read_census(census_layer, crs, None if mapped is None else region)
    if region is not None:
        # A census polygon is shared among all its buildings, also those out of reach.
        touched = census.shapes[shapely.intersects(region, census.shapes)] if census else []
        region = within_reach_of(
            np.array([region, *touched]),
            _WHOLE_CELL_M if isinstance(census_layer, Input) else MARGIN_M,
        )
    buildings = read_buildings(layer, crs, region)
    if isinstance(census_layer, Input) and not shapely.is_missing(buildings.shapes).all():
        with dataset.findings.collecting():
            census = read_grid(census_layer, buildings.shapes, crs, dataset.findings)

    assessed = np.ones(len(buildings), bool)
    if mapped is not None:
        # One point decides, so that neighbouring areas never both claim a building.
        anchors = shapely.point_on_surface(buildings.shapes)
        assessed = shapely.intersects(mapped, anchors) & ~shapely.intersects(claimed, anchors)
        assessed |= shapely.is_missing(anchors)
    if left_out := dataset.feature_count - buildings.clean["rows"][assessed].sum():
        dataset.findings.assume(
            f"{dataset.origin}: {left_out:,} of {dataset.feature_count:,} buildings lie "
            f"{'out of reach' if mapped is None else 'outside the map'}, and are not assessed. "
            "No people are estimated for them."
        )
    unread = {}
    if mapped is None and left_out:
        everyone = whole_columns(layer, OCCUPANTS).dropna(axis=1, how="all")
        unread = {
            name: float(everyone[name].sum() - buildings.clean[name].sum()) for name in everyone
        }
    return Town(buildings, assessed, census, unread)
