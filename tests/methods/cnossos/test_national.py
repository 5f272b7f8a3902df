"""Made-up catalogues in both formats, against the same spectra typed into a project."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pytest
from helpers import mentions, run_at, straight, timetable

import noisemap
from noisemap.core.findings import Findings
from noisemap.workflows.starter.national import _with_metal_bridges


def slope(first, last, count):
    return np.linspace(first, last, count).round(1).tolist()


WHEEL, CONTACT, RAIL = slope(8, -20, 32), slope(0, -25, 32), slope(22, -15, 32)
IMPACT = slope(20, -10, 32)
TRANSFER, TRACK = slope(70, 112, 24), slope(60, 110, 24)
TRACTION = {"A": slope(92, 75, 24), "B": slope(88, 70, 24)}
AIR = {"A": slope(110, 100, 24), "B": slope(100, 98, 24)}
SILENT = {"A": [0] * 24, "B": [0] * 24}
REFERENCES = {"RefRoughness": "7", "RefContact": "7", "RefTransfer": "7", "RefTraction": "7"}


def typed(count, speed_kmh=100, tracks=None, vehicle=None, track_type=None):
    car = {
        "axles": 2.8, "wheel_roughness": WHEEL, "contact_filter": CONTACT,
        "wheel_transfer": TRANSFER, "traction": TRACTION, **(vehicle or {}),
    }  # fmt: skip
    kind = {"track_transfer": TRACK, "rail_roughness": RAIL, **(track_type or {})}
    return levels(
        "own", speed_kmh, tracks,
        trains={"own": {"cnossos": [{"vehicle": "car", "count": count}]}},
        cnossos={"vehicles": {"car": car}, "track_types": {"line": kind}},
    )  # fmt: skip


def levels(train, speed_kmh=100, tracks=None, **settings):
    tracks = straight(500, track_type="line", **(tracks or {}))
    traffic = timetable(train=train, speed_kmh=speed_kmh)
    return run_at([(0, 25)], tracks, traffic, method="cnossos", **settings)


def from_catalogue(folder, train, speed_kmh=100, tracks=None, **track_type):
    kind = {"track_transfer": "4", "rail_roughness": "3", **track_type}
    return levels(
        train, speed_kmh, tracks, cnossos={"catalogue": folder, "track_types": {"line": kind}}
    )


def assert_same(one, other):
    assert one.receivers.filter(like="lday").to_numpy() == pytest.approx(
        other.receivers.filter(like="lday").to_numpy(), abs=1e-3
    )


@pytest.fixture
def in_json(tmp_path):
    unit = {
        "NbCoach": 3,
        "NbAxlePerVeh": "2.8",
        "Length": 60,
        "RefAerodynamic": "SNCF0",
        **REFERENCES,
    }
    files = {
        "RailwayTrainsets": {"LOCAL-2": {"V1": 2}},
        "RailwayVehiclesCnossos": {
            "V1": unit,
            "FAST": unit | {"RefAerodynamic": "7", "RefTraction": "8"},
            "TRIAL": unit | {"RefRoughness": "EU1"},
        },
        "RailwayEmissionCnossos": {
            "Vehicle": {
                "WheelRoughness": {"7": {"Values": WHEEL}, "EU1": {"Values": [-15] * 32}},
                "ContactFilter": {"7": {"Values": CONTACT}},
                "Transfer": {"7": {"Spectre": TRANSFER}},
                "ConstantSpeed": {"7": {"Values": TRACTION}, "8": {"Values": SILENT}},
                "AerodynamicNoise": {"7": {"Values": AIR, "V0": "250", "Alpha": 60}},
            },
            "Track": {
                "TrackTransfer": {"4": {"Spectre": TRACK}},
                "RailRoughness": {"3": {"Values": RAIL}},
                "ImpactNoise": {"3": {"Values": IMPACT, "JoinDensity": 0.01}},
                "BridgeConstant": {"3": {"Value": 4}, "4": {"Values": TRACK}},
            },
        },
    }
    (folder := tmp_path / "catalogue").mkdir()
    for name, content in files.items():
        (folder / f"{name}.json").write_text(json.dumps(content), encoding="utf-8")
    return folder


@pytest.fixture
def in_xml(tmp_path):
    def listed(values):
        return " ".join(map(str, values))

    def table(name, entry, key, values, more=""):
        return f'<{name}><{entry} ID="{key}" Values="{listed(values)}" {more}/></{name}>'

    references = " ".join(f'{key}="{value}"' for key, value in REFERENCES.items())
    heights = "".join(f'<Source Type="{at}" Constant="{listed(TRACTION[at])}"/>' for at in "AB")
    (tmp_path / "vehicles.xml").write_text(
        f"""<RailParameters version="V1.0"><VehicleDefinition>
        <Vehicle ID="40" Code="Car" Axles="2.8" Length="20" {references}/>
        <Vehicle ID="41" Code="Wagon" Axles="n" Length="&gt;15" {references}/></VehicleDefinition>
        {table("WheelRoughness", "Roughness", 7, WHEEL)}{table("ContactFilter", "Contact", 7, CONTACT)}
        {table("VehicleTransfer", "Transfer", 7, TRANSFER)}
        <TractionNoise><Traction ID="7">{heights}</Traction></TractionNoise></RailParameters>""",
        encoding="utf-8",
    )
    (tmp_path / "track.xml").write_text(
        f"""<TrackParameters>{table("TrackTransfer", "Track", 4, TRACK)}
        {table("RailRoughness", "Rail", 3, RAIL)}
        {table("ImpactNoise", "Impact", 3, IMPACT, 'JointDensity="2"')}</TrackParameters>""",
        encoding="utf-8",
    )
    return tmp_path


def test_a_train_set_has_units_times_coaches(in_json):
    assert_same(from_catalogue(in_json, "LOCAL-2"), typed(6))
    assert_same(from_catalogue(in_json, "V1"), typed(3))


def test_traction_of_zero_is_none_and_air_keeps_its_speed(in_json):
    own = {"traction": None, "aerodynamic": AIR | {"v0_kmh": 250, "alpha": 60}}
    assert_same(from_catalogue(in_json, "FAST", 280), typed(3, 280, vehicle=own))


def test_a_bridge_of_one_number_is_added_to_rolling_noise(in_json):
    flat = from_catalogue(in_json, "V1", bridge_transfer="3")
    assert_same(flat, typed(3, track_type={"correction_db": 4}))
    spectrum = from_catalogue(in_json, "V1", bridge_transfer="4")
    assert_same(spectrum, typed(3, track_type={"bridge_transfer": TRACK}))


def test_a_vehicle_built_on_a_placeholder_is_refused(in_json):
    with pytest.raises(noisemap.InputError, match="'TRIAL' needs wheel_roughness EU1"):
        from_catalogue(in_json, "TRIAL")


def test_the_commissions_format(in_xml):
    found = from_catalogue(in_xml, "Car")
    assert_same(found, typed(1))
    assert mentions(found.warnings, "predate", "2021")
    assert_same(
        from_catalogue(in_xml, "40", tracks={"jointed": True}, impact_roughness="3"),
        typed(1, tracks={"joints_per_100m": 2}, track_type={"impact_roughness": IMPACT}),
    )
    with pytest.raises(noisemap.InputError, match=r"'Wagon' has axles.*\[cnossos.vehicles\]"):
        from_catalogue(in_xml, "Wagon")


def test_a_broken_catalogue_is_named(in_json):
    path = in_json / "RailwayEmissionCnossos.json"
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(noisemap.InputError, match=r"RailwayEmissionCnossos.json.* cannot be read"):
        from_catalogue(in_json, "V1")


def test_init_keeps_the_types_of_a_layout(in_json, folder):
    sections = straight(500).rename(columns={"id": "IDSECTION"})
    sections.assign(NTRACK=1, TRANSFER="4", ROUGHNESS="3", IMPACT="3").to_file(
        folder / "RAIL_SECTIONS.shp"
    )
    traffic = {"TRAINTYPE": "LOCAL-2", "TRAINSPD": 100, "TDAY": 3, "TEVENING": 2, "TNIGHT": 1.5}
    pyogrio.write_dataframe(
        pd.DataFrame({"IDSECTION": [1], **traffic}), folder / "RAIL_TRAFFIC.dbf"
    )
    files = folder / "RAIL_SECTIONS.shp", folder / "RAIL_TRAFFIC.dbf", in_json
    assert folder.command("init", *files, "--out", folder / "new").status == 0
    text = (folder / "new/project.toml").read_text(encoding="utf-8")
    folder.write("new/project.toml", text.replace("spacing_m = 10", "spacing_m = 500"))
    found = noisemap.run(folder / "new/project.toml")
    expected = typed(6, tracks={"jointed": True}, track_type={"impact_roughness": IMPACT})
    assert found.tracks["emission_day_db"][0] == pytest.approx(
        expected.tracks["emission_day_db"][0]
    )
    assert not mentions(found.warnings, "guess")
    assert "catalogue" in found.record["inputs"]


def test_files_of_another_method_and_of_macos_are_passed_over(in_json):
    expected = from_catalogue(in_json, "LOCAL-2")
    of_nmpb = {"Z1": {"length": 70, "braking": "discs", "Spectrum50cm": [88.0] * 18}}
    (in_json / "RailwayVehiclesNMPB.json").write_text(json.dumps(of_nmpb), encoding="utf-8")
    (in_json / "._RailwayTrainsets.json").write_bytes(b"\0\5\26\7")
    assert_same(from_catalogue(in_json, "LOCAL-2"), expected)


@pytest.mark.parametrize(("entries", "taken"), [({"1", "2"}, "2"), ({"1"}, "1")])
def test_a_layouts_metal_bridge_is_never_silently_a_plain_one(entries, taken):
    typed = _with_metal_bridges(pd.Series(["1", "3"]), entries, "sections", findings := Findings())
    assert typed.tolist() == [taken, "3"]
    assert mentions(findings.warnings, "metal bridge")
