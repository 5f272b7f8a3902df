"""Defines the base of all settings tables, and puts validation errors in the user's words."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from noisemap.core.findings import suggestion


def _refuse_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("write a number here")
    return value


def _as_date(value: object) -> object:
    """Parse a date, also in the form 20260131 that feeds use.

    Pydantic would read that form as seconds from 1970.
    """
    try:
        return value if isinstance(value, date) else date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError("write the year, month and day, as in 2026-01-31") from None


Number = Annotated[float, BeforeValidator(_refuse_bool)]
Integer = Annotated[int, BeforeValidator(_refuse_bool)]
Day = Annotated[date, BeforeValidator(_as_date)]


class Settings(BaseModel):
    """Holds one table of the project file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def describe_errors(error: ValidationError, model: type[BaseModel]) -> list[str]:
    return [_describe(detail, model) for detail in error.errors()]


def _describe(detail: Mapping[str, Any], model: type[BaseModel]) -> str:
    location, value = detail["loc"], detail["input"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    key = key.removeprefix(".")
    if detail["type"] == "extra_forbidden":
        valid = _keys_at(model, location[:-1])
        hint = suggestion(str(location[-1]), valid) or _home_of(str(location[-1]), model)
        return f"unknown key '{key}'. {hint}Valid keys there: {', '.join(valid)}."
    if detail["type"] == "missing":
        return f"'{key}' is missing. Add it."
    if detail["type"] in ("model_type", "dict_type"):
        return f"{key} = {value!r}: write a table here, as [{key}] or {{ key = value }}."
    reason = detail["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    subject = key if isinstance(value, dict) else f"{key} = {value!r}"
    return f"{subject}: {reason}." if key else f"{reason}."


def _keys_at(model: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    """Return the valid keys of the table at this location in the model."""
    next_is_a_users_name = False
    for part in location:
        if next_is_a_users_name or isinstance(part, int):
            next_is_a_users_name = False
            continue
        annotation = model.model_fields[part].annotation
        next_is_a_users_name = get_origin(annotation) is dict
        model = _model_in(annotation) or model
    return [name for name, field in model.model_fields.items() if not field.exclude]


def _home_of(key: str, model: type[BaseModel]) -> str:
    """Return a hint at where a key belongs that was typed under the wrong heading, or ''."""
    if key in model.model_fields:
        return "It belongs at the top of the file, above the first [heading]. "
    for name, field in model.model_fields.items():
        section = _model_in(field.annotation)
        if section and key in section.model_fields and get_origin(field.annotation) is not dict:
            return f"It belongs under [{name}]. "
    return ""


def _model_in(annotation: object) -> type[BaseModel] | None:
    if get_origin(annotation) is None:
        is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
        return annotation if is_model else None  # type: ignore[return-value]
    return next(filter(None, map(_model_in, get_args(annotation))), None)
