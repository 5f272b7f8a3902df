"""Says phrases, numbers and dates in the language of the maps."""

import gettext
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from babel.dates import format_date
from babel.messages import Catalog
from babel.numbers import format_decimal

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted
from noisemap.core.phrases import Phrase, filled, phrase
from noisemap.core.rounding import outwards, roughly
from noisemap.outputs.design.catalogues import (
    forms_of,
    is_translated,
    locale_of,
    read_catalogue,
    shipped,
)


@dataclass(frozen=True)
class Language:
    # This is a locale, such as de or de_AT.
    code: str = "en"
    # Each English wording has one translation, or one for each plural form.
    translations: Mapping[str, Sequence[str]] = field(default_factory=dict)
    plural_form: Callable[[int], int] = bool
    is_right_to_left: bool = False

    @property
    def tag(self) -> str:
        return self.code.replace("_", "-")

    def say(self, value: object) -> str:
        """Translate a phrase, or write a number or a date. Any other text stays as it is."""
        if isinstance(value, Phrase):
            wording = self.translations.get(value.wording, [value.wording])[0]
            return filled(wording, value.values, self.say)
        if isinstance(value, date) and self.code != "en":
            return format_date(value, "long", self.code)
        if isinstance(value, int | float):
            return format_decimal(value, locale=self.code)
        return str(value)

    def say_counted(self, one: str, many: str, count: float, /, **values: object) -> str:
        forms, whole = self.translations.get(one), round(count)
        form = min(self.plural_form(whole), len(forms) - 1) if forms else 0
        wording = forms[form] if forms else one if whole == 1 else many
        return filled(wording, {"count": count} | values, self.say)

    def figure(self, value: Any, decimals: int = 0) -> str:
        """Write a number with so many decimals, or return a dash if there is none."""
        if value is None or str(value) in ("", "<NA>") or not math.isfinite(value):
            return "–"
        rounded = round(float(value), decimals) + 0.0
        return format_decimal(rounded, "#,##0" + f".{'0' * decimals}" * (decimals > 0), self.code)

    def about(self, count: float) -> str:
        return self.figure(roughly(count))

    def from_to(self, ends: Sequence[float]) -> str:
        low, high = outwards(ends)
        return self.say(phrase("{low} to {high}", low=low, high=high))


ENGLISH = Language()


def _translations(catalogue: Catalog | None) -> dict[str, tuple[str, ...]]:
    return {
        forms_of(message.id)[0]: forms_of(message.string)
        for message in catalogue or ()
        if message.id and is_translated(message)
    }


@cache
def _shipped_language(code: str) -> Language:
    catalogue = shipped(code.split("_")[0])
    if catalogue is None:
        return Language(code)
    return Language(code, _translations(catalogue), gettext.c2py(catalogue.plural_expr))


def language_of(setting: str | Path, findings: Findings) -> Language:
    """Return the language of `outputs.language`, which is a code or the path of a catalogue."""
    if not isinstance(setting, Path):
        return _shipped_language(setting)
    catalogue = read_catalogue(setting)
    locale = locale_of(catalogue.locale_identifier or setting.stem)
    if locale is None:
        findings.warn(
            f"{setting.name}: it names no language that we know, so numbers and dates are English. "
            'Put a line such as "Language: sv\\n" into its header.'
        )
    own, base = _translations(catalogue), _shipped_language(str(locale or "en"))
    translations = {**base.translations, **own}
    if missing := sorted(_shipped_language("de").translations.keys() - translations.keys()):
        findings.warn(
            f"{setting.name} has no finished translation of {counted(len(missing), 'text')}, such as "
            f"{missing[-1]!r}. They stay in English. 'noisemap translation' writes a catalogue of all."
        )
    if any(len(forms) > 1 for forms in own.values()) or not base.translations:
        try:
            plural_form = gettext.c2py(catalogue.plural_expr)
        except ValueError:
            raise InputError(
                f"{setting.name}: Plural-Forms has {catalogue.plural_expr!r}, which is no rule. Copy "
                "that line from the file that 'noisemap translation' writes."
            ) from None
    else:
        plural_form = base.plural_form
    is_right_to_left = locale is not None and locale.text_direction == "rtl"
    return Language(base.code, translations, plural_form, is_right_to_left)
