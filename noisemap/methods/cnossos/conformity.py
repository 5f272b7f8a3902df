"""Says where a run follows Annex II on emission and propagation, and where it departs from it."""

import pandas as pd
import shapely

from noisemap.core.findings import LIKELY_WRONG, counted, listing
from noisemap.core.geometry import POINTS
from noisemap.methods.base import Clause, Setup
from noisemap.methods.cnossos.catalogue import CnossosSettings
from noisemap.methods.cnossos.traffic import bridge_transfers
from noisemap.scene.model import Scene


def _lacks_lateral_paths(scene: Scene, settings: CnossosSettings) -> bool:
    has_points = scene.sources and (shapely.get_dimensions(scene.sources.shapes) == POINTS).any()
    return bool(has_points and (scene.footprints or scene.barriers) and not settings.lateral_paths)


def report_departures(scene: Scene, setup: Setup) -> None:
    settings: CnossosSettings = setup.settings
    if scene.footprints or scene.barriers:
        for key, lacking in (
            ("reflection_order", "reflections on walls"),
            ("body_reflections", "reflections between train and obstacle"),
        ):
            if not getattr(settings, key) and (key == "reflection_order" or len(scene.flows)):
                setup.findings.warn(
                    f"cnossos.{key} = 0 leaves out the {lacking}, which Annex II requires, so levels "
                    "can be several dB too low. Remove it for a map that you publish.",
                    LIKELY_WRONG,
                )
    if _lacks_lateral_paths(scene, settings):
        setup.findings.warn(
            "Point sources have no paths around the sides of obstacles, so levels behind narrow "
            "ones are too low. Annex II asks for them: set lateral_paths = true under [cnossos]."
        )


def _emission(tracks: pd.DataFrame, settings: CnossosSettings) -> list[Clause]:
    kinds = {name: settings.all_track_types()[name] for name in tracks["track_type"].unique()}
    stand_ins = [name for name, kind in kinds.items() if kind.stand_in]
    added = [name for name, kind in kinds.items() if kind.correction_db]
    added += ["the column correction_db"] * bool(tracks["correction_db"].any())
    departures = [
        *[f"sleeper track stands in for {listing(stand_ins)}"] * bool(stand_ins),
        *[f"a flat correction is added by {listing(added)}"] * bool(added),
        *['interpolation = "level"'] * (settings.interpolation != "energy"),
    ]
    bridges = tracks[tracks["bridge"]]
    silent = bridges["track_id"][bridge_transfers(bridges, settings).isna()]
    how = (
        f"{counted(len(silent), 'track')} on bridges without bridge_transfer" if len(silent) else ""
    )
    return [
        Clause("2.3.2", "Sound power of trains and track", not departures, "; ".join(departures)),
        Clause("2.3.3", "Sound of bridges", not how, how or "no bridges" * bridges.empty),
    ]


def clauses(scene: Scene, setup: Setup) -> list[Clause]:
    settings: CnossosSettings = setup.settings
    lacking = [
        *["terrain"] * (not scene.terrain.is_given),
        *["footprints"] * (not scene.footprints),
    ]
    is_by_direction = any(isinstance(shares, tuple) for shares in settings.favourable)
    no_lateral = _lacks_lateral_paths(scene, settings)
    return [
        *(_emission(scene.flows.drop_duplicates("track"), settings) if len(scene.flows) else ()),
        Clause(
            "2.4",
            "Depots, yards and stations",
            True,
            "" if scene.sources else "none given as sources",
        ),
        Clause(
            "2.5.3",
            "Ground and obstacles in three dimensions",
            not lacking,
            f"no {' and no '.join(lacking)} given" * bool(lacking),
        ),
        Clause(
            "2.5.5",
            "Favourable conditions",
            True,
            "by direction" if is_by_direction else "the same in every direction",
        ),
        Clause(
            "2.5.6",
            "Reflections on walls",
            bool(settings.reflection_order),
            f"reflection_order = {settings.reflection_order}",
        ),
        Clause(
            "2.5.6",
            "Reflections between train and obstacle",
            bool(settings.body_reflections),
            f"body_reflections = {settings.body_reflections}",
        ),
        *[
            Clause(
                "2.5.6",
                "Lateral paths of point sources",
                not no_lateral,
                "lateral_paths = false" * no_lateral,
            )
        ]
        * bool(scene.sources),
    ]
