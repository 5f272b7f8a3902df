"""Lays a timetable's trips on the tracks, by the way that best explains all that is known of them.

This is map matching with a hidden Markov model (Bast and Brosi, *Sparse map-matching in public
transit networks with turn restrictions*). Every misfit has a cost in metres of detour, and the
explanation with the least total wins. So one bad stop or tag costs a little, and does not decide.
"""
