"""Names the eight octave bands, and gives the functions that are taken of all of them at once."""

import math

import numpy as np

from noisemap.engine.jit import inline
from noisemap.engine.lanes import Lanes, floor, larger, sqrt, two_to_whole

Octaves = Lanes
NOMINAL_HZ = np.array([63, 125, 250, 500, 1000, 2000, 4000, 8000], float)
A_WEIGHTING_DB = np.array([-26.2, -16.1, -8.6, -3.2, 0.0, 1.2, 1.0, -1.1])


@inline
def exp(x: Octaves) -> Octaves:
    """Return e^x, good to 6e-5. It stops at 2^-70, as denormal numbers are slow."""
    doublings = larger(x * (1 / math.log(2)), -70.0)
    whole = floor(doublings + 0.5)
    rest = (doublings - whole) * math.log(2)
    return two_to_whole(whole) * (1 + rest * (1 + rest * (0.5 + rest * (1 / 6 + rest * (1 / 24)))))


@inline
def power(x: Octaves, exponent: float) -> Octaves:
    """Return x, which is 1 or more, raised to an exponent from 0 to 1. It is good to 0.01 dB."""
    root = sqrt(sqrt(sqrt(sqrt(sqrt(x)))))
    return exp((root - 1) / (root + 1) * (64 * exponent))
