"""These kernels move trains along their ways, and find the greatest level of each pass-by.

For each receiver they gather what arrives from each short patch of track, and `sweep` moves the trains
over those patches. Interpolating peaks between facades would save only a third of the work.
"""
