"""Defines what a method offers to the rest of the program."""

import threading
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from noisemap.core.arrays import Flags, Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import MINOR, Findings, listing
from noisemap.core.geometry import Bounds
from noisemap.core.indicators import Hours, lden_weights
from noisemap.core.settings import Number, Settings
from noisemap.scene.columns import HAS_FOUND_JOINTS, PERIODS, Mode
from noisemap.scene.model import Receivers, Scene
from noisemap.scene.ways import Ways

if TYPE_CHECKING:
    from noisemap.methods.peaks.field import PeakField

# Method I's track types, with its number b. Every broadband method takes these names.
TRACK_TYPES = {
    "concrete_sleepers": "concrete sleepers in ballast (b = 1)",
    "wooden_sleepers": "wooden or zigzag concrete sleepers in ballast (b = 2)",
    "block_track": "block track (b = 4)",
    "block_track_ballast": "block track with ballast (b = 5)",
    "adjustable_fastening": "adjustable rail fastening (b = 6)",
    "adjustable_fastening_ballast": "adjustable rail fastening with ballast (b = 7)",
    "embedded": "embedded rail, as in a street (b = 8)",
    "direct_fastening": "rails fixed to a piled slab, for metro and tram (b = 9)",
    "rail_dampers": "concrete sleepers in ballast, with rail dampers (b = 10)",
    "slab": "Rheda slab track of high-speed lines (b = 11)",
}
# Columns that a method may have no term for, with the value that means nothing was given.
_OPTIONAL: dict[str, object] = {
    "track_type": "concrete_sleepers",
    "bridge_transfer": "",
} | dict.fromkeys(
    (
        "jointed",
        "joints_per_100m",
        "turnout",
        "crossing",
        "bridge",
        "curve_radius",
        "embankment",
        "cutting_depth",
        "braking_share",
    ),
    0,
)
_COUNTING = threading.Lock()


class TrainType(Settings):
    """Holds what all methods share of a train type. Each method adds a key under its own name."""

    description: str = ""
    like: str | None = None
    """This names a built-in type to start from. Your other keys replace its own."""
    confirmed: bool = True
    """With `false`, every run warns that this type is a guess."""
    vehicles: Number | None = Field(None, gt=0, le=1000)
    """Give this and the length, unless every row of the traffic does."""
    length_m: Number | None = Field(None, gt=0, le=10_000)
    speed_kmh: Number | None = Field(None, ge=1, le=600)
    """This top speed holds for timetables, and for services that give none."""
    mode: Mode | None = None
    """This key and the next two choose the tracks of a routed train."""
    carries: Literal["passengers", "freight"] | None = None
    traction: Literal["electric", "diesel"] | None = None


def resized_parts(counts: Floats, train: TrainType, flows: pd.DataFrame) -> Floats:
    """Return the count of each part of a train in each flow, shape (parts, flows).

    The most numerous part takes up the difference: a longer train has more wagons, not more
    locomotives.
    """
    usual_vehicles = train.vehicles if train.vehicles and len(counts) == 1 else counts.sum()
    ratios = (flows["vehicles"] / usual_vehicles).fillna(flows["length_ratio"]).to_numpy(float)
    largest = counts.argmax()
    resized = np.repeat(counts[:, None], len(ratios), axis=1)
    resized[largest] += counts.sum() * (ratios - 1)
    return np.where(resized[largest] >= 0, resized, counts[:, None] * ratios)


def train_lengths_m(
    flows: pd.DataFrame, findings: Findings, usual_m: float | None = None
) -> Floats:
    """Return the length of each flow's train for its peak, or raise InputError if one is unknown."""
    lengths_m = flows["length_m"].to_numpy(float)
    unknown = flows[np.isnan(lengths_m) & (flows[list(PERIODS)].sum(axis=1) > 0)]
    if len(unknown) and usual_m is None:
        raise InputError(
            *(
                f"{row.traffic_place}: length_m is missing for '{row.train}', and its peak depends on "
                f"that. Give it in this row, or under [trains.{row.train}]."
                for row in unknown.drop_duplicates("train").itertuples()
            )
        )
    if len(unknown):
        findings.assume(
            f"Train types {listing(unknown['train'])} have no length_m, and are {usual_m:g} m long "
            "for their peaks."
        )
    # A train that only idles makes no pass-by, so any length will do.
    return np.nan_to_num(lengths_m, nan=usual_m or 1.0)


@dataclass(frozen=True)
class Setup:
    """Holds the part of a project that a method works from.

    ``settings`` is the method's own table.
    """

    trains: Mapping[str, TrainType]
    settings: Any
    hours: tuple[float, float, float]
    reach_m: float
    exact: bool
    grid_height_m: float
    findings: Findings


