"""Prints what a command has made."""

from typing import TYPE_CHECKING

from noisemap.core import console

if TYPE_CHECKING:
    from noisemap.outputs.summary import Summarised


def say_summary(result: "Summarised", *closing_lines: str) -> None:
    from noisemap.outputs.summary import summary_text  # `--help` must not load GeoPandas.

    console.say(summary_text(result), *closing_lines)
