"""Turns the bytes of a user's file into text, whatever program saved them."""

import codecs
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from charset_normalizer import from_bytes

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, listing, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GERMAN, _NORDIC, _POLISH, _CZECH = "äöüßé", "åäöüéšž", "ąćęłńóśźżäöüß", "áčďéěíňóřšťúůýžäľĺôŕ"
# A timetable has too few accented letters for statistical detection. So the first code page is
# taken under which all of them belong to one language.
_ALPHABETS = (
    ("cp1252", (_GERMAN, _NORDIC)),
    ("cp1250", (_POLISH,)),
    ("cp1252", ("àâçéèêëîïôûùüÿœ", "áéíñóúüçãõâêôàèòï", "àèéìòù", "æøåéü", "áðéíóúýþæö")),
    ("cp1250", (_CZECH, "áéíóöőúüű", "čćđšž", "ăâîşţ")),
    ("cp1257", ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž")),
    ("iso8859-2", (_POLISH, _CZECH)),
    ("cp850", (_GERMAN, _NORDIC)),
    ("cp852", (_POLISH, _CZECH)),
    ("mac-roman", (_GERMAN, _NORDIC)),
)
_PUNCTUATION = set("\u00a0–—‘’“”„€°§·…")


def require_file(path: Path) -> None:
    if path.exists():
        return
    neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    raise InputError(
        f"{path}: there is no such file. {suggestion(path.name, neighbours)}"
        "Correct the path; in a project file it counts from that file's folder."
    )


def read_bytes(path: Path, max_bytes: int) -> bytes:
    require_file(path)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name the file in it.")
    size = path.stat().st_size
    if size > max_bytes:
        raise InputError(
            f"{path.name}: {size / 1e6:,.0f} MB is over the limit of {max_bytes / 1e6:,.0f} MB. "
            "Check that this is the right file, or split the project by region."
        )
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Close it in other programs, and check "
            "your access rights."
        ) from None


def decode(
    raw: bytes,
    name: str,
    findings: Findings,
    encoding: str | None = None,
    known_words: Collection[str] = (),
) -> str:
    """Decode a file. ``known_words`` are names it is likely to hold; they settle the code page."""
    marked = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    codec = marked or encoding or _utf16_by_zeros(raw) or detect(raw, name, findings, known_words)
    try:
        return unicodedata.normalize("NFC", raw.decode(codec)).lstrip("\ufeff")
    except UnicodeError as error:
        raise InputError(
            f"{name}: cannot be read as {codec} ({error}). It may be truncated or in another "
            "encoding. Save it again as UTF-8."
        ) from None


def _utf16_by_zeros(raw: bytes) -> str | None:
    head = raw[:200]
    for codec, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return codec
    return None


def detect(raw: bytes, name: str, findings: Findings, known_words: Collection[str] = ()) -> str:
    """Return the encoding of text that declares none. A guess is reported."""
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    words = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", raw)))
    codec = _code_page(words, known_words)
    if codec is None:
        best = from_bytes(raw[:100_000]).best()
        codec = best.encoding if best else "latin-1"
    examples = listing(words.decode(codec, "replace").split(), 3)
    findings.assume(
        f"{name} is not UTF-8 and was read as {codec} ({examples}). If those names look wrong, "
        'save it as UTF-8 or give the input its code page, as in encoding = "cp1250".'
    )
    return codec


def _code_page(words: bytes, known_words: Collection[str]) -> str | None:
    """Return the code page under which the words read best, or None if none fits."""
    known = set(re.findall(r"[^\W\d_]+", " ".join(known_words).lower()))
    best, best_score = None, (0, False)
    for codec, alphabets in _ALPHABETS:
        try:
            text = words.decode(codec).lower()
        except UnicodeDecodeError:
            continue
        letters = {letter for letter in text if not letter.isascii()} - _PUNCTUATION
        recognised = sum(word in known and not word.isascii() for word in text.split())
        score = recognised, any(letters <= set(alphabet) for alphabet in alphabets)
        if score > best_score:
            best, best_score = codec, score
    return best
