"""Reads the gettext catalogues: those that are shipped, and a town's own."""

import io
import struct
from pathlib import Path

from babel import Locale, UnknownLocaleError
from babel.messages import Catalog, Message, mofile, pofile

from noisemap.core.errors import InputError
from noisemap.core.phrases import LANGUAGES, PLACEHOLDER
from noisemap.core.text import read_bytes

SHIPPED = Path(__file__).parent.parent / "translations"
_MOST_BYTES = 10_000_000


def locale_of(code: str) -> Locale | None:
    try:
        return Locale.parse(code.strip().replace("-", "_"))
    except (UnknownLocaleError, ValueError):
        return None


def shipped(language: str) -> Catalog | None:
    return read_catalogue(SHIPPED / f"{language}.po") if language in LANGUAGES[1:] else None


def read_catalogue(path: Path) -> Catalog:
    """Read a .po or .mo file. Raises InputError if it is broken."""
    content = read_bytes(path, _MOST_BYTES)
    # Notepad may add a byte order mark, or save in UTF-16.
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        content = content.decode("utf-16", "replace").encode()
    file = io.BytesIO(content.removeprefix(b"\xef\xbb\xbf"))
    try:
        is_text = path.suffix.lower() == ".po"
        catalogue = pofile.read_po(file, abort_invalid=True) if is_text else mofile.read_mo(file)
    except (pofile.PoFileError, ValueError, LookupError, OSError, struct.error) as error:
        raise InputError(
            f"{path.name}: this catalogue cannot be read ({error}). Correct it, and save it in UTF-8."
        ) from None
    if faults := [f"{path.name}{fault}" for message in catalogue for fault in _faults(message)]:
        raise InputError(*faults)
    return catalogue


def forms_of(text: str | tuple[str, ...] | list[str] | None) -> tuple[str, ...]:
    return tuple(text) if isinstance(text, tuple | list) else (text or "",)


def is_translated(message: Message) -> bool:
    return all(forms_of(message.string)) and not message.fuzzy


def _faults(message: Message) -> list[str]:
    """Say which translations lack a placeholder, or have one that the English text does not."""
    needed = set(PLACEHOLDER.findall(forms_of(message.id)[-1]))
    # A plural form may spell its number out.
    optional = {"count"} if message.pluralizable else set()
    return [
        f"{f', line {message.lineno}' * bool(message.lineno)}: the translation {text!r} needs "
        + (" and ".join(f"{{{name}}}" for name in sorted(needed)) or "no placeholder")
        + ". Write the names in braces as the English text has them."
        for text in forms_of(message.string)
        if message.id
        and is_translated(message)
        and (
            set(PLACEHOLDER.findall(text)) | optional != needed | optional
            or {"{", "}"} & set(PLACEHOLDER.sub("", text))
        )
    ]


def catalogue_text(locale: Locale, texts: Catalog | None = None) -> bytes:
    """Return a catalogue with the shipped translations, if there are any. The default is all texts."""
    known = shipped(locale.language) or Catalog()
    heading = "# The public texts of noisemap." + "\n# They are model-translated." * bool(
        len(known)
    )
    catalogue = Catalog(locale, header_comment=heading, fuzzy=False)
    for message in texts or shipped(LANGUAGES[1]) or ():
        if message.id:
            found = known.get(message.id)
            catalogue.add(message.id, found.string if found else None)
    pofile.write_po(file := io.BytesIO(), catalogue, width=0)
    # Babel's header holds made-up names and addresses.
    kept = (b'"Language:', b'"Plural-Forms:', b'"Content-Type:')
    lines = file.getvalue().splitlines(keepends=True)
    end = lines.index(b"\n")
    header = [line for line in lines[:end] if not line.startswith(b'"') or line.startswith(kept)]
    return b"".join(header + lines[end:])
