"""Defines the command `noisemap qgis-plugin`."""

import io
import re
import shutil
import sysconfig
import zipfile
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from noisemap.core import console
from noisemap.core.errors import InputError
from noisemap.core.folders import is_of_the_system
from noisemap.core.version import __version__

# Not "noisemap", which would hide the package in a QGIS that has it.
_FOLDER = "noisemap_qgis"


def qgis_plugin(
    out: Annotated[Path, typer.Option(metavar="FILE.zip", help="Where to write it.")] = Path(
        "noisemap_qgis.zip"
    ),
    homepage: Annotated[
        str, typer.Option(metavar="URL", help="To publish it: the address of its source code.")
    ] = "",
    email: Annotated[
        str, typer.Option(metavar="ADDRESS", help="To publish it: your address.")
    ] = "",
) -> None:
    """Write the plugin for QGIS, to be installed there from the ZIP file."""
    if out.suffix.lower() != ".zip":
        raise InputError(f"--out {out}: end the name with .zip.")
    if out.exists() and not _is_our_plugin(out):
        raise InputError(
            f"{out}: it exists, and is not this plugin. Move it, or choose another --out."
        )
    if (homepage or email) and not (
        re.fullmatch(r"https?://[^\s%]+", homepage) and re.fullmatch(r"[^\s@%]+@[^\s@%]+", email)
    ):
        raise InputError(
            f"--homepage {homepage!r}, --email {email!r}: the plugin repository needs both. Give an "
            "address that begins with https://, and an email address."
        )
    texts = {
        file.name: file.read_text(encoding="utf-8")
        for file in (files("noisemap") / "qgis_plugin").iterdir()
        if file.is_file() and not is_of_the_system(file.name)
    }
    texts["metadata.txt"] = texts["metadata.txt"].format(
        version=__version__,
        email=email,
        homepage=homepage,
        tracker=homepage and f"{homepage.rstrip('/')}/issues",
    )
    texts["LICENSE"] = distribution("noisemap").read_text("licenses/LICENSE") or ""
    if not homepage:  # This path is of no use on other computers.
        texts["written_by.txt"] = shutil.which("noisemap", path=sysconfig.get_path("scripts")) or ""
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in sorted(texts.items()):
            archive.writestr(f"{_FOLDER}/{name}", text)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(packed.getvalue())
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}. Choose another place.") from None
    console.say(
        f"Wrote {out}. In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP.",
        "Its tools are then in the Processing Toolbox, under noisemap.",
    )


def _is_our_plugin(path: Path) -> bool:
    return zipfile.is_zipfile(path) and zipfile.Path(path, f"{_FOLDER}/metadata.txt").exists()
