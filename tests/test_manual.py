"""The manual's reference must say what the code does."""

import re
import runpy
from typing import get_args

from helpers import ROOT

from noisemap.core.findings import DoubtKind


def test_the_generated_reference_is_up_to_date():
    pages = runpy.run_path(str(ROOT / "tools/reference.py"))["pages"]()
    assert len(pages) >= 4
    for page, text in pages.items():
        assert page.read_text(encoding="utf-8") == text, "Run `make docs`."


def test_the_table_of_findings_has_every_kind_and_no_other():
    text = (ROOT / "docs/reference/findings.md").read_text(encoding="utf-8")
    first_cells = " ".join(re.findall(r"(?m)^\| (`.+?) \|", text))
    assert sorted(re.findall(r"`(.+?)`", first_cells)) == sorted(get_args(DoubtKind))
