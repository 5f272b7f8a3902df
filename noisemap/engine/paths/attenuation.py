"""Computes CNOSSOS-EU's attenuation along one path (Directive 2002/49/EC, Annex II, section 2.5).

Numbers such as (2.5.15) are the annex's equations. Every term is a factor of energy, 10^(-A/10),
so no logarithm is needed. Distances u count from the receiver.
"""

import math

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Records
from noisemap.engine import lanes
from noisemap.engine.jit import helper, inline
from noisemap.engine.lanes import larger, load, smaller, spread, where_above
from noisemap.engine.paths import octaves
from noisemap.engine.paths.octaves import NOMINAL_HZ, Octaves
from noisemap.engine.paths.site import Corner, Path

_WAVENUMBER = 2 * np.pi * NOMINAL_HZ / 340
_TERMS = np.array(
    [
        340 / NOMINAL_HZ,
        40 * NOMINAL_HZ / 340,
        1 / _WAVENUMBER,
        4 * _WAVENUMBER**2,
        0.0185 * NOMINAL_HZ**2.5,
        NOMINAL_HZ**1.5,
        1300 * NOMINAL_HZ**0.75,
    ],
    np.float32,
)
_WAVELENGTH, _FORTY_PER_WAVELENGTH, _PER_K, _FOUR_K2, _W_TOP, _W_SQUARE, _W_LINEAR = range(7)
_POWER_STEPS = 1024
_POWER_1_3 = (np.arange(_POWER_STEPS + 2) / _POWER_STEPS) ** 1.3
MAX_DIFFRACTION = 10**2.5
_TINY_M = 1e-3


@inline
def bend_of(distance_m: float) -> float:
    """Return 1 / (2 Γ) for the rays of a path in favourable conditions, by (2.5.24)."""
    return 0.5 / max(1000.0, 8 * distance_m)


@inline
def ray_m(du: float, dz: float, bend: float) -> float:
    """Return the length of a ray, an arc of radius Γ = 1 / (2 bend), by the series of (2.5.25)."""
    chord_m2 = du * du + dz * dz
    sine2 = chord_m2 * bend * bend
    return math.sqrt(chord_m2) * (1 + sine2 * (1 / 6 + sine2 * (3 / 40)))


@inline
def pure_diffraction(scaled_detour_m: Octaves) -> Octaves:
    """Return 10^(Δ_dif/10) of (2.5.21), from C''·δ."""
    return larger(3 + load(_TERMS, _FORTY_PER_WAVELENGTH) * scaled_detour_m, 1.0)


@inline
def several_edges(between_m: float) -> Octaves:
    """Return C'' of (2.5.23), from the distance between the first edge and the last."""
    if between_m <= 0.3:
        return spread(1.0)
    wavelength_m = load(_TERMS, _WAVELENGTH)
    ratio2 = wavelength_m * wavelength_m * (25 / (between_m * between_m))
    return (1 + ratio2) / (1 / 3 + ratio2)


@inline
def _mean_plane(near: Corner, far: Corner) -> tuple[float, float, float, float, float, float]:
    """Fit the least-squares ground line between two corners.

    Return the heights of both corners over it, the distance between their feet, the mean ground
    factor, and the line's unit normal.
    """
    span_m = max(far.u - near.u, 1e-9)
    area, per_span = far.area - near.area, 1 / span_m
    slope = 0.0
    if span_m > 0.05:
        slope = 12 * (far.moment - near.moment - 0.5 * (near.u + far.u) * area) * per_span**3
    cosine = 1 / math.sqrt(1 + slope * slope)
    near_m = max((near.z - area * per_span + 0.5 * slope * span_m) * cosine, 0.0)
    far_m = max((far.z - area * per_span - 0.5 * slope * span_m) * cosine, 0.0)
    feet_m = max(abs(span_m + slope * (far.z - near.z)) * cosine, _TINY_M)
    ground_factor = min(max((far.softness - near.softness) * per_span, 0.0), 1.0)
    return near_m, far_m, feet_m, ground_factor, -slope * cosine, cosine


