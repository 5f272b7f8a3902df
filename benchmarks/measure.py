"""Runs the command line as a user would, and measures it."""

import json
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil


class Measured(NamedTuple):
    wall_s: float
    peak_gib: float
    record: dict[str, Any]
    report_mb: float


def run_command(
    project: Path, *options: str, environment: dict[str, str] | None = None, verb: str = "run"
) -> Measured:
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as log:
        command = [sys.executable, "-m", "noisemap", verb, project, "--out", out, *options]
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(
            command, stdout=log, stderr=log, env=os.environ | (environment or {})
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        wall_s = time.perf_counter() - started
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
        record = json.loads(Path(out, "run.json").read_text(encoding="utf-8"))
        return Measured(wall_s, peak / 2**30, record, Path(out, "report.html").stat().st_size / 1e6)


def show(what: str, figure: str, target: str = "", met: bool | None = None) -> bool:
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{what:<58}{figure:>16}   {target:<14}{verdict}", flush=True)
    return met is not False
