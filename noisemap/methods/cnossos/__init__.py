"""CNOSSOS-EU for railways: Directive 2002/49/EC, Annex II, as amended by Directive (EU) 2021/1226."""
