"""Which buildings are read, which are assessed, and who lives in them."""
