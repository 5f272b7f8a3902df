"""Holds what some receivers heard, in a form that outlasts their run, and packs it into few bytes."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Records, Rows
from noisemap.core.keys import Keys
from noisemap.core.packing import pack, unpack
from noisemap.engine.paths.keeping import Kept
from noisemap.engine.paths.sampling import Heard
from noisemap.engine.paths.site import RIGHT, Site
from noisemap.engine.paths.updating.memory import Memory, limit_variance
from noisemap.methods.cnossos.updates.keys import edge_keys, source_keys
from noisemap.scene.columns import PERIODS

# The colour and the weather are kept in steps of this size, down from their greatest value.
_STEP_DB, _BYTE = 0.25, 255
# The weather is judged by the low source at 500 Hz and 1 kHz, where trains are loudest.
_LOUDEST_BANDS = slice(3, 5)


def lden_weights_of(settings: Records) -> Floats:
    return np.array([settings[f"lden_{period}"][0] for period in PERIODS])


def rows_of(memory: Memory, rows: Rows | Flags) -> Memory:
    """Return a copy of some rows."""
    columns: list[Any] = [column[rows] for column in memory[:-1]]
    paths: list[Any] = [column[rows] for column in memory.paths]
    return Memory._make([*columns, Kept(*paths)])


def _joined(memories: list[Memory]) -> Memory:
    columns: list[Any] = [
        np.concatenate(own) for own in zip(*(memory[:-1] for memory in memories), strict=True)
    ]
    paths = Kept(
        *(np.concatenate(own) for own in zip(*(memory.paths for memory in memories), strict=True))
    )
    return Memory._make([*columns, paths])


def _used(rows: NDArray[np.int32], is_used: Flags, count: int) -> tuple[Rows, NDArray[np.int32]]:
    """Return the rows of a table that are used, and the rows renumbered to match. Negative ones stay."""
    is_in_use = np.zeros(count + 1, bool)
    is_in_use[np.where(is_used & (rows >= 0), rows, count)] = True
    numbers = np.append(np.cumsum(is_in_use[:count]) - 1, np.arange(RIGHT, 0)).astype(np.int32)
    return np.flatnonzero(is_in_use[:count]), numbers[rows] * is_used


@dataclass(frozen=True)
class Hearings:
    """Holds a memory whose paths name their sources and walls by rows of the tables of keys."""

    receivers: Keys
    memory: Memory
    sources: Keys
    lengths_m: Floats
    walls: Keys

    @classmethod
    def on_site(cls, receivers: Keys, memory: Memory, site: Site) -> Self:
        """Take a memory whose paths name rows of this site."""
        paths, is_used = memory.paths, memory.paths.shares > 0
        sources, source_rows = _used(paths.sources, is_used, len(site.sources))
        walls, wall_rows = _used(paths.walls, is_used, len(site.grid.edges))
        own = site.sources[sources if len(sources) else [0]]
        return cls(
            receivers,
            memory._replace(paths=paths._replace(sources=source_rows, walls=wall_rows)),
            source_keys(own),
            own["length_m"],
            edge_keys(site.grid.edges[walls], site.absorption),
        )

    @classmethod
    def fresh(cls, receivers: Keys, heard: Heard, site: Site, settings: Records) -> Self:
        weights = lden_weights_of(settings).astype(np.float32)[:, None]
        low, high, paired = (heard.colour * weights).sum(axis=2).transpose(1, 0, 2)
        high_over_low = np.divide(high, paired, out=np.ones_like(high), where=paired > 0)
        memory = Memory(
            energies=heard.energies.sum(axis=3),
            bands=heard.energies[:, :, 0].sum(axis=1),
            colour=np.stack([low, low * high_over_low], axis=1),
            weather=heard.colour[:, 0, :, _LOUDEST_BANDS].sum(axis=2),
            variance=heard.variance.astype(np.float32),
            doubt=np.zeros(len(receivers), np.float32),
            paths=heard.paths,
        )
        limit_variance(settings, memory)
        return cls.on_site(receivers, memory, site)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        sources, first, source_rows = np.unique(
            np.concatenate([part.sources for part in parts]), True, True
        )
        walls, wall_rows = np.unique(
            np.concatenate([part.walls for part in parts]), return_inverse=True
        )
        memories, source_at, wall_at = [], 0, 0
        for part in parts:
            memories.append(part.renumbered(source_rows[source_at:], wall_rows[wall_at:]))
            source_at, wall_at = source_at + len(part.sources), wall_at + len(part.walls)
        lengths_m = np.concatenate([part.lengths_m for part in parts])[first]
        return cls(
            np.concatenate([part.receivers for part in parts]),
            _joined(memories),
            sources,
            lengths_m,
            walls,
        )

    def renumbered(self, sources: Rows, walls: Rows) -> Memory:
        """Return the memory with these new rows for its sources and walls."""
        paths = self.memory.paths
        new_sources = sources.astype(np.int32)[paths.sources]
        new_walls = np.append(walls, np.arange(RIGHT, 0)).astype(np.int32)[paths.walls]
        return self.memory._replace(paths=paths._replace(sources=new_sources, walls=new_walls))

    def select(self, rows: Rows | Flags) -> Self:
        return replace(self, receivers=self.receivers[rows], memory=rows_of(self.memory, rows))

    def packed(self, with_bands: bool) -> bytes:
        memory, paths = self.memory, self.memory.paths
        along = paths.along_m / np.maximum(self.lengths_m, 1e-9).astype(np.float32)[paths.sources]
        return pack(
            self.receivers, self.sources, self.lengths_m, self.walls,
            memory.energies, memory.bands[: len(memory.bands) * with_bands],
            _in_steps(memory.colour.reshape(-1, 16)), _in_steps(memory.weather),
            memory.variance.astype(np.float16), memory.doubt.astype(np.float16),
            paths.sources.astype(np.min_scalar_type(len(self.sources))), _in_byte(along),
            (paths.walls - RIGHT).astype(np.min_scalar_type(len(self.walls) - RIGHT)),
            _in_byte(paths.on_wall * (paths.walls >= 0)), paths.shares.astype(np.float16),
        )  # fmt: skip

    @classmethod
    def unpacked(cls, content: bytes) -> Self:
        receivers, source_table, lengths_m, wall_table, energies, bands, *rest = unpack(content)
        colour, weather, variance, doubt, sources, along, walls, on_wall, shares = rest
        paths = Kept(
            sources.astype(np.int32),
            _from_byte(along) * lengths_m.astype(np.float32)[sources],
            walls.astype(np.int32) + RIGHT,
            _from_byte(on_wall),
            shares.astype(np.float32),
        )
        memory = Memory(
            energies,
            bands if len(bands) else np.zeros((len(energies), 8), np.float32),
            _from_steps(colour).reshape(-1, 2, 8),
            _from_steps(weather),
            variance.astype(np.float32),
            doubt.astype(np.float32),
            paths,
        )
        return cls(receivers, memory, source_table, lengths_m, wall_table)


def _in_steps(values: NDArray[np.float32]) -> NDArray[np.uint8]:
    shares = values / np.maximum(values.max(axis=1, keepdims=True), np.float32(1e-30))
    return (
        np.rint(np.log10(np.maximum(shares, 1e-30)) * (-10 / _STEP_DB))
        .clip(0, _BYTE)
        .astype(np.uint8)
    )


def _from_steps(steps: NDArray[np.uint8]) -> NDArray[np.float32]:
    return (10 ** (np.arange(_BYTE + 1) * -_STEP_DB / 10)).astype(np.float32)[steps]


def _in_byte(shares: NDArray[np.float32]) -> NDArray[np.uint8]:
    return (shares * (_BYTE + 1)).clip(0, _BYTE).astype(np.uint8)


def _from_byte(steps: NDArray[np.uint8]) -> NDArray[np.float32]:
    return (steps + np.float32(0.5)) / np.float32(_BYTE + 1)
