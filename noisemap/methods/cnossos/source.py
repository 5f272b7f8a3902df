"""Models CNOSSOS-EU's railway source (Directive 2002/49/EC, Annex II 2.3, as amended in 2021).

Powers are energies re 1 pW in the 24 third-octave bands, in four rows: the low source with its
directivity, the bridge, and the high source's traction and aerodynamic noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisemap.core.arrays import Floats
from noisemap.methods.cnossos.catalogue import TrackType, Vehicle
from noisemap.methods.cnossos.spectra import THIRD_OCTAVES_HZ, wavelengths_mm
from noisemap.scene.columns import MINIMUM_SPEED_KMH, SHORTEST_SQUEALING_CURVE_M

LOW, BRIDGE, HIGH, AERODYNAMIC = range(4)
AERODYNAMIC_ABOVE_KMH = 200.0
# The frequency term of the low source's vertical directivity (2.3.16).
DIRECTIVITY_TERM = np.log10((THIRD_OCTAVES_HZ + 600) / 200)


class LocalTraits(NamedTuple):
    """Holds what sets a track apart from others of its type."""

    joints_per_m: float = 0.0
    curve_radius_m: float = np.inf
    curve_length_m: float = np.inf
    turnout: bool = False
    bridge_transfer: tuple[float, ...] | None = None


def energy(level_db: ArrayLike) -> Floats:
    return 10 ** (np.asarray(level_db, float) / 10)


def minimum_speed_kmh(vehicle: Vehicle) -> float:
    return MINIMUM_SPEED_KMH["tram" if vehicle.tram else "rail"]


def squeal_db(vehicle: Vehicle, traits: LocalTraits) -> float:
    radius_m = traits.curve_radius_m
    if vehicle.tram:
        return 5.0 if radius_m <= 200 else 0.0
    if traits.turnout:
        return 8.0 if radius_m <= 300 else 0.0
    if traits.curve_length_m < SHORTEST_SQUEALING_CURVE_M:
        return 0.0
    return 8.0 if radius_m <= 300 else 5.0 if radius_m <= 500 else 0.0


def roughness(
    vehicle: Vehicle, track: TrackType, joints_per_m: float, speed_kmh: float, interpolation: str
) -> Floats:
    """Return the total effective roughness in each band, by (2.3.7), (2.3.11) and (2.3.12)."""

    def combined(wavelength_mm: Floats) -> Floats:
        surfaces = energy(track.rail_roughness.at(wavelength_mm)) + energy(
            vehicle.wheel_roughness.at(wavelength_mm)
        )
        impact = energy(track.impact_roughness.at(wavelength_mm)) * joints_per_m / 0.01
        return surfaces * energy(vehicle.contact_filter.at(wavelength_mm)) + impact

    mm_per_s = speed_kmh / 3.6 * 1000
    if interpolation == "level":
        return combined(mm_per_s / THIRD_OCTAVES_HZ)
    # Wavelengths and frequencies are both exact third-octave series, so bands map to table rows.
    rows = combined(wavelengths_mm())
    return np.interp(50 + np.arange(24) - 10 * np.log10(mm_per_s), np.arange(len(rows)), rows)


def idling_power(vehicle: Vehicle) -> Floats:
    power = np.zeros((4, 24))
    if vehicle.traction:
        power[LOW], power[HIGH] = energy(vehicle.traction.A), energy(vehicle.traction.B)
    return power


def running_power_per_m(
    vehicle: Vehicle, track: TrackType, traits: LocalTraits, speed_kmh: float, interpolation: str
) -> Floats:
    """Return the line power of one vehicle an hour (2.3.2)."""
    slowest_kmh = minimum_speed_kmh(vehicle)
    joints_per_m = traits.joints_per_m if speed_kmh >= slowest_kmh else 0.0
    excitation = vehicle.axles * roughness(
        vehicle, track, joints_per_m, max(speed_kmh, slowest_kmh), interpolation
    )
    transfers = (track.track_transfer, vehicle.wheel_transfer, vehicle.superstructure_transfer)
    rolling = excitation * sum(energy(transfer) for transfer in transfers if transfer)

    power = idling_power(vehicle)
    power[LOW] += rolling * energy(
        squeal_db(vehicle, traits) + track.correction_db + (track.bridge_db or 0)
    )
    if traits.bridge_transfer:
        power[BRIDGE] = excitation * energy(traits.bridge_transfer)  # (2.3.18)
    if (air := vehicle.aerodynamic) and speed_kmh > AERODYNAMIC_ABOVE_KMH:
        gain = (speed_kmh / air.v0_kmh) ** (air.alpha / 10)  # (2.3.13), (2.3.14)
        power[LOW] += energy(air.A) * gain
        power[AERODYNAMIC] = energy(air.B) * gain
    return power / (1000 * speed_kmh)


def toward(power: Floats, phi_deg: float, psi_deg: float) -> tuple[Floats, Floats]:
    """Return the power of the low and the high source in one direction, by (2.3.15) to (2.3.17).

    The path kernel applies the same directivities along each path.
    """
    psi, dipole = np.radians(psi_deg), 0.01 + 0.99 * np.sin(np.radians(phi_deg)) ** 2
    upwards = energy(
        40 / 3 * (2 / 3 * np.sin(2 * psi) - np.sin(psi)) * DIRECTIVITY_TERM * (psi > 0)
    )
    downwards = np.cos(min(psi, 0.0)) ** 2
    return power[LOW] * dipole * upwards + power[BRIDGE], (
        power[HIGH] + power[AERODYNAMIC] * downwards
    ) * dipole


def in_octaves(thirds: Floats) -> Floats:
    return thirds.reshape(*thirds.shape[:-1], 8, 3).sum(axis=-1)
