"""Searches made-up scenes for a level that jumps when one object changes a little.

The tests run a few seeds, and benchmarks/jump_search.py runs many.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
from helpers import ORIGIN, layer, lines, points, project, timetable

import noisemap

# An object is moved or raised by this much, or turned so that its ends move by at most that.
STEP_M, STEP_DEG = 0.05, 0.25
STEPS = 64
LARGE_DB = 1.5
# A receiver is at a shadow's edge if moving it this far up or down makes the same step.
EDGE_M = 0.5
_NEARBY_STEPS = 3
KINDS = ("barrier", "house", "teeth", "canopy", "bank")
HALF_TRACK_M = 150


@dataclass(frozen=True)
class Thing:
    kind: str
    x: float
    y: float
    length_m: float
    depth_m: float
    angle_deg: float
    top_m: float
    # This is the underside of a canopy, or the angle of a front's teeth.
    detail: float
    absorption: float

    @property
    def plan(self):
        half, side = self.length_m / 2, np.sign(self.y)
        shape = shapely.box(-half, 0, half, self.depth_m)
        if self.kind == "barrier":
            shape = shapely.LineString([(-half, 0), (half, 0)])
        elif self.kind == "teeth":
            rise = 4 * np.tan(np.radians(self.detail))
            front = [(x, n % 2 * rise) for n, x in enumerate(np.arange(-half, half, 4))]
            shape = shapely.Polygon(
                [*front, (half, rise + self.depth_m), (-half, rise + self.depth_m)]
            )
        turned = shapely.affinity.rotate(
            shapely.affinity.scale(shape, 1, side, origin=(0, 0)), self.angle_deg, (0, 0)
        )
        return shapely.affinity.translate(turned, self.x, self.y)


class Scene(NamedTuple):
    things: list[Thing]
    rail_m: float
    places: np.ndarray
    heights_m: np.ndarray


class Jump(NamedTuple):
    seed: int
    step: int
    what: str
    before: Thing
    place: tuple
    step_db: float
    cause: str


def random_scene(random):
    """Put up to four things in rows beside a track, most of them along it and on one side."""
    things, free_m = [], {1: 1.5, -1: 1.5}
    for kind in random.choice(KINDS, random.integers(1, 5), p=[0.35, 0.25, 0.1, 0.15, 0.15]):
        if kind == "bank" and any(thing.kind == "bank" for thing in things):
            continue
        side, length_m = random.choice([1, -1], p=[0.8, 0.2]), random.choice([15, 60, 240])
        angle_deg = (
            random.uniform(-60, 60) if length_m < 20 else random.choice([0, random.uniform(-2, 2)])
        )
        swing_m = length_m / 2 * abs(np.sin(np.radians(angle_deg)))
        top_m = random.uniform(*{"barrier": (0.3, 5), "bank": (0.2, 4)}.get(kind, (0.6, 12)))
        detail = (
            random.uniform(5, 55)
            if kind == "teeth"
            else random.uniform(0.1, top_m - 0.3)
            if kind == "canopy"
            else 0
        )
        y = side * (free_m[side] + swing_m + random.exponential(4))
        thing = Thing(
            kind,
            random.uniform(-20, 20),
            y,
            length_m,
            random.uniform(2, 10),
            angle_deg,
            top_m,
            detail,
            random.choice([0, 0.1, 0.5, 0.9]),
        )
        free_m[side] = np.abs(thing.plan.bounds[1::2]).max() + random.choice([0.5, 4])
        things.append(thing)
    sides = random.choice([1, -1], 12, p=[0.8, 0.2])
    y = sides * (np.where(sides > 0, free_m[1], free_m[-1]) + 8 + random.exponential(35, 12))
    rail_m = random.choice([0.5, 0.5, 0.0, random.uniform(0.5, 7)])
    return Scene(
        things,
        rail_m,
        np.column_stack([random.uniform(-60, 60, 12), y]),
        random.choice([1.5, 4, 4, 9], 12),
    )


def _ground(things):
    """Return break lines. A bank rises from its front over its depth, and then stays level."""
    profile = [(-2000, 0), (2000, 0)]
    for bank in (thing for thing in things if thing.kind == "bank"):
        side = np.sign(bank.y)
        profile = [
            (-2000 * side, 0),
            (bank.y, 0),
            (bank.y + side * bank.depth_m, bank.top_m),
            (2000 * side, bank.top_m),
        ]
    return layer(
        [shapely.LineString([(-2000, y, 100 + z), (2000, y, 100 + z)]) for y, z in profile]
    )


def _project(scene, lift_m=0.0, **cnossos):
    inputs = {"terrain": _ground(scene.things)}
    for key, kinds in (("barriers", KINDS[:1]), ("buildings", KINDS[1:4])):
        if own := [thing for thing in scene.things if thing.kind in kinds]:
            inputs[key] = layer(
                [thing.plan for thing in own],
                height=[thing.top_m for thing in own],
                absorption=[thing.absorption for thing in own],
            )
            if key == "buildings":
                inputs[key]["min_height"] = [
                    thing.detail * (thing.kind == "canopy") for thing in own
                ]
    track = lines(
        [(x, 0, 100 + scene.rail_m) for x in (-HALF_TRACK_M, HALF_TRACK_M)],
        bridge=scene.rail_m > 3,
        bridge_transfer="none",
    )
    inputs["receivers"] = points(scene.places, height=scene.heights_m + lift_m)
    return project(
        track,
        timetable(train="emu", speed_kmh=120),
        inputs,
        method="cnossos",
        propagation={"ground_factor": 0.5, "exact": True},
        exposure={"facades": False},
        cnossos=cnossos,
    )


def levels(scene, lift_m=0.0, **cnossos):
    return noisemap.run(_project(scene, lift_m, **cnossos)).receivers["lden"].to_numpy()


def _edges(scene, row):
    """Return how many edges the straight ray of the loudest direct path goes over."""
    x, y = ORIGIN + scene.places[row]
    found = noisemap.explain(
        _project(scene, reflection_order=0), x, y, height_m=scene.heights_m[row]
    )
    return len(found.record["contributions"][0]["section"]["ray"]) - 2


def sweep(scene, random):
    """Return what is changed, and the scenes in which one thing has changed by more and more steps."""
    row = random.integers(len(scene.things))
    thing, steps = scene.things[row], {"y": STEP_M * np.sign(scene.things[row].y), "top_m": STEP_M}
    if thing.kind != "bank":
        steps["angle_deg"] = min(STEP_DEG, np.degrees(2 * STEP_M / thing.length_m))
    if thing.detail:
        steps["detail"] = -thing.detail / STEPS / 1.001 if thing.kind == "canopy" else STEP_DEG
        steps["detail"] = max(steps["detail"], -STEP_M)
    what = str(random.choice(list(steps)))

    def after(count):
        changed = replace(thing, **{what: getattr(thing, what) + count * steps[what]})
        return scene._replace(things=[*scene.things[:row], changed, *scene.things[row + 1 :]])

    return row, what, [after(count) for count in range(STEPS + 1)]


def _within_five_heights(scene):
    """Return for each thing the share of its outline that the annex gives bounces for."""
    ground, shares = (
        shapely.get_coordinates(_ground(scene.things).geometry, include_z=True)[::2],
        [],
    )
    for thing in scene.things:
        outline = thing.plan if thing.kind == "barrier" else thing.plan.exterior
        y = shapely.get_coordinates(
            shapely.line_interpolate_point(outline, np.linspace(0, 1, 200), normalized=True)
        )[:, 1]
        order = np.argsort(ground[:, 1])
        ground_m = np.interp(
            y, ground[order, 1] - ground[order, 1][0] - 2000, ground[order, 2] - 100
        )
        top_m = (
            thing.top_m + (ground_m if thing.kind == "barrier" else ground_m.mean()) - scene.rail_m
        )
        shares.append(np.mean(np.abs(y) - 0.75 <= 5 * top_m))
    return np.array(shares)


def _is_thin(scene):
    """Return which things are under the half metre that the annex asks of a reflector."""
    return [thing.top_m - thing.detail * (thing.kind == "canopy") < 0.5 for thing in scene.things]


def _on_deck_in_doubt(scene):
    """Return the length of barrier that was put on a deck, if a finding says that this is in doubt.

    A barrier stands on the deck or on the ground, so this reading cannot fade.
    """
    report = noisemap.check(_project(scene))
    is_in_doubt = any("deck" in text for text in report.findings["message"])
    return [text for text in report.assumptions if is_in_doubt and "on its deck" in text]


def jumps_of(seed):
    """Return the large steps in one scene, each with its cause, which may be "unexplained".

    A long change is halved again and again, always into the half in which some level moves most.
    """
    random = np.random.default_rng(seed)
    row, what, scenes = sweep(random_scene(random), random)
    first, last, at = 0, STEPS, cache(lambda step: levels(scenes[step]))
    while last - first > 1 and np.abs(at(last) - at(first)).max() > LARGE_DB:
        middle = (first + last) // 2
        first, last = max(
            (first, middle),
            (middle, last),
            key=lambda ends: np.abs(at(ends[1]) - at(ends[0])).max(),
        )
    scene, other, before, after = scenes[first], scenes[last], at(first), at(last)
    if not (is_large := np.abs(after - before) > LARGE_DB).any():
        return []
    near = np.array([before, levels(scene, -EDGE_M), levels(scene, EDGE_M)])
    at_edge = (after > near.min(axis=0) - LARGE_DB / 2) & (after < near.max(axis=0) + LARGE_DB / 2)
    by_law = np.zeros(len(before), bool)
    if np.abs(_within_five_heights(other) - _within_five_heights(scene)).max() > 0.03:
        by_law = (
            np.abs(levels(other, body_reflections=0) - levels(scene, body_reflections=0)) < LARGE_DB
        )
    causes = np.select([by_law, at_edge], ["five heights", "shadow"], "unexplained")
    if _is_thin(scene) != _is_thin(other):
        plain = [levels(own, reflection_order=0) for own in (scene, other)]
        causes[np.abs(plain[1] - plain[0]) < LARGE_DB] = "thin face"
    if _on_deck_in_doubt(scene) != _on_deck_in_doubt(other):
        causes[:] = "on the deck"
    # The annex steps from one edge to two by (2.5.23). Bent rays do so at a slightly other place.
    around = scenes[max(first - _NEARBY_STEPS, 0)], scenes[min(last + _NEARBY_STEPS, STEPS)]
    for k in np.flatnonzero(is_large & (causes == "unexplained")):
        if _edges(around[0], k) != _edges(around[1], k):
            causes[k] = "second edge"
    return [
        Jump(
            seed,
            first,
            what,
            scene.things[row],
            (*scene.places[k].round(1), scene.heights_m[k]),
            after[k] - before[k],
            causes[k],
        )
        for k in np.flatnonzero(is_large)
    ]
