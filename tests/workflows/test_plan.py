"""Plans for small made-up scenes, judged by full runs and by trying everything."""

import itertools
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import HEADER, ORIGIN, layer, lines, straight
from shapely import box

import noisemap
from noisemap.workflows.plan.offer import Offer
from noisemap.workflows.plan.search import Search

pytestmark = pytest.mark.slow

ROW = [box(x, 22, x + 14, 32) for x in range(-60, 60, 20)]
SCATTERED = [
    box(x, y, x + 10, y + 10)
    for x, y in ((-330, -45), (-300, -70), (-270, -40), (0, -60), (330, 70))
]


def village(folder, plan="", tracks=None, residents=None, **inputs):
    (straight(600) if tracks is None else tracks).to_file(folder / "line.gpkg")
    folder.write("traffic.csv", f"{HEADER}\n1,freight,90,14,4,6\n1,emu,120,60,12,6\n")
    people = [40] * len(ROW) + [6] * len(SCATTERED) if residents is None else residents
    layer(ROW + SCATTERED, height=8, residents=people).to_file(folder / "houses.gpkg")
    rest = f"[grid]\nenabled = false\n[propagation]\nmax_distance_m = 800\n[plan]\n{plan}"
    inputs = {"tracks": "line.gpkg", "buildings": "houses.gpkg", "receivers": None, **inputs}
    folder.project(rest, 'method = "cnossos"', **inputs)


def make_plan(folder, budget):
    outcome = folder.command(
        "plan", folder / "p.toml", "--budget", budget, "--out", folder / "plan"
    )
    assert outcome.status == 0, outcome.err
    figures = json.loads((folder / "plan/run.json").read_text(encoding="utf-8"))["plan"]
    assert figures["cost"] <= budget
    return figures, gpd.read_file(folder / "plan/plan.gpkg", layer="barriers")


def harmed(folder, barriers=None, objective="highly_annoyed"):
    project = noisemap.load_project(folder / "p.toml")
    inputs = dict(project.inputs) | ({} if barriers is None else {"barriers": barriers})
    return noisemap.run(noisemap.Project(**dict(project) | {"inputs": inputs})).record["summary"][
        objective
    ]


def test_a_plan_is_proved_buildable_and_beats_the_obvious(folder):
    """The barriers absorb 0.8, so that no rival gains from the annex's threshold there."""
    village(folder, "barrier_absorption = 0.8")
    figures, barriers = make_plan(folder, 300_000)
    before = harmed(folder)
    assert figures["relieved"] == pytest.approx(before - harmed(folder, barriers), rel=0.02)
    assert figures["predicted"] == pytest.approx(figures["relieved"], rel=0.1)
    for height_m, half_m in ((2, 150), (3, 100), (4, 75)):
        obvious = lines([(-half_m - 3, 4), (half_m - 3, 4)], height=height_m, absorption=0.8)
        assert figures["relieved"] >= before - harmed(folder, obvious)

    assert barriers["cost"].tolist() == pytest.approx(
        (barriers.length * barriers["height"] * 500).tolist()
    )
    assert barriers.length.min() >= 50 - 1e-6
    assert barriers.distance(straight(600).geometry[0]).tolist() == pytest.approx(
        [3.5] * len(barriers), abs=0.11
    )
    table, curve = (pd.read_csv(folder / f"plan/{name}.csv") for name in ("measures", "curve"))
    assert table["people_relieved"].sum() == pytest.approx(figures["relieved"])
    assert (curve["cost"] <= curve["budget"]).all() and curve["people_relieved"].iloc[-1] > figures[
        "predicted"
    ]
    assert noisemap.run(folder / "plan/project.toml").record["summary"][
        "highly_annoyed"
    ] == pytest.approx(before - figures["relieved"])
    assert {"lden_change.tif", "map_change.pdf", "noisemap.qgz", "report.html"} <= {
        file.name for file in (folder / "plan").iterdir()
    }


