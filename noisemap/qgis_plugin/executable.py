"""Finds the program, and runs it with its progress and messages in QGIS's dialog."""

from __future__ import annotations

import os
import queue
import re
import shutil
import subprocess  # nosec B404
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import IO

from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback, QgsSettings

SETTING = "noisemap/executable"
HOW_TO_GET_IT = (
    "The program noisemap was not found. If you have it, choose it in this dialog. If not:\n"
    "1. Install pipx. On Windows, install Python 3.11 or later and run: py -m pip install pipx. "
    "On macOS, run: brew install pipx. On Linux, install the package pipx.\n"
    "2. In the folder with noisemap's source, run: pipx install . (on Windows: py -m pipx install .)"
)
# With these, the program would load QGIS's libraries and data in place of its own.
_OF_QGIS = re.compile(
    r"PYTHON|GDAL_|OGR_|CPL_|PROJ_|GEOTIFF_|GEOS_|QT_|QGIS_|OSGEO4W_|DYLD_|LD_LIBRARY_PATH$", re.I
)
_PROGRESS = re.compile(r"(.{1,80}): (\d+)%|Starting")
_POLL_S, _TIME_TO_STOP_S = 0.2, 10.0


def find() -> str:
    """Return the path of the program, or '' if it is not found.

    It tries the one chosen before, the one that wrote this plugin, the PATH, and the place where
    pipx puts it.
    """
    hint = Path(__file__).with_name("written_by.txt")
    places = [
        QgsSettings().value(SETTING, ""),
        hint.read_text(encoding="utf-8") if hint.exists() else "",
        shutil.which("noisemap"),
        shutil.which("noisemap", path=str(Path.home() / ".local" / "bin")),
    ]
    return next((place for place in places if place and Path(place).is_file()), "")


def clean_environment(given: Mapping[str, str]) -> dict[str, str]:
    """Return the environment without QGIS's own variables and folders."""
    environment = {key: value for key, value in given.items() if not _OF_QGIS.match(key)}
    roots = [given.get("OSGEO4W_ROOT", ""), QgsApplication.prefixPath()]
    own = [Path(root) for root in roots if re.search("qgis|osgeo", root, re.I)]
    folders = [
        folder
        for folder in given.get("PATH", "").split(os.pathsep)
        if not any(Path(folder).is_relative_to(root) for root in own)
    ]
    return {
        **environment,
        "PATH": os.pathsep.join(folders),
        "PYTHONIOENCODING": "utf-8",
        "NOISEMAP_QUICK_PROGRESS": "1",
    }


def run(program: str, arguments: list[str], feedback: QgsProcessingFeedback) -> str:
    """Run the program, and return what it printed. Raise if it fails or is cancelled."""
    feedback.pushCommandInfo(subprocess.list2cmdline(["noisemap", *arguments]))
    try:
        # No shell is used, and the program is noisemap or the one that the user chose.
        child = subprocess.Popen(  # nosec B603
            [program, *arguments],
            env=clean_environment(os.environ),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise QgsProcessingException(
            f"{program} cannot be started ({error.strerror}). {HOW_TO_GET_IT}"
        ) from None
    with child:
        try:
            printed, errors = _follow(child, feedback)
        except BaseException:
            _stop(child)
            raise
    if child.returncode:
        raise QgsProcessingException(
            "\n".join(errors) or f"noisemap stopped with status {child.returncode}."
        )
    feedback.pushConsoleInfo("\n".join(printed))
    return "\n".join(printed)


def _stop(child: subprocess.Popen) -> None:
    child.terminate()
    try:
        child.wait(_TIME_TO_STOP_S)
    except subprocess.TimeoutExpired:
        child.kill()


def _follow(
    child: subprocess.Popen, feedback: QgsProcessingFeedback
) -> tuple[list[str], list[str]]:
    """Show progress and messages until the program ends, and return its output and its errors."""
    lines: queue.Queue[tuple[bool, str | None]] = queue.Queue()

    def read(stream: IO[str]) -> None:
        for line in stream:
            lines.put((stream is child.stdout, line.rstrip("\r\n")))
        lines.put((False, None))

    for stream in (child.stdout, child.stderr):
        threading.Thread(target=read, args=(stream,), daemon=True).start()
    printed, errors, open_streams, stage = [], [], 2, ""
    while open_streams:
        if feedback.isCanceled():
            raise QgsProcessingException(
                "Cancelled. Earlier results are unchanged, and the next run goes on from here."
            )
        try:
            is_result, line = lines.get(timeout=_POLL_S)
        except queue.Empty:
            continue
        if line is None:
            open_streams -= 1
        elif is_result:
            printed.append(line)
        elif line.startswith("warning: "):
            feedback.pushWarning(line.removeprefix("warning: "))
        elif line.startswith("note: "):
            feedback.pushInfo(line.removeprefix("note: "))
        elif not line.startswith("error: ") and (progress := _PROGRESS.fullmatch(line)):
            if stage != (stage := progress[1] or line):
                feedback.setProgressText(stage)
            feedback.setProgress(float(progress[2] or 0))
        else:
            errors.append(line.removeprefix("error: "))
    return printed, errors