@inline
def _ground(
    near_m: float, far_m: float, feet_m: float, path_g: float, source_g: float, favourable: bool
) -> Octaves:
    """Return the ground effect of (2.5.14) to (2.5.20).

    A negative ``source_g`` marks a part of the path without the source.
    """
    heights_m = max(near_m + far_m, _TINY_M)
    remoteness = feet_m / (30 * heights_m)
    blended_g = path_g
    if source_g >= 0 and remoteness < 1:
        blended_g = source_g + (path_g - source_g) * remoteness
    gain_db, spectral_g = 3 * (1 - blended_g), blended_g
    if favourable:
        gain_db *= 3 - 2 / max(remoteness, 1.0)
        spectral_g = path_g
        lift_m, turbulence_m = 1e-4 * (feet_m / heights_m) ** 2, 6e-3 * feet_m / heights_m
        near_m += lift_m * near_m * near_m + turbulence_m
        far_m += lift_m * far_m * far_m + turbulence_m
    elif path_g < 1e-9:
        gain_db = 3.0
    ceiling = octaves.exp(spread(gain_db * (math.log(10) / 10)))
    if path_g < 1e-9:
        return ceiling

    step = spectral_g * _POWER_STEPS
    g13 = _POWER_1_3[int(step)] + (_POWER_1_3[int(step) + 1] - _POWER_1_3[int(step)]) * (
        step - int(step)
    )
    w_dp = (
        load(_TERMS, _W_TOP)
        * (g13 * g13 * feet_m)
        / ((load(_TERMS, _W_SQUARE) * g13 + load(_TERMS, _W_LINEAR)) * g13 + 1.16e6)
    )
    cf_per_k = (
        load(_TERMS, _PER_K)
        * feet_m
        * (1 + 3 * w_dp * octaves.exp(0 - lanes.sqrt(w_dp)))
        / (1 + w_dp)
    )
    root = lanes.sqrt(2 * cf_per_k)
    near_q, far_q = (near_m - root) * near_m + cf_per_k, (far_m - root) * far_m + cf_per_k
    return smaller(load(_TERMS, _FOUR_K2) * (1 / (feet_m * feet_m)) * near_q * far_q, ceiling)


@inline
def detour_over_m(
    pu: float, pz: float, qu: float, qz: float,
    first: Corner, last: Corner, between_m: float, bend: float,
) -> float:  # fmt: skip
    """Return the path difference δ from P to Q over the edges, by (2.5.26) to (2.5.28)."""
    direct_m = ray_m(qu - pu, qz - pz, bend)
    over_m = (
        ray_m(first.u - pu, first.z - pz, bend) + between_m + ray_m(qu - last.u, qz - last.z, bend)
    )
    if between_m == 0 and (first.u - pu) * (qu - first.u) > 0:
        line_z = pz + (qz - pz) * (first.u - pu) / (qu - pu)
        if first.z < line_z:
            via_m = ray_m(first.u - pu, line_z - pz, bend) + ray_m(qu - first.u, qz - line_z, bend)
            return 2 * via_m - over_m - direct_m
    return over_m - direct_m


@inline
def _side_effect(ground: Octaves, diffraction: Octaves, of_image: Octaves) -> Octaves:
    """Return Δ_ground of one side, by (2.5.31) and (2.5.32)."""
    amplitude = 1 + (lanes.sqrt(ground) - 1) * lanes.sqrt(diffraction / of_image)
    return where_above(amplitude, 0.0, amplitude * amplitude, ground)


@inline
def _convex_chain(corners: Records, count: int, bend: float, chain: NDArray[np.int64]) -> int:
    """List in ``chain`` the corners on the shortest path over all others, and return their number.

    Adding bend·u² straightens curved rays.
    """
    chain[0], links = 0, 1
    receiver, source = corners[0], corners[count - 1]
    sight = (source.z - receiver.z) / source.u + bend * source.u
    index = 0
    while index < count - 1:
        index = corners[index].following or index + 1
        u = corners[index].u
        z = corners[index].z + bend * u * u
        if index < count - 1 and z <= receiver.z + sight * u:
            continue
        while links > 1:
            a, b = corners[chain[links - 2]], corners[chain[links - 1]]
            az, bz = a.z + bend * a.u * a.u, b.z + bend * b.u * b.u
            if (bz - az) * (u - a.u) > (z - az) * (b.u - a.u) + 1e-7:
                break
            links -= 1
        chain[links] = index
        links += 1
    return links


@inline
def skip_hidden_corners(path: Path, corners: Records, chain: NDArray[np.int64]) -> None:
    """Link the corners of the low source's straight path. No higher or bent path touches another."""
    for link in range(1, _convex_chain(corners, int(path.corners), 0.0, chain)):
        corners[chain[link - 1]].following = chain[link]


@inline
def _most_grazing(corners: Records, count: int, bend: float) -> int:
    """Return a clear path's corner with the largest δ, by δ's expansion near the sight line."""
    receiver, source = corners[0], corners[count - 1]
    length_m = math.sqrt(source.u**2 + (source.z - receiver.z) ** 2)
    cosine, sine = source.u / length_m, (source.z - receiver.z) / length_m
    best, best_score = 0, -math.inf
    for index in range(1, count - 1):
        u, z = corners[index].u, corners[index].z - receiver.z
        along_m, above_m = u * cosine + z * sine, z * cosine - u * sine
        legs_m2 = max(along_m * (length_m - along_m), 1e-9)
        score = above_m * abs(above_m) / legs_m2 - legs_m2 * bend * bend
        if score > best_score:
            best, best_score = index, score
    return best