class EnergyRows(NamedTuple):
    """Names the rows of a field's energies after those of the three periods.

    A field may lack any of them.
    """

    # The A-weighted octave bands of the day.
    bands: slice
    # The periods again, from the major railways alone.
    major: slice
    # The keys of the stretches of track that bring most, and their Lden energies.
    stretches: slice
    stretch_energies: slice

    @classmethod
    def of(cls, bands: int = 0, major: bool = False, stretches: int = 0) -> "EnergyRows":
        edges = accumulate([len(PERIODS), bands, len(PERIODS) * major, stretches, stretches])
        return cls(*(slice(*ends) for ends in pairwise(edges)))

    @property
    def has_major(self) -> bool:
        return self.major.stop > self.major.start


class Smoothness(NamedTuple):
    """Says for each cell of a grid how far a level may be interpolated to it."""

    # Levels from farther away than this must not be used.
    widest_step_m: Floats
    ground_z: Floats


class Ear:
    """Evaluates a field in one box, call after call. It may remember what it has found."""

    def __init__(self, field: "SoundField") -> None:
        self._field = field

    def energies(self, receivers: Receivers) -> Floats:
        """Return what ``SoundField.energies`` does."""
        return self._field.energies(receivers)

    def knows(self, receivers: Receivers) -> Flags | None:
        """Flag the receivers that an earlier result has, or return None if this is no update."""
        return None

    def packed(self) -> bytes:
        """Return what a later update needs of the receivers so far."""
        return b""


class Visit(NamedTuple):
    """Describes one task's use of a field. An update finds its earlier self under the same name."""

    name: str
    bounds: Bounds
    # This says whether the rows of the octave bands are used.
    wants_bands: bool = False


