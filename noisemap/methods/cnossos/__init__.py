"""Implements CNOSSOS-EU for railways.

The method is that of Directive 2002/49/EC, Annex II, as amended by Directive (EU) 2021/1226.
"""
