"""Fills in templates, in which users' text stays text."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context

from noisemap.core.phrases import phrase
from noisemap.outputs.design.language import ENGLISH, Language

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Replace each character that XML cannot hold with a question mark."""
    return _NOT_IN_XML.sub("?", text)


def _in_language(method: Callable[..., str]) -> Callable[..., str]:
    """Turn a method of Language into a function of templates, where `language` is a variable."""
    return pass_context(
        lambda context, /, *given, **named: method(context["language"], *given, **named)
    )


def _translated(language: Language, wording: str, /, **values: object) -> str:
    return language.say(phrase(wording, **values))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("noisemap.outputs"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for method in (Language.say, Language.figure, Language.about, Language.from_to):
        environment.filters[method.__name__] = _in_language(method)
    environment.globals["_"] = _in_language(_translated)
    environment.globals["ngettext"] = _in_language(Language.say_counted)
    return environment


def render(template: str, language: Language = ENGLISH, **values: Any) -> str:
    return printable(_environment().get_template(template).render(values, language=language))