class SoundField(ABC):
    """Holds the sources of a scene and what lies around them, ready to be evaluated anywhere."""

    reach_m: float
    # Cells along a tile's side: a few seconds' work, or less.
    tile_cells: int
    # How far from a receiver the field may look for open air.
    indoor_depth_m: ClassVar[float] = 0.0
    energy_rows: ClassVar[EnergyRows] = EnergyRows.of()

    @abstractmethod
    def part(self, bounds: Bounds) -> Self:
        """Return all that receivers in this box depend on, and little else.

        The result can be pickled.
        """

    @abstractmethod
    def energies(self, receivers: Receivers) -> Floats:
        """Return 10^(L/10), shape (rows, n), which is 0 where nothing is in reach.

        The rows are day, evening and night, and then those of ``energy_rows``. The value at
        a receiver depends neither on the other receivers nor on the part it is computed in.
        """

    def ear(self, visit: Visit) -> Ear:
        return Ear(self)

    def smoothness(self, x: Floats, y: Floats, spacing_m: float) -> Smoothness | None:
        """Describe the cells with these columns and rows, or return None if all must be computed."""
        return None

    def indoors(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        """Return which points are inside a building that the field takes into account."""
        return np.zeros(x.shape, bool)


class FullRunNeededError(Exception):
    """Says why an earlier result cannot be updated, in words that follow "since"."""


# This gives the parts that an earlier run kept under a name.
Parts = Callable[[str], list[bytes]]


class Update(NamedTuple):
    """Holds a field that answers from an earlier result wherever it can."""

    field: SoundField
    # These say in words what differs.
    changes: list[str]
    # This counts the receivers so far that were "kept" and those that were "traced".
    counts: Counter[str]
    earlier: Parts
    # This takes receivers that the field has answered for, and for each a box around some track. It
    # flags those for which a changed wall may have changed the sound from there.
    is_disturbed: Callable[[Receivers, Floats], Flags]


def count_receivers(counts: Counter[str], more: Mapping[str, int]) -> None:
    with _COUNTING:
        counts.update(more)


class Updater(Protocol):
    def basis(self) -> dict[str, bytes]:
        """Return what a later run needs to know of this scene, by name."""

    def update(self, earlier: Parts) -> Update:
        """Start from an earlier run, or raise FullRunNeededError."""


@dataclass(frozen=True)
class Breakdown:
    """Explains the level at one point.

    ``parts`` has rows of source, train and energy by period, which add up to the point's.

    ``details`` are the main contributions, loudest first, ready for JSON. Each has a `title`, and
    `rows` of values in dB under its `columns`.
    """

    parts: pd.DataFrame
    details: list[dict[str, Any]]


@dataclass(frozen=True)
class Emission:
    """Holds what a method makes of a scene: the sound field, and the emission of the tracks.

    ``track_columns`` has a row per track feature, and goes into the `tracks` layer.
    """

    field: SoundField
    source_shapes: NDArray[np.object_]
    track_columns: pd.DataFrame
    # Takes one receiver, and how many contributions to give in detail.
    explain: Callable[[Receivers, int], Breakdown]
    peaks: Callable[[Ways], "PeakField"]
    resolved_settings: Mapping[str, Any]
    # Result columns for the rows of the field beyond the three periods.
    band_columns: tuple[str, ...] = ()
    updater: Updater | None = None

    @property
    def is_sounding(self) -> NDArray[np.bool_]:
        """Return which track features have an emission in any period."""
        return self.track_columns.filter(like="emission_").notna().any(axis=1).to_numpy(bool)


class Clause(NamedTuple):
    """Holds a row of the conformity table.

    ``how`` names the setting or the input behind a departure.
    """

    clause: str
    subject: str
    is_followed: bool
    how: str


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    origin: str
    validity: str
    valid_to_m: float
    # Which of the optional columns, and whether `ground`, it deals with.
    uses: tuple[str, ...]
    # What it reads of trains and tracks, and where we depart from the printed source.
    takes: str
    departures: tuple[str, ...]
    train_model: type[Settings]
    emit: Callable[[Scene, Setup], Emission]
    valid_from_m: float = 0.0
    settings_model: type[Settings] | None = None
    # Gives the name and description of each track type, from the method's settings.
    track_types: Callable[[Any], Mapping[str, str]] = lambda _: TRACK_TYPES
    # The values that the method's key in a train type can take, for `noisemap methods`.
    train_choices: Callable[[], Mapping[str, str]] = dict
    # The train types that its settings bring, as the keys of a [trains] table.
    named_trains: Callable[[Any], Mapping[str, Mapping[str, Any]]] = lambda _: {}
    # How a run stands to the clauses of Annex II on emission and propagation.
    clauses: Callable[[Scene, Setup], list[Clause]] = lambda *_: []
    # Whether it takes in buildings, barriers, terrain and fixed sources; and idling trains.
    obstacles: bool = False
    idling: bool = False
    # Whether its own tables add something on every bridge.
    adds_for_bridges: bool = False
    # The keys of [railway] that change its levels.
    finds: tuple[str, ...] = ()
    # Whether the directive accepts it today.
    prescribed: bool = False
    # This gives the ``track_columns`` of an emission, if that is much quicker than the whole.
    emit_tracks: Callable[[Scene, Setup], pd.DataFrame] | None = None

    def report_unused(self, scene: Scene, findings: Findings) -> None:
        # What was found from the geometry is reported where it is found.
        flows = scene.flows.assign(
            joints_per_100m=scene.flows["joints_per_100m"].mask(
                scene.flows[HAS_FOUND_JOINTS].astype(bool)
            ),
            curve_radius=scene.flows["curve_radius"].where(scene.flows["curve_length_m"].isna()),
        )
        given = [
            name for name, unset in _OPTIONAL.items() if (flows[name].fillna(unset) != unset).any()
        ]
        given += ["ground"] * bool(len(scene.ground.shapes) or scene.ground.default != 1)
        if unused := [name for name in given if name not in self.uses]:
            findings.warn(
                f"This method has no term for {', '.join(unused)}, so that is not used.", MINOR
            )


def emission_columns(energies: Floats) -> pd.DataFrame:
    """Return the result columns of the tracks, from their energies by period."""
    levels_db = 10 * np.log10(np.where(energies > 0, energies, np.nan))
    return pd.DataFrame(levels_db, columns=[f"emission_{period}_db" for period in PERIODS])


def track_energies(columns: pd.DataFrame, hours: Hours) -> Floats:
    """Return the Lden and Lnight energy of each track's emission."""
    energies = np.nan_to_num(
        10 ** (columns[[f"emission_{period}_db" for period in PERIODS]].to_numpy(float) / 10)
    )
    return np.column_stack([energies @ lden_weights(hours), energies[:, -1]])


def spec_of(method: str, name: str, train: TrainType, flows: pd.DataFrame, example: str) -> Any:
    """Return the train type's key for a method, or raise InputError if it has none."""
    if getattr(train, method) is None:
        raise InputError(
            f"{flows['traffic_place'].iloc[0]}: train type '{name}' has no emission for this "
            f"method. Under [trains.{name}], add {method} = {example}; 'noisemap methods' lists "
            "the choices."
        )
    return getattr(train, method)