def test_barriers_keep_clear(folder):
    tracks = lines(
        [(-600, 0), (-140, 0)], [(-140, 0), (-130, 0)], [(-130, 0), (600, 0)], [(-100, 9), (100, 9)],
        id=[1, 1, 1, 2], crossing=[False, True, False, False],
    )  # fmt: skip
    standing = lines([(-340, -4), (-290, -4)], height=1, note="old")
    zone = layer([box(20, 0, 25, 40)])
    standing.to_file(folder / "walls.gpkg")
    zone.to_file(folder / "zone.gpkg")
    village(folder, tracks=tracks, barriers="walls.gpkg", forbidden="zone.gpkg")
    figures, barriers = make_plan(folder, 5_000_000)
    built = barriers.union_all()
    assert tracks.distance(built).min() > 3.3 and tracks.distance(built)[1] > 8
    assert standing.distance(built)[0] > 2.9 and not zone.intersects(built)[0]
    assert not layer([box(-95, 0, 95, 9)]).intersects(built)[0]
    assert layer([box(-95, 12, 95, 13)]).intersects(built)[0]
    assert figures["cost"] < 4_000_000
    both = pd.concat([standing, barriers], ignore_index=True)
    assert figures["relieved"] == pytest.approx(harmed(folder) - harmed(folder, both), rel=0.02)


@pytest.mark.parametrize(
    "objective",
    [
        pytest.param("highly_annoyed", marks=pytest.mark.long),
        pytest.param("highly_sleep_disturbed", marks=pytest.mark.long),
        "people_over_limit",
    ],
)
def test_own_candidates_against_a_run_of_every_choice(folder, objective):
    own = lines(
        [(-150, 4), (0, 4)], [(0, 4), (150, 4)], [(-400, -4), (-200, -4)], [(-100, -4), (100, -4)],
        height=4, cost=[100, 100, 60, 50], absorption=0.85,
    )  # fmt: skip
    own.to_file(folder / "own.gpkg")
    settings = (
        f'objective = "{objective}"\nbarrier_heights_m = []\n[limits.residential]\nlden_db = 62'
    )
    village(folder, settings, candidates="own.gpkg")
    figures, _ = make_plan(folder, 210)
    choices = [
        list(rows) for count in (1, 2, 3) for rows in itertools.combinations(range(4), count)
    ]
    least = min(
        harmed(folder, own.loc[rows], objective)
        for rows in choices
        if own["cost"][rows].sum() <= 210
    )
    assert figures["after"][objective] == pytest.approx(least)


def test_no_barrier_crosses_a_road_or_a_river_of_the_base_map(folder):
    ways = lines([(0, -200), (0, 200)], [(-100, -200), (-100, 200)], kind=["road", "river"])
    ways.to_file(folder / "map.gpkg")
    village(folder, basemap="map.gpkg")
    _, barriers = make_plan(folder, 900_000)
    assert ways.distance(barriers.union_all()).tolist() == pytest.approx([3, 3], abs=0.1)


@pytest.mark.long
def test_a_barrier_stands_at_the_edge_of_a_narrow_deck(folder):
    viaduct = straight(600, bridge=True, rail_height=8, deck_width=4.8, bridge_transfer="none")
    village(folder, tracks=viaduct)
    figures, barriers = make_plan(folder, 300_000)
    assert barriers.distance(viaduct.geometry[0]).tolist() == pytest.approx(
        [2.4] * len(barriers), abs=0.11
    )
    assert figures["predicted"] == pytest.approx(figures["relieved"], rel=0.1)


@pytest.mark.long
def test_a_plan_does_not_gain_from_sitting_just_past_a_threshold(folder):
    """An absorption of 0.81 switches the annex's bounces off, and one of 0.8 does not."""
    plans = {}
    for absorption in (0.8, 0.81):
        village(folder, f"barrier_absorption = {absorption}\nbarrier_heights_m = [3]")
        plans[absorption] = make_plan(folder, 300_000)[0]
    under, over = plans.values()
    assert under["owed_to_thresholds"] == pytest.approx(0, abs=1e-6)
    assert over["predicted"] > 1.05 * under["predicted"]
    assert over["predicted"] - over["owed_to_thresholds"] == pytest.approx(
        under["predicted"], rel=0.03
    )


