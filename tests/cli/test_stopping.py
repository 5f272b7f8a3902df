"""The real process, stopped as a terminal or a job scheduler stops it."""

import os
import signal
import subprocess
import sys
import time

import pytest
from helpers import bounds

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs process groups")


@pytest.mark.parametrize(
    ("name", "options"), [("SIGTERM", ["--threads", "1"]), ("SIGINT", ["--workers", "2"])]
)
@pytest.mark.slow
def test_a_signal_leaves_only_the_finished_tiles(folder, name, options):
    folder.project(f"[grid]\nspacing_m = 0.5\nbounds = {bounds(-2000, -2000, 2000, 2000)}")
    temporary, work = folder / "temporary", folder / "out/.noisemap"
    temporary.mkdir()
    command = [sys.executable, "-m", "noisemap", "run", folder / "p.toml", "--out", folder / "out"]
    with subprocess.Popen(
        [*command, *options], stderr=subprocess.PIPE, text=True, start_new_session=True,
        env=os.environ | {"TMPDIR": str(temporary)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:  # fmt: skip
        try:
            while len(list(work.glob("tiles/*"))) < 5:
                assert run.poll() is None, run.stderr.read()
                time.sleep(0.02)
            os.killpg(run.pid, getattr(signal, name))
            messages = run.communicate(timeout=60)[1]
        finally:
            run.kill()
    assert run.returncode == 1
    assert [
        line for line in messages.splitlines() if not line.startswith(("Grid", "Starting"))
    ] == [
        "error: Interrupted. Any earlier results are unchanged; the same command goes on from here."
    ]
    assert [*temporary.iterdir(), *work.glob("new/*"), *work.rglob("*.tmp")] == []


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.slow
def test_a_cut_kernel_cache_is_compiled_again(tmp_path, suffix):
    script = (
        "import numpy as np; from noisemap.engine import edges;"
        "print(edges.index_edges(np.ones(2, edges.EDGE)).members[:2].tolist())"
    )

    def members():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)

    assert members() == "[0, 1]\n"
    (file,) = tmp_path.rglob(f"*_register*.{suffix}")
    file.write_bytes(b"")
    assert members() == "[0, 1]\n" and file.stat().st_size
