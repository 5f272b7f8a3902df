"""Sets the sizes that are refused at once. Each is above what a whole country needs."""

MAX_FEATURES = 100_000_000
# An Excel sheet has this many rows.
MAX_TABLE_ROWS = 1_048_576
MAX_TABLE_BYTES = 250_000_000
MAX_CELLS_IN_REACH = 3_000_000_000
MAX_CELLS_IN_BOX = 50_000_000_000

# A buildings layer up to this size is read whole, so that far buildings stay in the results.
READ_WHOLE_FEATURES = 50_000
# A terrain raster with more cells in reach is read more coarsely.
MAX_TERRAIN_CELLS = 100_000_000
# The box around those cells is reserved, and takes memory only where it is in reach.
MAX_TERRAIN_CELLS_IN_BOX = 2_000_000_000
# Beyond these a value is no altitude, but a mark for "no data".
LOWEST_M, HIGHEST_M = -500.0, 9000.0
# A roof this far above the ground is more likely a slip in the data than a tower.
TALLER_THAN_LIKELY_M = 100.0
