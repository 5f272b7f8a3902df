"""CNOSSOS-EU over level ground, with at most one thin barrier, in decibels as the annex writes it."""

from math import asin, hypot

import numpy as np

HZ = np.array([63, 125, 250, 500, 1000, 2000, 4000, 8000])
A_WEIGHTING = np.array([-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1.0, -1.1])
AIR_DB_PER_KM = np.array([0.105, 0.381, 1.131, 2.363, 4.079, 8.748, 26.39, 93.71])  # 15 C, 70 %


def ground_db(zs, zr, dp, g, gs, favourable):
    blended = g if gs is None or dp > 30 * (zs + zr) else gs + (g - gs) * dp / (30 * (zs + zr))
    floor, gw = -3 * (1 - blended), blended
    if favourable:
        z, gw = zs + zr, g
        floor *= 1 + 2 * (1 - 30 * z / dp) if dp > 30 * z else 1
        zs, zr = (h + 2e-4 * (h / z) ** 2 * dp**2 / 2 + 6e-3 * dp / z for h in (zs, zr))
    if g == 0:
        return np.full(8, floor if favourable else -3.0)
    k = 2 * np.pi * HZ / 340
    w = 0.0185 * HZ**2.5 * gw**2.6 / (HZ**1.5 * gw**2.6 + 1300 * HZ**0.75 * gw**1.3 + 1.16e6)
    cf = dp * (1 + 3 * w * dp * np.exp(-np.sqrt(w * dp))) / (1 + w * dp)
    qs, qr = (h**2 - np.sqrt(2 * cf / k) * h + cf / k for h in (zs, zr))
    return np.maximum(-10 * np.log10(4 * k**2 / dp**2 * qs * qr), floor)


def barrier_db(zs, zr, dp, g, gs, favourable, at_m, top_m):
    """For a barrier that blocks the path, ``at_m`` from the source."""
    radius = max(1000, 8 * hypot(dp, zr - zs))

    def ray(du, dz):
        return 2 * radius * asin(hypot(du, dz) / (2 * radius)) if favourable else hypot(du, dz)

    def pure(s, r):
        detour = ray(at_m, top_m - s) + ray(dp - at_m, top_m - r) - ray(dp, r - s)
        assert detour > 0
        return 10 * np.log10(3 + 40 * detour * HZ / 340)

    def side(ground, of_image):
        return -20 * np.log10(
            1 + (10 ** (-ground / 20) - 1) * 10 ** (-(of_image - pure(zs, zr)) / 20)
        )

    before = side(ground_db(zs, top_m, at_m, g, gs, favourable), pure(-zs, zr))
    after = side(ground_db(top_m, zr, dp - at_m, g, None, favourable), pure(zs, -zr))
    return np.minimum(pure(zs, zr), 25) + before + after


def transmission(zs, zr, dp, g, gs, share, barrier=None):
    """A-weighted energy at the receiver per unit of source power."""
    d = hypot(dp, zr - zs)
    still, favourable = (
        barrier_db(zs, zr, dp, g, gs, f, *barrier) if barrier else ground_db(zs, zr, dp, g, gs, f)
        for f in (False, True)
    )
    boundary = (1 - share) * 10 ** (-still / 10) + share * 10 ** (-favourable / 10)
    return boundary * 10 ** ((A_WEIGHTING - 20 * np.log10(d) - 11 - AIR_DB_PER_KM * d / 1000) / 10)
