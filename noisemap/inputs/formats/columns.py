"""Lists the columns of each input, with their units, ranges and defaults."""

import math
from dataclasses import dataclass
from typing import Literal

from noisemap.scene.columns import BAND_ABSORPTIONS, BAND_POWERS, MEASURED, PERIODS, WORKING_HOURS


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "number", "flag"] = "number"
    required: bool = False
    low: float = 0.0
    high: float = math.inf
    unit: str = ""
    # GIS layers often hold 0 for "not known" in columns where 0 is no possible value.
    zero_is_blank: bool = False
    whole: bool = False
    # 1.200 is as likely to mean twelve hundred here, unless the table shows its decimal mark.
    in_thousands: bool = False
    also_called: tuple[str, ...] = ()
    # A user's column with a similar name is not pointed out.
    is_quiet: bool = False
    # The column must be there, but a cell may be empty.
    may_be_empty: bool = False
    # A cell that cannot be read is left out with a warning, since older versions ignored the column.
    is_lenient: bool = False
    # A column in whose presence this one is not required.
    unless: str = ""
    # This is its entry in the manual's reference.
    meaning: str = ""


_GUESSED = Column(
    "guessed",
    "text",
    is_quiet=True,
    meaning="This names the values of the row that are only guesses.",
)
_HEIGHT_FROM = Column("height_from", "text", meaning="Write `ground` or `rail`.")
_ABSORPTIONS = [
    Column(
        "absorption", high=1, meaning="This is the share of sound that its walls do not reflect."
    ),
    *[
        Column(name, high=1, meaning="These give it by octave. A Shapefile has `abs_63` and so on.")
        for name in BAND_ABSORPTIONS
    ],
]

_TRAINS = [
    *[
        Column(
            period,
            required=True,
            high=100_000,
            unit="trains",
            meaning="These are the trains in that whole period of an average day. Write 0 for none. "
            "Fractions are allowed.",
        )
        for period in PERIODS
    ],
    Column(
        "vehicles",
        low=0.1,
        high=1000,
        zero_is_blank=True,
        meaning="This and the length replace the train type's. One that is given alone scales "
        "the other.",
    ),
    Column(
        "length_m",
        in_thousands=True,
        low=3,
        high=10_000,
        unit="m",
        zero_is_blank=True,
        meaning="The train's most numerous vehicle takes up the difference.",
    ),
    Column(
        "braking_share", high=1, meaning="This share of the trains brakes here. Write 0.2 or 20 %."
    ),
    *[
        Column(
            f"idle_{period}_h",
            high=10_000,
            unit="h",
            meaning="These are the train-hours of idling, for CNOSSOS-EU.",
        )
        for period in PERIODS
    ],
]

_MICROPHONE = [
    Column(
        "distance_m",
        required=True,
        in_thousands=True,
        low=1,
        high=5000,
        unit="m",
        also_called=("distance",),
        meaning="The microphone is this far from the middle of the train's track.",
    ),
    Column(
        "height_m",
        required=True,
        low=0.1,
        high=100,
        unit="m",
        also_called=("height",),
        meaning="This and the rail's height count from the ground.",
    ),
    Column("rail_height", high=200, unit="m", also_called=("rail_height_m",)),
]

