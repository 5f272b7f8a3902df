"""Reads the tracks and their traffic.

Routing gives passages, which are parts of features with their trains. `layout` gives the joints and
curves in the same form, and `parts` cuts the tracks wherever either changes.
"""
