"""Cuts the work into tiles, runs them, and keeps them."""
