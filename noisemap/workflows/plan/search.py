"""Chooses the plan. A short barrier does little, so whole sections are valued, and not pieces.

A solver picks among the sections as if each stood alone. Annealing then improves that with the true
count, in which barriers help each other, overlap, and reflect.
"""

import math
import random
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from noisemap.core.arrays import Flags, Rows
from noisemap.core.console import without_native_output
from noisemap.workflows.plan.offer import Offer, Options, Section

Harm = Callable[[Options], float]

# Sections start and end at about this many places in all. Annealing moves them by single pieces.
_PLACES = 200
# The solver gets the sections that look best to the linear relaxation.
_MOST_SECTIONS, _MOST_NODES = 300, 200
# The first is how much worse a plan may get at the start, as a share of the relief per section.
# The second is what a measure must bring at least, as a share of the mean relief for the money.
_FIRST_TEMPERATURE, _LEAST_WORTH = 0.03, 0.005


class Search:
    def __init__(
        self,
        offer: Offer,
        harm: Harm,
        matters: Flags,
        most_cost: float,
        on_steps: Callable[[int], None] = lambda _: None,
    ) -> None:
        """Value the sections on offer.

        ``matters`` says which pieces bear on anyone. ``on_steps`` gets the steps of annealing so far.
        """
        self._on_steps, self._steps = on_steps, 0
        self.offer, self.harm, self.before = offer, harm, harm(offer.nothing())
        valued = list(self._valued_sections(matters, most_cost))
        self.sections = [section for section, _, _ in valued]
        self.costs, self.reliefs = (np.array([row[k] for row in valued]) for k in (1, 2))

    def _valued_sections(
        self, matters: Flags, most_cost: float
    ) -> Iterator[tuple[Section, float, float]]:
        """Yield each section that relieves more than it would if shorter, with cost and relief."""
        offer = self.offer
        stride = math.ceil(max(int((matters & (np.diff(offer.ends)[:, 0] > 1)).sum()), 1) / _PLACES)
        for first in np.flatnonzero(
            matters & ((np.arange(len(offer)) - offer.ends[:, 0]) % stride == 0)
        ).tolist():
            last = int(offer.ends[first, 1])
            for option in range(1, offer.costs.shape[1]):
                costs = offer.costs[first:last, option].cumsum()
                end, most = first + int(np.searchsorted(costs, most_cost, "right")), 1e-9
                for after in [*range(first + stride, end, stride), end][: end - first]:
                    section = Section(first, after, option)
                    if (
                        not offer.is_long_enough(section)
                        or not matters[max(after - stride, first) : after].any()
                    ):
                        continue
                    if (relief := self.before - self.harm(offer.with_sections([section]))) > most:
                        most = relief
                        yield section, costs[after - first - 1], relief

    def best(self, budget: float, steps: int, known: Sequence[Options] = ()) -> Options:
        """Return the best plan found for a budget.

        It is no worse than the best single section, nor than any of the ``known`` plans.
        """
        rows = np.flatnonzero(self.costs <= budget)
        plans = [self.offer.nothing(), *known]
        if len(rows):
            plans += [
                self.offer.with_sections([self.sections[rows[self.reliefs[rows].argmax()]]]),
                self._solved(rows, budget),
            ]
        start = min(plans, key=self.harm)
        return self._annealed(start, budget, steps) if len(self.sections) else start

    def _solved(self, rows: Rows, budget: float) -> Options:
        """Pick among these sections with the solver, as if each stood alone."""
        first, after, _ = np.array([self.sections[row] for row in rows]).T
        places = np.unique(first)
        covers = sparse.csc_array((first <= places[:, None]) & (places[:, None] < after))
        limits = sparse.vstack([covers, sparse.csc_array(self.costs[None, rows] / budget)]).tocsc()
        gains = -self.reliefs[rows] / self.reliefs[rows].max()
        relaxed = linprog(gains, limits, np.ones(limits.shape[0]))
        kept = np.argsort(relaxed.lower.marginals, kind="stable")[:_MOST_SECTIONS]
        with without_native_output():  # HiGHS prints lines of its own, whatever its options say.
            found = milp(
                gains[kept],
                integrality=np.ones(len(kept)),
                bounds=Bounds(0, 1),
                constraints=LinearConstraint(limits[:, kept], ub=1),
                options={"mip_rel_gap": 0.002, "node_limit": _MOST_NODES, "presolve": False},
            )
        chosen = [] if found.x is None else rows[kept[found.x > 0.5]]
        options = self.offer.with_sections([self.sections[row] for row in chosen])
        return options if self.offer.cost(options) <= budget else self.offer.nothing()

    def _annealed(self, start: Options, budget: float, steps: int) -> Options:
        offer, draw = self.offer, random.Random(0)
        relief = self.before - self.harm(start)
        price = _LEAST_WORTH * relief / budget + 1e-12 / budget
        heat = _FIRST_TEMPERATURE * relief / max(len(offer.sections(start)), 1)
        odds = ((self.reliefs / self.costs) ** 2).cumsum().tolist()
        now = best = start
        score = least = self.harm(start) + price * offer.cost(start)
        for step in range(steps):
            self._steps += 1
            self._on_steps(self._steps)
            trial = now.copy()
            if draw.random() < 0.25 or not now.any():
                first, after, option = draw.choices(self.sections, cum_weights=odds)[0]
                trial[first:after] = option
            else:
                self._reshape(trial, draw, is_saving=draw.random() < 0.2)
            while offer.cost(trial) > budget:
                self._reshape(trial, draw, is_saving=True)
            trial = offer.with_sections(list(filter(offer.is_long_enough, offer.sections(trial))))
            found = self.harm(trial) + price * offer.cost(trial)
            if found < score + heat * (1 - step / steps) ** 2 * draw.expovariate(1):
                now, score = trial, found
                best, least = (trial, found) if found < least else (best, least)
        return best

    def _reshape(self, options: Options, draw: random.Random, is_saving: bool) -> None:
        """Make one section shorter or lower if ``is_saving``, and else longer or higher."""
        first, after, option = draw.choice(self.offer.sections(options))
        low, high = self.offer.ends[first]
        count = math.ceil(draw.expovariate(1) * (1 + (after - first) / 10))
        at_start, most = draw.random() < 0.5, self.offer.costs.shape[1] - 1
        if draw.random() < 0.35:
            count = after - first if draw.random() < 0.5 else draw.randint(1, after - first)
            option = option - 1 if is_saving else min(option + 1, most)
        elif is_saving:
            option = 0
        else:
            first, after = max(first - count, low), min(after + count, high)
        part = (
            slice(first, min(first + count, after))
            if at_start
            else slice(max(after - count, first), after)
        )
        options[part] = option if np.isfinite(self.offer.costs[part, option]).all() else 0
