"""Handles coordinate systems: each layer's own, and the one in true metres that a run uses."""

import re
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError, ProjError

from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, Findings
from noisemap.core.geometry import Bounds, Shapes
from noisemap.inputs.formats.datasets import Dataset

WGS84 = CRS.from_epsg(4326)
_EARTH = Geod(ellps="WGS84")
# 0.3 % of distance is about 0.02 dB. National grids stay within it at home.
TRUE_SCALE_TOLERANCE = 0.003
_REFUSED_SCALE_ERROR = 0.03


def label(crs: CRS) -> str:
    authority = crs.to_authority(min_confidence=100)
    return f"{':'.join(authority)} ({crs.name})" if authority else f"'{crs.name}'"


@lru_cache(maxsize=32)
def horizontal(definition: object) -> CRS:
    """Return the plan part of a CRS, under its EPSG code if it is that CRS."""
    crs = CRS.from_user_input(definition).to_2d()
    # A lesser match may be on any datum of the same ellipsoid; the right one may have its axes swapped.
    for match in crs.list_authority("EPSG", min_confidence=25):
        known = CRS.from_epsg(match.code)
        if match.confidence == 100 or (
            _is_same_datum(crs, known) and _projection(crs) == _projection(known)
        ):
            return known
    return crs


def _projection(crs: CRS) -> object:
    unit, conversion = crs.axis_info[0].unit_conversion_factor, crs.coordinate_operation
    values = (
        {p.code: round(float(p.value) * p.unit_conversion_factor, 9) for p in conversion.params}
        if conversion
        else {}
    )
    directions = {axis.direction for axis in crs.axis_info}
    return round(unit, 12), directions, conversion and conversion.method_code, values


def _is_same_datum(crs: CRS, known: CRS) -> bool:
    if crs.is_bound or not (crs.datum and known.datum):
        return False
    names = {
        re.sub(r"^d_|\W|_|ensemble", "", datum.name.casefold())
        for datum in (crs.datum, known.datum)
    }
    return crs.datum == known.datum or len(names) == 1


class AsStated(CRS):
    """Gives a CRS an EPSG code only on an exact match, for writing layers.

    pyogrio would otherwise label a layer with the likeliest code, which may be another country's.
    """

    def to_epsg(self, min_confidence: int = 100) -> int | None:
        return super().to_epsg(100)


def crs_of(dataset: Dataset) -> CRS:
    """Return a layer's CRS, checked against its coordinates."""
    source = dataset.source
    file_name = source.path.name if source.path else "..."
    remedy = (
        f'State the right one in the project, as in {dataset.key} = {{ path = "{file_name}", '
        'crs = "EPSG:3067" }.'
    )
    if not dataset.has_geometry:
        raise InputError(
            f"{dataset.origin}: it has no geometry. Give a GIS layer as {dataset.key}."
        )
    declared = _usable(dataset.declared_crs)
    crs = _usable(source.crs) or declared
    if crs is None:
        raise InputError(f"{dataset.origin}: it has no coordinate system (CRS). {remedy}")
    if declared and crs != declared:
        dataset.findings.assume(
            f"{dataset.origin} says it is in {label(declared)}, and is read as {label(crs)}, "
            "as the project states."
        )
    if dataset.bounds:
        xmin, ymin, xmax, ymax = dataset.bounds
        in_degrees = max(-xmin, xmax) <= 360 and max(-ymin, ymax) <= 90
        on_earth = (
            in_degrees if crs.is_geographic else np.isfinite(in_lon_lat(dataset.bounds, crs)).all()
        )
        # Degrees under a metric label would shrink a whole network to centimetres.
        speck = in_degrees and 0 < max(xmax - xmin, ymax - ymin) < 2 and dataset.key == "tracks"
        if not on_earth or (speck and crs.is_projected):
            raise InputError(
                f"{dataset.origin}: coordinates such as {xmax:.8g}, {ymax:.8g} do not fit its "
                f"coordinate system (CRS), {label(crs)}. {remedy}"
            )
    return crs


def metres_per_z(dataset: Dataset) -> float:
    """Return the metres per unit of Z.

    The CRS that the project states decides, else the layer's own. If neither says, it is 1.
    """
    plan_unit = "metre"
    for definition in (dataset.source.crs, dataset.declared_crs):
        if not (plan := _usable(definition)):
            continue
        axes = CRS.from_user_input(definition).axis_info
        if len(axes) == 3:
            if axes[2].unit_conversion_factor != 1:
                dataset.findings.assume(
                    f"{dataset.origin} has its altitudes in {axes[2].unit_name}; they were turned "
                    "into metres."
                )
            return axes[2].unit_conversion_factor
        plan_unit = axes[0].unit_name if plan.is_projected else plan_unit
    if plan_unit != "metre":
        dataset.findings.warn(
            f"{dataset.origin} has its coordinates in {plan_unit}, and no vertical unit. Its "
            "altitudes are read as metres. If they are feet, state a CRS with heights in its "
            'input, as in crs = "EPSG:2263+6360".',
            LIKELY_WRONG,
        )
    return 1.0


def states_its_crs(dataset: Dataset) -> bool:
    try:
        crs_of(dataset)
    except InputError:
        return False
    return True