def test_own_candidates_are_compared_without_the_thresholds(folder):
    """The wall that absorbs 0.81 would win by the threshold alone. The other is 0.4 m higher."""
    own = lines(*([(-150, y), (150, y)] for y in (4, 4.3)), height=[3, 3.4], cost=100)
    own.assign(absorption=[0.81, 0.8]).to_file(folder / "own.gpkg")
    village(folder, "barrier_heights_m = []", candidates="own.gpkg")
    assert make_plan(folder, 100)[1]["height"].tolist() == [3.4]


def test_track_measures_only_at_a_price(folder):
    settings = "barrier_heights_m = []\ndamper_cost_per_m = 200\ndamper_reduction_db = 6"
    village(folder, settings, straight(600, correction_db=1))
    figures, barriers = make_plan(folder, 100_000)
    assert barriers.empty and figures["cost"] == pytest.approx(400 * 200)
    assert figures["predicted"] == pytest.approx(figures["relieved"], rel=0.1)
    tracks = gpd.read_file(folder / "plan/plan.gpkg", layer="tracks")
    assert tracks["correction_db"].tolist() == [1, -5, 1]
    assert shapely.get_coordinates(tracks.geometry[1])[:, 0] - ORIGIN[0] == pytest.approx(
        [-200, 200]
    )


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        (["--budget", 1000], {}, "too small for anything. The cheapest measure costs 5"),
        (["--budget", 0], {}, "too small for anything"),
        (["--budget", 1e6], {"residents": 0}, "no residents"),
        (["--budget", 1000], {"tracks": straight(600, railway="tram")}, "along a tram"),
        (["--budget", 1e6], {"tracks": straight(600, track_type="embedded")}, "in a street"),
        (
            ["--budget", 1000],
            {"plan": "shortest_barrier_m = 900", "tracks": straight(400)},
            "whatever the budget",
        ),
        (["--budget", 1e6, "--method", "dutch"], {}, "Add --method cnossos"),
        (["--budget", 1e6], {"plan": "barrier_heights_m = []"}, "give the cost of a track measure"),
    ],
)
def test_refusals(folder, arguments, settings, words):
    village(folder, **settings)
    outcome = folder.command("plan", folder / "p.toml", *arguments, "--out", folder / "plan")
    assert outcome.status == 2 and words in outcome.err
    assert not (folder / "plan/plan.gpkg").exists()


@pytest.mark.parametrize("seed", range(8))
def test_the_search_against_trying_everything(seed):
    """Two sides of four pieces. A barrier leaves a tenth or a third, and reflects onto the other side."""
    random = np.random.default_rng(seed)
    side = np.repeat([0, 1], 4)
    offer = Offer(side, np.full(8, 25.0), np.outer(random.uniform(0.8, 1.2, 8), [0, 2, 3]), 50.0)
    home_side, at, people = (
        random.integers(0, 2, 6),
        random.uniform(0, 3, 6),
        random.uniform(1, 20, 6),
    )
    shares = 1 / (1 + (at[:, None] - np.arange(4)) ** 2)

    def harm(options):
        near, far = options.reshape(2, 4)[home_side], options.reshape(2, 4)[1 - home_side]
        left = (shares * np.array([1, 0.3, 0.1])[near] * np.where(far, 1.3, 1)).sum(axis=1)
        return float(people @ np.maximum(10 * np.log10(left / shares.sum(axis=1)) + 9, 0))

    budget = random.uniform(6, 20)
    every = map(np.array, itertools.product(range(3), repeat=8))
    allowed = [
        plan
        for plan in every
        if offer.cost(plan) <= budget and all(map(offer.is_long_enough, offer.sections(plan)))
    ]
    found = Search(offer, harm, np.ones(8, bool), budget).best(budget, 2000)
    assert any((found == plan).all() for plan in allowed)
    assert harm(found) == pytest.approx(min(map(harm, allowed)))
