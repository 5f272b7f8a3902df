"""Says how the scene and the base map look, for QGIS, PDF and HTML alike."""

from typing import NamedTuple

from noisemap.core.phrases import phrase
from noisemap.outputs.design import palettes

INK, FAINT, WATER_INK = "#15191e", "#5d656e", "#2f6f9f"


class Zone(NamedTuple):
    """Says how a zone of doubtful levels is hatched. Its lines rise or fall to the right."""

    label: str
    rises: bool


# The keys are the names of the layers.
ZONES = {
    "incomplete": Zone(phrase("Too low: track missing"), True),
    "without_buildings": Zone(phrase("Too high? No building data"), False),
}


class Symbol(NamedTuple):
    """Says how a line or an area is drawn. A symbol without a label is not in the legend."""

    colour: str
    width_mm: float = 0.0
    label: str = ""
    is_filled: bool = False
    opacity: float = 1.0
    dashes_mm: tuple[float, ...] = ()


# Both tables are in the order of drawing. Streets lie over the noise, since people find their
# homes by them.
UNDER_NOISE = {
    "area": Symbol("#eeeeec", is_filled=True),
    "green": Symbol("#e9f1e4", is_filled=True),
    "water": Symbol("#d3e6f3", is_filled=True),
}
OVER_NOISE = {
    "shores": Symbol("#6aa5cf", 0.12),
    "river": Symbol("#6aa5cf", 0.2),
    "road": Symbol("#3b4350", 0.18, opacity=0.35),
    "main_road": Symbol("#3b4350", 0.5, opacity=0.35),
    "buildings": Symbol(palettes.BUILDING, 0.0, phrase("Building"), is_filled=True),
    "silent_tracks": Symbol(
        palettes.SILENT_TRACK, 0.06, phrase("Track without traffic"), opacity=0.7
    ),
    "tunnels": Symbol(palettes.TUNNEL, 0.2, phrase("Tunnel"), dashes_mm=(1.0, 0.8)),
    "tracks": Symbol(palettes.TRACK, 0.2, phrase("Track with traffic")),
    "sources": Symbol(palettes.TRACK, 0.55, phrase("Fixed source")),
    "barriers": Symbol(palettes.BARRIER, 0.6, phrase("Barrier")),
    "treated": Symbol(palettes.OVER_LIMIT, 0.6, phrase("Planned track measure")),
    "planned": Symbol(palettes.PLANNED, 0.9, phrase("Planned barrier")),
    "outline": Symbol(FAINT, 0.25, phrase("Mapped area"), dashes_mm=(1.8, 0.5, 0.3, 0.5)),
}


class Lettering(NamedTuple):
    points: float
    colour: str
    is_bold: bool = False
    # It is left off a map whose scale is smaller.
    up_to_scale: float = 1e9


# Those that come first get the room.
LETTERINGS = {
    "measure": Lettering(13, palettes.PLANNED, True),
    "town": Lettering(12, INK, True),
    "station": Lettering(7.5, INK, True, 200_000),
    "district": Lettering(9, "#4a525c", False, 120_000),
    "river": Lettering(6.5, WATER_INK, False, 60_000),
    "main_road": Lettering(6, "#30363d", False, 40_000),
    "road": Lettering(5.5, "#30363d", False, 15_000),
}
