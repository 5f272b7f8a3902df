"""Says how likely a train is to take each track. Costs are metres of running on a main line."""

from typing import NamedTuple

import numpy as np

from noisemap.core.arrays import Floats
from noisemap.inputs.routing.lines import Lines
from noisemap.inputs.routing.network import Network
from noisemap.scene.columns import Mode

# A metre counts this many times on a track that is meant for something else.
_SIDING_COST_FACTOR = 3.0
_OTHER_TRAFFIC_COST_FACTOR = 2.0
_WRONG_SIDE_COST_FACTOR = 1.5
_WRONG_WAY_COST_FACTOR = 10.0
# An electric train can still take such a track, since one wrong tag must not stop it.
_NO_WIRES_COST_FACTOR = 3.0
# Feeds and maps often disagree on a line's mode, but seldom call a tramway a railway.
_KIND_COST_FACTORS: dict[Mode, dict[str, float]] = {
    "rail": {"narrow_gauge": 1.3, "light_rail": 1.3, "subway": 1.5, "tram": 2.0},
    "metro": {"rail": 1.3, "narrow_gauge": 1.3, "tram": 1.3},
    "tram": {"rail": 1.3, "subway": 1.3},
}
# Light rail is how suburban railways with their own tracks are mapped. Other trains keep off it.
_LIGHT_RAIL_COST_FACTORS = {True: 1.0, False: 2.0}
# Each metre between a stop and the track at which a train calls costs this much.
STOP_DISTANCE_COST_FACTOR = 4.0


class Runner(NamedTuple):
    """Holds all that a train's choice of track depends on. Its name is not among that."""

    mode: Mode
    is_freight: bool = False
    is_electric: bool = False
    # For a railway train of a timetable: whether its stops and type suggest such tracks.
    takes_light_rail: bool | None = None


def cost_factors(network: Network, runner: Runner, side: str) -> Floats:
    given = network.of_line("direction") * network.sense
    usual = np.where(np.isnan(given), network.rightness * (1 if side == "right" else -1), given)
    against = np.where(
        network.of_line("is_one_way"), _WRONG_WAY_COST_FACTOR, _WRONG_SIDE_COST_FACTOR
    )
    return line_cost_factors(network.lines, runner)[network.line] * (
        1 + (against - 1) * np.maximum(-usual, 0)
    )


def line_cost_factors(lines: Lines, runner: Runner) -> Floats:
    """Return how many times a metre counts on each line, in either direction."""
    table, of_kinds = lines.table, _KIND_COST_FACTORS[runner.mode]
    if runner.takes_light_rail is not None:
        of_kinds = of_kinds | {"light_rail": _LIGHT_RAIL_COST_FACTORS[runner.takes_light_rail]}
    factors = table["kind"].map(of_kinds).astype(float).fillna(1).to_numpy(copy=True)
    other_traffic = "passenger" if runner.is_freight else "freight"
    for applies, factor in (
        (~table["is_running"], _SIDING_COST_FACTOR),
        (table["traffic_mode"] == other_traffic, _OTHER_TRAFFIC_COST_FACTOR),
        ((table["wires"] == 0) & runner.is_electric, _NO_WIRES_COST_FACTOR),
    ):
        factors[applies.to_numpy()] *= factor
    return factors
