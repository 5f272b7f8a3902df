"""CNOSSOS-EU against figures computed elsewhere."""

import json

import numpy as np
import pytest
import shapely
from helpers import layer, points, sources

import noisemap
from noisemap.methods.cnossos import source
from noisemap.methods.cnossos.catalogue import TrackType, Vehicle
from noisemap.scene.columns import BAND_ABSORPTIONS, OCTAVES_HZ

ISO_CASES = range(1, 29)


def altitude(triangles, x, y):
    for corners in np.array(triangles, float):
        weights = np.linalg.solve(np.vstack([corners.T[:2], np.ones(3)]), [x, y, 1])
        if weights.min() > -1e-9:
            return weights @ corners[:, 2]
    return 0.0


def absorptions(objects):
    return dict(
        zip(BAND_ABSORPTIONS, np.array([o["alpha"] or [0] * 8 for o in objects]).T, strict=True)
    )


def iso_project(case, terrain_form, plateau_m=0, lateral=False):
    triangles = case["terrain"]["triangles"]
    (sx, sy, sz), (rx, ry, rz) = case["source"]["position"], case["receiver"]["position"]
    lift = np.array([0, 0, plateau_m])
    inputs = {
        "sources": sources(
            [shapely.Point(sx, sy)], case["source"]["L_W"], height=sz - altitude(triangles, sx, sy),
            ground_factor=case["source"]["G_s"],
        ),
        "receivers": points([(rx, ry)], height=rz - altitude(triangles, rx, ry)),
    }  # fmt: skip
    if zones := case["ground"]["zones"]:
        inputs["ground"] = layer(
            [shapely.Polygon(z["polygon"]) for z in zones], ground_factor=[z["g"] for z in zones]
        )
    if houses := case["buildings"]:
        roofs = [house["roof_z"] + plateau_m for house in houses]
        inputs["buildings"] = layer(
            [shapely.Polygon(h["footprint"]) for h in houses], roof_z=roofs, **absorptions(houses)
        )
    if walls := case["barriers"]:
        inputs["barriers"] = layer(
            [shapely.LineString(w["top_line"] + lift) for w in walls], **absorptions(walls)
        )
    if triangles:
        shape = shapely.Polygon if terrain_form == "triangles" else shapely.LineString
        inputs["terrain"] = layer([shape(part + lift) for part in case["terrain"][terrain_form]])
    elif plateau_m:
        inputs["terrain"] = points([(0, 0, plateau_m), (900, 0, plateau_m), (0, 700, plateau_m)])
    air = case["atmosphere"]
    return noisemap.Project(
        method="cnossos",
        inputs=inputs,
        grid={"enabled": False},
        exposure={"facades": False},
        propagation={"ground_factor": case["ground"]["default_g"]},
        cnossos={
            "reflection_order": case["settings"]["reflection_order"],
            "temperature_c": air["temperature_c"],
            "humidity_percent": air["humidity_percent"],
            "favourable": air["p_favourable"],
            "lateral_paths": lateral and case["settings"]["lateral_diffraction"],
        },
    )


@pytest.mark.parametrize("number", ISO_CASES)
@pytest.mark.parametrize(("terrain_form", "plateau_m"), [("triangles", 0), ("break_lines", 900)])
@pytest.mark.parametrize("paths", ["no_lateral", "all_paths"])
def test_iso_17534_4(reference, number, terrain_form, plateau_m, paths):
    case = json.loads(
        (reference / f"cases/iso17534-4/TC{number:02}.json").read_text(encoding="utf-8")
    )
    receivers = noisemap.run(
        iso_project(case, terrain_form, plateau_m, paths == "all_paths")
    ).receivers
    expected = case["expected"][paths]
    assert [receivers[f"lday_{hz}"][0] for hz in OCTAVES_HZ] == pytest.approx(
        expected["L_A"], abs=0.1
    )
    assert receivers["lday"][0] == pytest.approx(expected["L_A_total"], abs=0.1)


def line_power(case, spectrum):
    given = case["track"]
    track = TrackType(
        track_transfer=spectrum("track_transfer", given),
        rail_roughness=spectrum("rail_roughness", given),
        impact_roughness=spectrum("impact_roughness", given) or "single",
        bridge_transfer=spectrum("bridge_transfer", given),
    )
    traits = source.LocalTraits(
        given["joint_density_per_m"], given["curve_radius_m"] or np.inf,
        given["curve_length_m"] or np.inf, given["turnout"], track.bridge_transfer,
    )  # fmt: skip
    total = 0
    for flow in case["vehicles"]:
        names = Vehicle.model_fields.keys() - {"description", "like", "axles", "tram"}
        vehicle = Vehicle(
            axles=flow["axles"], tram=flow["tram"], **{name: spectrum(name, flow) for name in names}
        )
        if flow["condition"] == "idling":
            share = flow["idling_hours"] / case["reference_hours"] / given["section_length_m"]
            total += share * source.idling_power(vehicle)
            continue
        arguments = track, traits, flow["speed_kmh"], case["options"]["interpolation"]
        power = source.running_power_per_m(vehicle, *arguments)
        # The 2015 workbook adds a flat excess to rolling noise.
        unpowered = vehicle.model_copy(update={"traction": None, "aerodynamic": None})
        power += source.running_power_per_m(unpowered, *arguments) * (
            10 ** (given["rolling_excess_db"] / 10) - 1
        )
        total += flow["vehicles_per_hour"] * power
    return source.toward(total, case["phi_deg"], case["psi_deg"])


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("workbook_2015", 50),
        ("commission_module_2021_tables", 40),
        ("rules_2021", 50),
        ("energy_interpolation_2021", 40),
    ],
)
def test_emission(reference, name, count):
    content = json.loads(
        (reference / f"cases/cnossos-emission/{name}.json").read_text(encoding="utf-8")
    )

    def spectrum(table, owner):
        """The workbook has its own spectra; the others must agree with the tables that we ship."""
        key = owner[table]
        return content["spectra"][table][key] if key and name == "workbook_2015" else key

    cases = [
        c
        for c in content["cases"]
        if c["options"]["vertical_directivity"] == "2021" and c["options"]["minimum_speed"]
    ]
    assert len(cases) == count
    for case in cases:
        for height, thirds in zip("AB", line_power(case, spectrum), strict=True):
            expected = case["expected"].get(height, {})
            if expected is None:
                assert not thirds.any(), case["id"]
            for key, energies in (("octave", source.in_octaves(thirds)), ("third_octave", thirds)):
                if expected and key in expected:
                    assert 10 * np.log10(energies) == pytest.approx(expected[key], abs=0.01), case[
                        "id"
                    ]
