"""Runs the maps of a batch one after another, and compares them."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from noisemap.core.errors import InputError, NoisemapError
from noisemap.core.findings import Findings
from noisemap.job.model import Job
from noisemap.outputs.contents import guesses_of
from noisemap.outputs.design.markup import render
from noisemap.outputs.documents.spreadsheets import write_csv
from noisemap.outputs.files import REPORT_NAME
from noisemap.outputs.folder import (
    RECORD_NAME,
    SAVED_BY_QGIS,
    Record,
    ResultFolder,
    fingerprint,
    new_record,
    read_record,
    write_record,
)
from noisemap.outputs.record import job_digest
from noisemap.pipeline import compute_and_write, prepare
from noisemap.tiling.runner import Runner
from noisemap.workflows.batch.names import folder_names
from noisemap.workflows.batch.plan import Entry

SUMMARY_NAME, INDEX_NAME = "summary.csv", "index.html"
HEADLINES = {
    "people": "People",
    "people_lden_55": "At Lden 55 dB or more",
    "people_lnight_50": "At Lnight 50 dB or more",
    "highly_annoyed": "Highly annoyed",
    "highly_sleep_disturbed": "Highly sleep-disturbed",
    "people_over_limit": "Over a limit",
    "area_km2_lden_55": "km² at Lden 55 dB or more",
}
_RANGE = ("people_lden_55_low", "people_lden_55_high")
Row = dict[str, Any]


def run_batch(
    entries: list[Entry],
    inputs: list[Path],
    out: Path,
    runner: Runner,
    report: Callable[[Row], None],
) -> list[Row]:
    """Run each map, and write and return the summary. ``report`` gets each row as its map ends."""
    own_names = [SUMMARY_NAME, INDEX_NAME, RECORD_NAME]
    folders, rows = folder_names((entry.name for entry in entries), own_names), []
    with ResultFolder(out, "batch", own_names, inputs, Findings()).replacing() as staging:
        for entry, folder in zip(entries, folders, strict=True):
            rows.append(
                {"name": entry.name, "folder": folder} | _run_one(entry, out / folder, runner)
            )
            report(rows[-1])
        write_csv(
            staging / SUMMARY_NAME,
            pd.DataFrame(
                rows,
                columns=[
                    "name",
                    "status",
                    *HEADLINES,
                    "warnings",
                    "folder",
                    "message",
                    "residents_are_estimated",
                    *_RANGE,
                    "largest_guess",
                    "people_night_events",
                    "people_lden_55_storeys",
                ],
            ),
        )
        (staging / INDEX_NAME).write_text(
            render(INDEX_NAME, rows=rows, headlines=HEADLINES), encoding="utf-8"
        )
        write_record(staging, new_record("batch") | {"maps": rows})
    return rows


def _run_one(entry: Entry, folder: Path, runner: Runner) -> Row:
    def progress(label: str, done: int, total: int) -> None:
        runner.progress(f"{entry.name}: {label}", done, total)

    try:
        findings = Findings()
        job = prepare(entry.load(findings), findings)
        record = _unchanged_record(job, folder)
        status = "unchanged" if record else "done"
        record = record or compute_and_write(job, replace(runner, progress=progress), folder).record
    except Exception as error:  # whatever it is, the other maps go on
        message = (
            str(error)
            if isinstance(error, NoisemapError)
            else f"Unexpected {type(error).__name__}: {error}"
        )
        return {
            "status": "failed",
            "message": message,
            "bad_input": isinstance(error, InputError),
            "link": "",
        }
    link = quote(f"{folder.name}/{REPORT_NAME}") if (folder / REPORT_NAME).exists() else ""
    guesses = guesses_of(record)
    ends = record.get("uncertainty", {}).get("ranges", {}).get("people_lden_55", [None, None])
    return {
        "status": status,
        **record["summary"],
        "warnings": len(record["warnings"]),
        "residents_are_estimated": record["residents_are_estimated"],
        **dict(zip(_RANGE, ends, strict=True)),
        "largest_guess": guesses[0]["guess"] if guesses else "",
        "people_lden_55_storeys": record.get("storeys", {}).get("people_lden_55"),
        "limits_source": record["limits_source"],
        "message": "",
        "link": link,
    }


def _unchanged_record(job: Job, folder: Path) -> Record | None:
    """Return the folder's record if its results are still those of this job, and else None."""
    record = read_record(folder, "run")
    if not record or record.get("project_digest") != job_digest(job):
        return None
    try:
        changed = [
            name for name, sha in record["outputs"].items() if fingerprint(folder / name) != sha
        ]
    except OSError:  # A file is gone, and will be written again.
        return None
    return record if all(name.endswith(SAVED_BY_QGIS) for name in changed) else None
