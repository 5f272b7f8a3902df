"""Brings what a receiver heard earlier up to date, from the few paths that were kept."""
