"""A user's column that a release ignored must not stop the project once noisemap reads it."""

from helpers import mentions, points


def test_text_in_a_newly_read_column_is_left_out_with_a_warning(folder):
    homes = points([(0, 40), (50, 40)], residents=3, min_height=["3;6", "2 m"])
    homes.to_file(folder / "homes.gpkg")
    folder.tracks.assign(forward_kmh=["signals", "-1"]).to_file(folder / "tracks.gpkg")
    folder.project(buildings="homes.gpkg")
    result = folder.result()
    assert mentions(result.warnings, "homes.gpkg", "min_height = '3;6'", "left out")
    assert mentions(result.warnings, "tracks.gpkg", "forward_kmh = 'signals'", "left out")
    assert mentions(result.warnings, "forward_kmh = '-1' is out of range")
    assert result.record["summary"]["people"] == 6
