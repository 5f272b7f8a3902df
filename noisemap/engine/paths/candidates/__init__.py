"""Lists the candidates from the sources to a receiver, each with a quick estimate of its energy.

`near_walls` casts the rays that give the receiver's horizon. It follows them on from each wall that is
near or in plain view, to the tracks that the wall mirrors. `direct` cuts the tracks at the same
bearings, with their exact lengths. `far_walls` takes all other walls as fixed points, which thin out
with distance and where a wall gets little sound. What a point sends in one direction is found once for
the whole tile. `division` keeps the rays and the points from counting a wall twice.

An estimate comes from the three or four edges that screen the candidate most.
"""
