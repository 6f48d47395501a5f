"""TOML files checked against a pydantic model, with errors that name the key."""

import tomllib
import warnings
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from analogcorr.common.errors import AnalogCorrWarning, InputError, shown, unknown
from analogcorr.common.files import PathLike, decode_noting, read_bytes

MAX_TOML_BYTES = 2**20


class TomlTable(BaseModel):
    """A TOML table that allows no unknown keys and converts no types."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


T = TypeVar("T", bound=TomlTable)


def _tables_in(annotation: Any) -> list[type[TomlTable]]:
    if (
        isinstance(annotation, type)
        and not get_args(annotation)
        and issubclass(annotation, TomlTable)
    ):
        return [annotation]
    return [table for part in get_args(annotation) for table in _tables_in(part)]


def _keys_at(model: type[TomlTable], place: tuple[int | str, ...]) -> list[str]:
    for step in place:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if step in fields:
            model = next(iter(_tables_in(fields[str(step)].annotation)), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _explain(first: Mapping[str, Any], model: type[TomlTable]) -> str:
    # pydantic adds the names of a union's members to the location.
    place = tuple(s for s in first["loc"] if s not in ("str", "int", "float") and "[" not in str(s))
    parts = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place)
    key = "".join(parts).lstrip(".")
    if first["type"] == "extra_forbidden":
        table = f"{key}: " if len(place) > 1 else ""
        return f"{table}{unknown('key', place[-1], _keys_at(model, place[:-1]))}"
    if first["type"] == "missing":
        return f"the key {key} is missing; add it"
    wanted = "a table" if first["type"] == "model_type" else first["msg"].split("should be ")[-1]
    return f"{key} = {shown(first['input'])} should be {wanted}"


def read_toml(
    path: PathLike,
    model: type[T],
    version: int,
    notes: list[str] | None = None,
    misplaced: Mapping[str, str] | None = None,
) -> T:
    """The file as `model`. Its optional `format` key must not be above `version`.

    A caveat on its encoding is added to `notes`, or else raised as a warning. `misplaced` has
    the error for each top-level key that is known to belong elsewhere.
    """
    text, caveat = decode_noting(read_bytes(path, MAX_TOML_BYTES), path)
    try:
        data = tomllib.loads(text.replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        advice = (
            "Use decimal points and straight quotes, put values with a suffix in quotes "
            '("10n"), and start comments with #'
        )
        if "twice" in str(error):
            advice = "A table that repeats takes double brackets, like [[cell]]"
        raise InputError(f"{path} is not valid TOML: {error}. {advice}") from None
    except RecursionError:
        raise InputError(f"{path} nests too deeply to be read") from None
    if caveat and not repr(data).isascii():  # In a comment, a wrong letter does no harm.
        if notes is None:
            warnings.warn(caveat, AnalogCorrWarning, stacklevel=2)
        else:
            notes.append(caveat)
    found = data.pop("format", 1)
    if type(found) is not int or found < 1:
        raise InputError(f"{path}: format = {shown(found)} should be a whole number, such as 1")
    if found > version:
        raise InputError(
            f"{path} has format = {shown(found)} and this analogcorr reads up to {version}; "
            "upgrade analogcorr"
        )
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the real one missing; the misspelling is the one to report.
        first = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        known = misplaced.get(str(first["loc"][0])) if misplaced else None
        raise InputError(known or f"{path}: {_explain(first, model)}") from None
