"""Finds the switches, crossings and curves of a network from its geometry (Annex II 2.3)."""
