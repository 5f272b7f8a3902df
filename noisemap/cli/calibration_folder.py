"""Writes the folder of `calibrate --out`, whatever was fitted."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from noisemap.core.findings import Findings
from noisemap.outputs.folder import ResultFolder, new_record, write_record

_NAMES = ("calibration.toml", "comparison.csv", "comparison.png")


@contextmanager
def calibration_folder(
    out: Path, inputs: list[Path], text: str, figures: Mapping[str, Any], findings: Findings
) -> Iterator[tuple[Path, Path]]:
    """Write the settings and the record, and give the paths for the table and the plot."""
    with ResultFolder(out, "calibrate", _NAMES, inputs, findings).replacing() as folder:
        settings, table, plot = (folder / name for name in _NAMES)
        settings.write_text(text + "\n", encoding="utf-8")
        yield table, plot
        messages = {"warnings": findings.warnings, "assumptions": findings.assumptions}
        write_record(folder, {**new_record("calibrate"), **figures, **messages})
