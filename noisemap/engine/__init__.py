"""Holds the Numba kernels, which take arrays and give arrays back.

Kernels work in energies, with all three periods in one pass, and allocate nothing. One that runs out
of room sets a flag, and `paths.work` calls it again with larger arrays. `lanes` is a machine vector of
eight numbers: the octave bands, eight edges that a ray may cross, or eight estimates.
"""
