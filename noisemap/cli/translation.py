"""Defines the command `noisemap translation`."""

from pathlib import Path
from typing import Annotated

import typer

from noisemap.core import console
from noisemap.core.errors import InputError


def translation(
    language: Annotated[str, typer.Argument(help="The language's code, such as de or sv.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.po", help="Default: the code, and .po.")
    ] = None,
) -> None:
    """Write the texts of the maps and reports to a file, to correct or translate them."""
    from noisemap.outputs.design.catalogues import catalogue_text, locale_of

    if (locale := locale_of(language)) is None:
        raise InputError(
            f"{language!r} is no language that we know. Give a code, such as sv or pt_BR."
        )
    out = out or Path(f"{locale}.po")
    if out.suffix.lower() != ".po":
        raise InputError(f"--out {out}: end the name with .po.")
    try:
        with out.open("xb") as file:
            file.write(catalogue_text(locale))
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}. Choose another name.") from None
    console.say(
        f"Wrote {out}. Edit its msgstr lines, and give its path as language under [outputs]."
    )
