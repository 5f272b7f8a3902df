"""Lists what could be built, in pieces.

A plan is one option for each piece, and option 0 is nothing.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Rows

Options = NDArray[np.int8]


class Section(NamedTuple):
    """Holds pieces that follow each other and have one option."""

    first: int
    after: int
    option: int


@dataclass(frozen=True)
class Offer:
    # Pieces with the same number follow each other without a gap.
    chain: Rows
    lengths_m: Floats
    # By piece and option; infinite where that is not on offer.
    costs: Floats
    # No section is shorter than this, unless it is a whole chain.
    shortest_m: float

    def __len__(self) -> int:
        return len(self.chain)

    def nothing(self) -> Options:
        return np.zeros(len(self), np.int8)

    def everything(self) -> Options:
        """Return the plan that builds the dearest option on every piece."""
        return np.nan_to_num(self.costs, posinf=-1).argmax(axis=1).astype(np.int8)

    @cached_property
    def chains(self) -> Rows:
        """These are the first piece of each chain, and then the end of the last chain."""
        return np.append(np.flatnonzero(np.diff(self.chain, prepend=-1)), len(self))

    @cached_property
    def ends(self) -> Rows:
        """These are, for each piece, the first piece of its chain and the one after its last."""
        return np.repeat(
            np.column_stack([self.chains[:-1], self.chains[1:]]), np.diff(self.chains), axis=0
        )

    def cost(self, options: Options) -> float:
        built = np.flatnonzero(options)
        return float(self.costs[built, options[built]].sum())

    def sections(self, options: Options) -> list[Section]:
        built = np.flatnonzero(options)
        if not len(built):
            return []
        breaks = (
            (np.diff(built) > 1)
            | (np.diff(options[built]) != 0)
            | (np.diff(self.chain[built]) != 0)
        )
        firsts, lasts = built[np.append(True, breaks)], built[np.append(breaks, True)]
        return list(map(Section, firsts.tolist(), (lasts + 1).tolist(), options[firsts].tolist()))

    def is_long_enough(self, section: Section) -> bool:
        is_whole = (
            section.after - section.first
            == self.ends[section.first, 1] - self.ends[section.first, 0]
        )
        return (
            is_whole
            or self.lengths_m[section.first : section.after].sum() >= self.shortest_m - 1e-6
        )

    def with_sections(self, sections: list[Section]) -> Options:
        options = self.nothing()
        for first, after, option in sections:
            options[first:after] = option
        return options

    def cheapest(self) -> float:
        """Return the cost of the least that can be built."""
        along_m, pieces = np.append(0, self.lengths_m.cumsum()), np.arange(len(self))
        after = np.maximum(
            np.searchsorted(along_m, along_m[:-1] + self.shortest_m - 1e-6), pieces + 1
        )
        fits = (after <= self.ends[:, 1]) | (pieces == self.ends[:, 0])
        sums = np.append(0, self.costs[:, 1:].min(axis=1).cumsum())
        return float((sums[np.minimum(after, self.ends[:, 1])] - sums[:-1])[fits].min())
