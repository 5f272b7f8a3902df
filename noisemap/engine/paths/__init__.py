"""Holds the kernels of CNOSSOS-EU.

Walls, barriers, decks and ground boundaries are edges in one grid, each with a top and an underside.
`exact` traces every sliver of every source, directly and in every wall. The default is `sampling`:

1. `candidates` lists 500 to 3,000 paths for a receiver, each with a quick estimate of its energy.
2. `draw` traces some in full, each with a probability about in proportion to its estimate. One path
   serves both source heights, both conditions of the weather and all periods.
3. `precision` judges the variance of each family's listing and of the draw. It plans more rounds and
   paths where they gain most for their cost.

Receivers share only estimates and the choice of candidates. Every path that counts is traced on the
real scene from the real receiver. A candidate's random number is fixed by its place, so a change in
the scene leaves the other candidates alone. Each traced path belongs to one track, which gives the
major railways and the stretches in the same pass.

Three savings do not pay. Neighbours on one wall cannot pool their ratio of traced to estimated energy,
since it differs by 6 to 20 %. A second round for every screened receiver lowers the error too little.
Following the terrain along each bright distant reflection costs more than the paths that it saves.
"""
