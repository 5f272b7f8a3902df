"""Prints results to standard output, and progress, warnings and errors to standard error."""

import os
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_STANDARD_OUTPUT = 1
_FIRST_LOG_S, _LOG_EVERY_S, _QUICK_S = 2.0, 10.0, 0.5


def printable(text: str) -> str:
    """Replace control characters, so that names from users' files cannot steer the terminal."""
    return _CONTROL_CHARACTERS.sub("?", text)


def say(*lines: str) -> None:
    print(printable("\n".join(lines)))


def report(kind: str, messages: Iterable[str]) -> None:
    for message in messages:
        print(printable(f"{kind}: {message}"), file=sys.stderr)


@contextmanager
def without_native_output() -> Iterator[None]:
    """Drop what compiled libraries print to standard output in this block."""
    try:
        own = os.dup(_STANDARD_OUTPUT)
    except OSError:  # A program without a console has no standard output.
        yield
        return
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), _STANDARD_OUTPUT)
    try:
        yield
    finally:
        os.dup2(own, _STANDARD_OUTPUT)
        os.close(own)


def table(rows: Sequence[Sequence[str]], numbers_from: int | None = None) -> list[str]:
    """Return the rows as lines of aligned columns.

    Columns from ``numbers_from`` on are aligned right.
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    first_right = len(widths) if numbers_from is None else numbers_from
    return [
        "  ".join(
            cell.rjust(width) if column >= first_right else cell.ljust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


@contextmanager
def _progress_log() -> Iterator[Callable[[str, int, int], None]]:
    """Log the progress at fixed intervals of time.

    It goes by the clock, since compiling or one slow tile can take longer than a user will wait.
    """
    line, finished = "Starting", threading.Event()

    def note(label: str, done: int, total: int) -> None:
        nonlocal line
        line = f"{label}: {done / max(total, 1):.0%}"

    def write() -> None:
        is_quick = os.environ.get("NOISEMAP_QUICK_PROGRESS")  # set for the progress bar in QGIS
        wait_s = _QUICK_S if is_quick else _FIRST_LOG_S
        while not finished.wait(wait_s):
            print(line, file=sys.stderr)
            wait_s = _QUICK_S if is_quick else _LOG_EVERY_S

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    try:
        yield note
    finally:
        finished.set()
        writer.join()


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Show progress as a bar in a terminal, or as a line now and then in a log."""
    if not sys.stderr.isatty():
        with _progress_log() as log:
            yield log
        return

    from rich.console import Console
    from rich.progress import Progress, TaskID

    with Progress(console=Console(stderr=True), transient=True) as bar:
        starting = bar.add_task("Starting (the first run compiles)", total=None)
        tasks: dict[str, TaskID] = {}

        def show(label: str, done: int, total: int) -> None:
            if label not in tasks:
                bar.update(starting, visible=False)
                tasks[label] = bar.add_task(label, total=total)
            bar.update(tasks[label], completed=done, visible=done < total)

        yield show
