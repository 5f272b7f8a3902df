"""Decides which buildings are read, which are assessed, and who lives in them."""