COLUMNS: dict[str, list[Column]] = {
    "tracks": [
        Column(
            "id",
            "text",
            required=True,
            meaning="The traffic refers to this. Features that share an id each carry all of its trains. "
            'To use the feature numbers, write `columns = { id = "fid" }`.',
        ),
        Column(
            "rail_height",
            high=200,
            unit="m",
            meaning="The top of the rail is this far above the ground. The default is 0.5.",
        ),
        Column(
            "max_speed_kmh",
            low=1,
            high=600,
            unit="km/h",
            zero_is_blank=True,
            meaning="No train runs faster here.",
        ),
        Column(
            "track_type",
            "text",
            meaning="The default is `concrete_sleepers`. `noisemap methods` lists the others.",
        ),
        Column("jointed", "flag", meaning="The rails are not welded."),
        Column("bridge", "flag"),
        Column("crossing", "flag", meaning="This piece is a level crossing, or crosses a track."),
        Column("turnout", "flag", meaning="This piece is a switch. It squeals only with a radius."),
        Column("embankment", "flag", meaning="Only `british` and `egyptian` use this."),
        Column("tunnel", "flag", meaning="The track is silent. Portals are not modelled."),
        Column("major", "flag", meaning="This is a major railway in the sense of the directive."),
        Column(
            "dead_end",
            "flag",
            is_quiet=True,
            meaning="The line really ends here, and is not cut off by the data.",
        ),
        _GUESSED,
        Column("curve_radius", in_thousands=True, unit="m", zero_is_blank=True),
        Column(
            "correction_db",
            low=-50,
            high=50,
            unit="dB",
            meaning="This is added to the emission, with every method.",
        ),
        Column(
            "cutting_depth", high=100, unit="m", meaning="Only `british` and `egyptian` use this."
        ),
        Column("joints_per_100m", high=100),
        Column(
            "bridge_transfer",
            "text",
            meaning="Write `plus10`, `plus15` or `none`, for the sound of the bridge's structure.",
        ),
        Column(
            "parallel_tracks",
            low=1,
            high=30,
            zero_is_blank=True,
            whole=True,
            meaning="The line stands for this many tracks, which share its traffic.",
        ),
        Column(
            "deck_width",
            low=1,
            high=200,
            unit="m",
            zero_is_blank=True,
            meaning="This is the whole width of the bridge under the track.",
        ),
        Column(
            "track_spacing",
            high=50,
            unit="m",
            zero_is_blank=True,
            meaning="Parallel tracks lie this far apart. The default is 4.",
        ),
        # For routing. Users' layers may have columns of these names that mean something else.
        *[
            Column(
                name,
                "text",
                is_quiet=True,
                meaning="These have the values of OpenStreetMap. They guide routed trains, and `layer` "
                "says which tracks cross on one level.",
            )
            for name in (
                "railway",
                "service",
                "usage",
                "traffic_mode",
                "direction",
                "electrified",
                "layer",
            )
        ],
        *[
            Column(
                f"{way}_kmh",
                low=1,
                high=600,
                unit="km/h",
                zero_is_blank=True,
                is_quiet=True,
                is_lenient=True,
                meaning="These limit routed trains. Forward is the way in which the line is drawn.",
            )
            for way in ("forward", "backward")
        ],
    ],
    "traffic": [
        Column("track_id", "text", required=True),
        Column("train", "text", required=True, meaning="This names a train type."),
        Column("speed_kmh", required=True, low=1, high=600, unit="km/h"),
        *_TRAINS,
    ],
    "services": [
        *[
            Column(
                end,
                "text",
                required=True,
                meaning="Write a station's name, or a track's id. A train runs over that track to its "
                "far end.",
            )
            for end in ("from", "to")
        ],
        Column(
            "via",
            "text",
            meaning="Write further stations or tracks, with `;` between them. A train reverses only "
            "at these.",
        ),
        Column("train", "text", required=True),
        Column("both_ways", "flag", meaning="As many trains again run back. The default is no."),
        Column(
            "speed_kmh",
            low=1,
            high=600,
            unit="km/h",
            meaning="The default follows from the limits and the train type.",
        ),
        *_TRAINS,
    ],
    "stations": [Column("name", "text", required=True)],
    "switches": [
        Column(
            "radius",
            in_thousands=True,
            low=5,
            unit="m",
            zero_is_blank=True,
            meaning="This is the radius of the diverging leg.",
        )
    ],
    "buildings": [
        Column("id", "text"),
        Column("residents", in_thousands=True),
        Column("dwellings", in_thousands=True),
        Column(
            "use",
            "text",
            meaning="Write `residential`, `school`, `hospital` or `other`. Anything else is residential.",
        ),
        Column("height", high=1000, unit="m", zero_is_blank=True),
        Column("floors", high=300, zero_is_blank=True, meaning="Each floor is 3 m high."),
        Column(
            "min_height",
            high=1000,
            unit="m",
            is_lenient=True,
            meaning="This is the underside of a roof or a walkway.",
        ),
        Column(
            "roof_z", low=-500, high=9000, unit="m", meaning="This is the altitude of the roof."
        ),
        Column(
            "floor_space_m2",
            in_thousands=True,
            unit="m2",
            zero_is_blank=True,
            also_called=("floor_space",),
            meaning="This is the floor space of the dwellings.",
        ),
        Column(
            "assignment",
            "text",
            meaning="Write `median`, `most_exposed` or `facade_length`. An empty cell takes the setting.",
        ),
        Column(
            "campus_id",
            "text",
            is_quiet=True,
            meaning="Schools or hospitals with the same id count as one.",
        ),
        _GUESSED,
        *_ABSORPTIONS,
    ],
    "barriers": [
        Column("id", "text"),
        Column("height", high=100, unit="m"),
        _HEIGHT_FROM,
        _GUESSED,
        *_ABSORPTIONS,
    ],
    "ground": [Column("ground_factor", required=True, high=1)],
    # Marks for "no data" pass here, and are left out by the reader.
    "terrain": [
        Column(
            "elevation",
            low=-math.inf,
            in_thousands=True,
            unit="m",
            meaning="This is the altitude of points and lines that have no Z.",
        )
    ],
    "passbys": [
        Column("event", "text", required=True, also_called=("event_id", "passby", "id")),
        Column("train", "text", required=True, also_called=("train_type", "type")),
        Column(
            "lae_db",
            required=True,
            low=20,
            high=150,
            unit="dB",
            also_called=("lae", "lae_dba", "sel", "sel_db"),
            meaning="This is the sound exposure level of the pass-by.",
        ),
        *_MICROPHONE,
        Column("speed_kmh", required=True, low=1, high=600, unit="km/h", also_called=("speed",)),
        Column(
            "length_m",
            required=True,
            in_thousands=True,
            low=3,
            high=10_000,
            unit="m",
            also_called=("length",),
        ),
        Column("vehicles", required=True, low=0.1, high=1000, also_called=("carriages",)),
    ],
    "long_term": [
        Column("station", "text", required=True, also_called=("site",)),
        Column(
            "laeq_db",
            required=True,
            low=20,
            high=150,
            unit="dB",
            also_called=("laeq", "leq", "leq_db"),
            meaning="The measured level is the same in all rows of a station.",
        ),
        Column(
            "hours",
            low=0.1,
            high=24,
            unit="h",
            meaning="The level and the trains are for this part of a day. The default is 24.",
        ),
        *_MICROPHONE,
        Column("train", "text", required=True, also_called=("train_type", "type")),
        Column(
            "trains",
            required=True,
            high=100_000,
            also_called=("count",),
            meaning="So many trains of this type pass in those hours of an average day.",
        ),
        Column("speed_kmh", required=True, low=1, high=600, unit="km/h", also_called=("speed",)),
        *[column for column in _TRAINS if column.name in ("vehicles", "length_m")],
    ],
    "agglomerations": [],
    "forbidden": [],
    "candidates": [
        Column(
            "height",
            high=20,
            unit="m",
            zero_is_blank=True,
            meaning="Without it, the plan chooses one of `barrier_heights_m`.",
        ),
        _HEIGHT_FROM,
        Column(
            "cost",
            in_thousands=True,
            zero_is_blank=True,
            meaning="This is the cost of the whole barrier. It needs a height.",
        ),
    ],
    # A negative count is one that the statistics office keeps secret.
    "census": [
        Column(
            "residents",
            required=True,
            low=-math.inf,
            in_thousands=True,
            unless="floor_space_m2",
            may_be_empty=True,
            meaning="An empty or negative count is unknown.",
        ),
        Column("id", "text", is_quiet=True),
        Column("floor_space_m2", in_thousands=True, unit="m2", also_called=("floor_space",)),
        Column("dwellings", low=-math.inf, in_thousands=True),
    ],
    "sources": [
        Column("id", "text"),
        Column("height", required=True, high=1000, unit="m"),
        *[
            Column(
                name,
                required=True,
                low=-200,
                high=200,
                unit="dB",
                meaning="This is the unweighted power in dB re 1 pW. It is per metre for a line, and per "
                "m² for a polygon.",
            )
            for name in BAND_POWERS
        ],
        Column("ground_factor", high=1, meaning="This is the ground beneath the source."),
        *[
            Column(
                name,
                high=24,
                unit="h",
                is_quiet=True,
                meaning="The source works so long on an average day. The default is the whole period.",
            )
            for name in WORKING_HOURS
        ],
        Column(
            "directivity", "text", meaning="This names a table under `[cnossos.directivities]`."
        ),
        Column(
            "azimuth",
            low=-360,
            high=360,
            unit="°",
            meaning="The axis counts clockwise from north. The default is the way in which a line is "
            "drawn.",
        ),
    ],
    "receivers": [
        Column("id", "text"),
        Column("height", high=1000, unit="m", meaning="The default is the height of the grid."),
        *[
            Column(
                name,
                low=10,
                high=150,
                unit="dB",
                zero_is_blank=True,
                also_called=(f"measured_{level}",),
                meaning="The run compares its levels with these. `l24h` is LAeq over 24 hours.",
            )
            for level, name in MEASURED.items()
        ],
    ],
    "basemap": [Column("kind", "text", is_quiet=True), Column("name", "text", is_quiet=True)],
    "area": [Column("name", "text")],
}

BUILDING_USES = ("residential", "school", "hospital", "other")
DEFAULT_RAIL_HEIGHT_M = 0.5
DEFAULT_TRACK_SPACING_M = 4.0
DEFAULT_TRACK_TYPE = "concrete_sleepers"
