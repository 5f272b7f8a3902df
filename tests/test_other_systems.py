"""What Windows and macOS need, as far as it can be tried on any system."""

import _thread
import threading

import pytest

from noisemap.core.folders import is_of_the_system
from noisemap.inputs.terrain import sparse_memory
from noisemap.tiling.runner import in_threads


def test_ctrl_c_does_not_wait_for_the_running_tile():
    """As on Windows, this interrupt wakes no thread that waits."""
    may_end, have_ended = threading.Event(), []

    def tile(number):
        if number == 0:
            threading.Timer(0.1, _thread.interrupt_main).start()
        may_end.wait(20)
        have_ended.append(number)

    with pytest.raises(KeyboardInterrupt):
        list(in_threads(tile, range(2), 2, abandon=lambda: None))
    assert not have_ended
    may_end.set()


def test_terrain_can_lie_in_a_sparse_file(monkeypatch):
    monkeypatch.setattr(sparse_memory, "_NEEDS_A_FILE", True)
    cells = sparse_memory.untouched_zeros((3000, 2000))
    cells[2999, 1999] = 7
    assert cells[-2:].sum() == 7 and cells[0].sum() == 0


@pytest.mark.parametrize(
    "name", ["._a.tif", "x/._stops.txt", "__MACOSX/a", ".DS_Store", "Thumbs.db"]
)
def test_hidden_companions_are_known(name):
    assert is_of_the_system(name) and not is_of_the_system(f"my{name.replace('/', '')}")


def test_hidden_companions_disturb_neither_init_nor_a_second_run(folder):
    for name in ("._tracks.gpkg", "._traffic.csv"):
        folder.write(name, b"\0\5\26\7")
    assert folder.command("init", folder.path, "--out", folder / "new").status == 0
    assert folder.run().status == 0
    folder.write("out/._run.json", b"\0\5\26\7")
    assert folder.run().status == 0
