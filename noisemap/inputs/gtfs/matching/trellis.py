"""Finds the cheapest chain of steps through layers of states, by Viterbi's algorithm."""

from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from noisemap.core.arrays import Floats

# Every step leads to a layer that sorts later.
Layer = tuple[int, int]
Meaning = TypeVar("Meaning")


class Step(NamedTuple, Generic[Meaning]):
    """Leads from each state of one layer to each of another, at these costs."""

    source: Layer
    target: Layer
    costs_m: Floats
    meaning: Meaning


class Trellis(Generic[Meaning]):
    """Holds the least cost up to every state, and from it to the end.

    The first and the last layer have one state each, and some chain must join them.
    """

    def __init__(self, steps: Iterable[Step[Meaning]]) -> None:
        self.steps = sorted(steps, key=lambda step: step.source)
        self._last = max(step.target for step in self.steps)
        self.before_m = {self.steps[0].source: np.zeros(1)}
        self.after_m = {self._last: np.zeros(1)}
        for source, target, costs_m, _ in self.steps:
            if source in self.before_m:
                reached_m = (self.before_m[source][:, None] + costs_m).min(axis=0)
                self.before_m[target] = np.minimum(self.before_m.get(target, np.inf), reached_m)
        for source, target, costs_m, _ in reversed(self.steps):
            if target in self.after_m:
                left_m = (costs_m + self.after_m[target]).min(axis=1)
                self.after_m[source] = np.minimum(self.after_m.get(source, np.inf), left_m)
        self.steps = [
            s for s in self.steps if s.source in self.before_m and s.target in self.after_m
        ]

    def regrets_m(self, step: Step[Meaning]) -> Floats:
        """Return how much more than the best chain the best one through each pair of states costs."""
        totals_m = self.before_m[step.source][:, None] + step.costs_m + self.after_m[step.target]
        return totals_m - self.before_m[self._last][0]

    def best(self) -> list[tuple[Step[Meaning], int, int]]:
        """Return the steps of the cheapest chain in order, each with its two states."""
        into: dict[Layer, list[Step[Meaning]]] = {}
        for step in self.steps:
            into.setdefault(step.target, []).append(step)
        layer, state, chain = self._last, 0, []
        while layer in into:
            options = [(self.before_m[s.source] + s.costs_m[:, state], s) for s in into[layer]]
            reached_m, step = min(options, key=lambda option: option[0].min())
            chain.append((step, int(reached_m.argmin()), state))
            layer, state = step.source, chain[-1][1]
        return chain[::-1]