@helper
def boundary(
    path: Path, corners: Records, chain: NDArray[np.int64], source_g: float, favourable: bool
) -> tuple[Octaves, float]:
    """Return A_boundary with retro-diffraction in one condition, for a source at the last corner.

    The second value is the sine of the elevation at which the path leaves the source.
    """
    count = int(path.corners)
    receiver, source = corners[0], corners[count - 1]
    bend = favourable * bend_of(math.sqrt(source.u**2 + (source.z - receiver.z) ** 2))
    links = _convex_chain(corners, count, bend, chain)
    path.links, path.bend = links, bend
    toward = corners[chain[links - 2]]
    rise = (toward.z - source.z) / math.sqrt(
        (toward.z - source.z) ** 2 + (toward.u - source.u) ** 2
    )

    factor = spread(1.0)
    if path.wall_u >= 0:
        link = 1
        while link < links - 1 and corners[chain[link]].u < path.wall_u:
            link += 1
        p, q = corners[chain[link - 1]], corners[chain[link]]
        before_m, after_m = path.wall_u - p.u, q.u - path.wall_u
        ray_z = p.z + (q.z - p.z) * before_m / max(q.u - p.u, 1e-9) + bend * before_m * after_m
        if not path.wall_floor_z <= ray_z <= path.wall_z + 1e-6:
            return spread(0.0), rise
        via_top_m = ray_m(before_m, path.wall_z - p.z, bend) + ray_m(
            after_m, path.wall_z - q.z, bend
        )
        factor = 1 / pure_diffraction(
            spread(ray_m(q.u - p.u, q.z - p.z, bend) - via_top_m)
        )  # (2.5.37)

    blocked, whole_path, between_m = links > 2, spread(0.0), 0.0
    if blocked:
        first, last = corners[chain[1]], corners[chain[links - 2]]
        for link in range(1, links - 2):
            a, b = corners[chain[link]], corners[chain[link + 1]]
            between_m += ray_m(b.u - a.u, b.z - a.z, bend)
    else:
        near_m, far_m, feet_m, path_g, _, _ = _mean_plane(receiver, source)
        whole_path = _ground(near_m, far_m, feet_m, path_g, source_g, favourable)
        if count == 2:
            return factor * whole_path, rise
        first = last = corners[_most_grazing(corners, count, bend)]
    detour_m = detour_over_m(0.0, receiver.z, source.u, source.z, first, last, between_m, bend)
    if not blocked and detour_m <= -_TERMS[_WAVELENGTH, 0] / 20:
        return factor * whole_path, rise

    height_m, edge_m, feet_m, path_g, normal_u, normal_z = _mean_plane(receiver, first)
    receiver_ground = _ground(height_m, edge_m, feet_m, path_g, -1.0, favourable)
    image_ru, image_rz = -2 * height_m * normal_u, receiver.z - 2 * height_m * normal_z
    edge_m, height_m, feet_m, path_g, normal_u, normal_z = _mean_plane(last, source)
    source_ground = _ground(edge_m, height_m, feet_m, path_g, source_g, favourable)
    image_su, image_sz = source.u - 2 * height_m * normal_u, source.z - 2 * height_m * normal_z

    wavelength_m, width = load(_TERMS, _WAVELENGTH), several_edges(between_m)
    diffraction = pure_diffraction(width * detour_m)
    of_receiver = detour_over_m(
        image_ru, image_rz, source.u, source.z, first, last, between_m, bend
    )
    of_source = detour_over_m(0.0, receiver.z, image_su, image_sz, first, last, between_m, bend)
    over_edges = (
        _side_effect(receiver_ground, diffraction, pure_diffraction(width * of_receiver))
        * _side_effect(source_ground, diffraction, pure_diffraction(width * of_source))
        / smaller(diffraction, MAX_DIFFRACTION)
    )
    if not blocked:  # the Rayleigh criterion, band by band
        of_both = detour_over_m(image_ru, image_rz, image_su, image_sz, first, last, 0.0, bend)
        threshold_m = larger(wavelength_m * -0.05, wavelength_m * 0.25 - of_both)
        over_edges = where_above(detour_m, threshold_m, over_edges, whole_path)
    return factor * over_edges, rise


@inline
def around_edges(
    path: Path,
    corners: Records,
    source_g: float,
    favourable: bool,
    detour_m: float,
    between_m: float,
) -> Octaves:
    """Return the ground effect of a whole lateral path, with its uncapped diffraction (2.5.33)."""
    near_m, far_m, feet_m, path_g, _, _ = _mean_plane(corners[0], corners[path.corners - 1])
    ground = _ground(near_m, far_m, feet_m, path_g, source_g, favourable)
    return ground / pure_diffraction(several_edges(between_m) * detour_m)


@inline
def signed_detour_m(su: float, sz: float, u: float, z: float, ru: float, rz: float) -> float:
    """Return δ over one edge with straight rays.

    It is negative if the edge is under the line of sight.
    """
    detour_m = (
        ray_m(u - su, z - sz, 0.0) + ray_m(ru - u, rz - z, 0.0) - ray_m(ru - su, rz - sz, 0.0)
    )
    return -detour_m if (z - sz) * (ru - su) < (rz - sz) * (u - su) else detour_m
