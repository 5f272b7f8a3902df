"""Gives the loudest pass-bys of any method, as a field that is computed like the mean levels."""
