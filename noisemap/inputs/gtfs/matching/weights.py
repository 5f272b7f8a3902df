"""Sets what each misfit costs, in metres of detour. The figures are our judgement."""

from typing import NamedTuple

from noisemap.scene.columns import Mode


class Scale(NamedTuple):
    """Holds the sizes that differ between modes."""

    # A detour that is surprising whatever the length of the hop. Most costs are multiples of it.
    surprise_m: float
    # A stop serves all tracks up to this much beyond its nearest, and none beyond the radius.
    station_width_m: float
    stop_radius_m: float
    # A stop serves another mode's tracks only if they are this near.
    foreign_radius_m: float
    top_speed_kmh: float
    # Two ways that lie this far apart put the sound into different places.
    apart_m: float


SCALES: dict[Mode, Scale] = {
    "rail": Scale(2000.0, 150.0, 600.0, 100.0, 320.0, 150.0),
    "metro": Scale(1000.0, 150.0, 400.0, 100.0, 160.0, 100.0),
    "tram": Scale(800.0, 60.0, 200.0, 50.0, 120.0, 50.0),
}


class Price(NamedTuple):
    """Costs so many surprises, and so much for each metre of the hops concerned among the tracks."""

    surprises: float
    per_metre: float = 0.0

    def in_metres(self, scale: Scale, inside_m: float = 0.0) -> float:
        return self.surprises * scale.surprise_m + self.per_metre * inside_m


# A hop has no track in the data at all, or lacks a part of it between two loose ends.
LOST = Price(2.0, 3.0)
GAP = Price(0.5, 0.5)
# A train calls at a stop, but not on the track of its own or of another mode that is right there.
OFF_OWN_TRACK = Price(1.5, 1.0)
OFF_FOREIGN_TRACK = Price(0.75, 0.35)
# A stop is given in the wrong place. The second is added as far as it lies on a track.
MISPLACED = Price(0.75)
MISPLACED_ON_TRACK = Price(1.25, 1.0)
# A train calls on another mode's track, or leaves the data by one.
FOREIGN_BERTH = Price(0.1)
FOREIGN_EXIT = Price(0.5)
# A train leaves by a track that is marked as a dead end, or by one that its shape does not show.
DEAD_END_EXIT = Price(1.0)
EXIT_OFF_SHAPE = Price(1.5)
# The map lacks a switch: a train turns where there is none, or reverses onto another track.
UNMAPPED_TURN = Price(2.0)
CHANGING_TRACK = Price(1.5)
# A train reverses at a stop. The second is added where the driver has no time to change ends.
REVERSING = Price(0.75)
HASTY_REVERSING, CHANGING_ENDS_S = Price(0.75), 180.0
# This is for each minute by which a way is too slow for the timetable, up to half of LOST.
LATE_MINUTE = Price(1.0)
# Explanations that differ by less than this are about equally good.
ABOUT_EQUAL = Price(0.1, 0.02)