def _usable(definition: object) -> CRS | None:
    """Return the plan part of a CRS, or None if it is absent, unknown or a placeholder."""
    try:
        crs = horizontal(definition) if definition else None
    except CRSError:
        return None
    placeholder = crs is not None and crs.name.lower().startswith("undefined")
    return crs if crs and (crs.is_projected or crs.is_geographic) and not placeholder else None


@lru_cache(maxsize=32)
def _transformer(source: CRS, target: CRS) -> tuple[Transformer, bool]:
    """Return the transformer, and whether it had to ignore a change of datum."""
    try:
        return Transformer.from_crs(source, target, always_xy=True, allow_ballpark=False), False
    except ProjError:
        return Transformer.from_crs(source, target, always_xy=True), True


def reproject(shapes: Shapes, source: CRS, target: CRS) -> Shapes:
    """Move x and y; Z stays as it is."""
    if source == target:
        return shapes
    transformer = _transformer(source, target)[0]

    def move(points: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.column_stack([*transformer.transform(points[:, 0], points[:, 1]), points[:, 2:]])

    return shapely.transform(shapes, move, include_z=None)


def reproject_region(region: shapely.Geometry, source: CRS, target: CRS) -> shapely.Geometry:
    """Reproject an outline whose long edges must bend with the projection."""
    dense = shapely.segmentize(region, max(region.length / 200, 1e-9))
    return shapely.make_valid(reproject(np.array([dense]), source, target)[0])


def report_reprojection(dataset: Dataset, source: CRS, target: CRS) -> None:
    if source == target:
        return
    dataset.findings.assume(f"{dataset.origin} is in {label(source)} and was reprojected.")
    # Datums on GRS 1980 that no registry links are a few metres apart at most, and often one.
    modern = all(crs.ellipsoid and crs.ellipsoid.name == "GRS 1980" for crs in (source, target))
    if _transformer(source, target)[1] and not modern:
        dataset.findings.warn(
            f"{dataset.origin}: no datum shift is known from {label(source)} to {label(target)}, "
            "so none was applied, and the layer may be off by up to a few hundred metres. Check "
            "it in QGIS, or state its EPSG code with crs = ... in its input.",
            LIKELY_WRONG,
        )
    if source.is_projected and source.axis_info[0].unit_conversion_factor != 1:
        dataset.findings.assume(
            f"{dataset.origin} has its coordinates in {source.axis_info[0].unit_name}; heights "
            "and radii in its columns are read as metres all the same."
        )


def in_lon_lat(bounds: Bounds, crs: CRS) -> Bounds:
    corners = shapely.get_coordinates(reproject(np.array([shapely.box(*bounds)]), crs, WGS84))
    return (*corners.min(axis=0), *corners.max(axis=0))


def gap_m(one: Bounds, other: Bounds) -> float:
    """Return the distance in metres between two boxes that are given in degrees."""
    near = np.clip([(other[0] + other[2]) / 2, (other[1] + other[3]) / 2], one[:2], one[2:])
    far = np.clip(near, other[:2], other[2:])
    return _EARTH.inv(*near, *far)[2]


def scale_error(crs: CRS, lon_lat: Bounds) -> float:
    """Return the largest relative error of a distance in this CRS, over a box, in any direction."""
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        return np.inf
    lon, lat, azimuth = (
        values.ravel()
        for values in np.meshgrid(
            np.linspace(*lon_lat[::2], 3), np.linspace(*lon_lat[1::2], 3), np.arange(0, 180, 15)
        )
    )
    step_m = 100.0
    project = _transformer(WGS84, crs)[0].transform
    ends = _EARTH.fwd(lon, lat, azimuth, np.full(len(lon), step_m))[:2]
    with np.errstate(invalid="ignore"):
        lengths_m = np.hypot(*np.subtract(project(*ends), project(lon, lat)))
    return float(np.nan_to_num(np.abs(lengths_m / step_m - 1), nan=np.inf).max())


def working_crs(wanted: str | None, tracks_crs: CRS, lon_lat: Bounds, findings: Findings) -> CRS:
    """Return the CRS that the run computes in.

    That is the project's; else the tracks' if it is in true metres there; else the UTM zone.
    """
    lon, lat = np.mean(lon_lat[::2]), np.mean(lon_lat[1::2])
    utm = CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))
    crs = horizontal(wanted) if wanted else tracks_crs
    error = scale_error(crs, lon_lat)
    fault = "is not in metres" if np.isinf(error) else f"distorts distances here by {error:.1%}"
    if wanted and error > _REFUSED_SCALE_ERROR:
        raise InputError(
            f'crs = "{wanted}": {label(crs)} {fault}, so levels would be wrong. Remove the '
            f'setting, or use your national grid or "{utm.to_string()}".'
        )
    if not wanted and error > max(TRUE_SCALE_TOLERANCE, scale_error(utm, lon_lat)):
        findings.assume(
            f"The tracks' CRS, {label(crs)}, {fault}, so the run computes and writes in "
            f"{label(utm)}. Set crs to choose another."
        )
        crs, error = utm, scale_error(utm, lon_lat)
    if error > TRUE_SCALE_TOLERANCE:
        findings.warn(
            f"{label(crs)} distorts distances here by up to {error:.1%}, which can move levels by "
            f"about {7 * error:.2f} dB. Set crs to a local grid, or map region by region."
        )
    return crs
