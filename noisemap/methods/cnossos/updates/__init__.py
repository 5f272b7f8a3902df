"""Keeps what a later run needs of this one, and starts a run from what an earlier one kept.

Each receiver's kept paths are packed under keys that are made from geometry, so two scenes can be
compared. An update's field answers from those paths, by the kernels of `engine.paths.updating`, and
traces what they mark as stale. The grid's refinement and all later stages do not know the difference.
"""
