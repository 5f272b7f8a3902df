"""Fills in templates, in which users' text stays text."""

import re
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from noisemap.core.rounding import about, from_to

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Replace each character that XML cannot hold with a question mark."""
    return _NOT_IN_XML.sub("?", text)


def figure(value: Any, decimals: int = 0) -> str:
    """Format a number for reading, or return a dash if there is none."""
    text = "" if value is None else str(value)
    return "–" if text in ("", "nan", "<NA>") else f"{value:,.{decimals}f}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("noisemap.outputs"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": figure, "about": about, "from_to": from_to}
    return environment


def render(template: str, **values: Any) -> str:
    return printable(_environment().get_template(template).render(values))
