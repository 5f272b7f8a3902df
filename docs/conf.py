"""Builds the manual as a site. The source is the whole clone, so that links work as in Markdown."""

import re
import shutil
from pathlib import Path

from noisemap import __version__

project, release = "noisemap", __version__
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["*.md", "docs/**.md", "sample_data/README.md"]
myst_heading_anchors = 3
myst_enable_extensions = ["html_image"]
highlight_language = "none"
smartquotes = False
html_theme = "furo"
html_title = f"noisemap {release}"
html_copy_source = html_show_copyright = html_use_index = False


def _add_navigation(app, name, source):
    """Make the side bar from the README's table of pages. A page that is not in it is an error."""
    if name != root_doc:
        return
    for caption, cell in re.findall(r"(?m)^\| \*\*(.+?)\*\*(.+)$", source[0]):
        pages = "\n".join(re.findall(r"\]\((\S+)\.md\)", cell))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def _add_front_page(app, error):
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", _add_navigation)
    app.connect("build-finished", _add_front_page)
