from helpers import HEADER, layer
from shapely import Polygon


def test_the_screen_has_what_needs_action_worst_first(folder):
    folder.write("traffic.csv", f"{HEADER}\n7,emu,80,3,2,1\n7,emu,80,3,2,1\n")
    bow_tie = Polygon([(0, 20), (10, 30), (10, 20), (0, 30)])
    layer([bow_tie], residents=2, dwellings=1, use="castle").to_file(folder / "buildings.gpkg")
    folder.project(buildings="buildings.gpkg")

    run = folder.run().err
    assert run.index("duplicate rows") < run.index("'castle'") and "no traffic" in run
    assert "repaired" not in run and "take the default" not in run and "1 minor warning and" in run
    assert "repaired" in (folder / "out/run.json").read_text(encoding="utf-8")
    check = folder.check()
    assert (
        check.err.index("'castle'") < check.err.index("repaired")
        and "take the default" in check.out
    )
