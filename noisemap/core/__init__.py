"""Holds what every layer uses: errors, findings, indicators and small geometry helpers."""
