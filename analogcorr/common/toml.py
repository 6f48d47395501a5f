"""TOML files checked against a pydantic model, with errors that name the key."""

import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from analogcorr.common import caveats
from analogcorr.common.errors import InputError, quote, unknown_name_error
from analogcorr.common.files import PathLike, decode_with_caveat, read_bytes

MAX_TOML_BYTES = 2**20

# The keys and the list indices that lead from the top of a file to one value.
_Location = tuple[int | str, ...]


class TomlTable(BaseModel):
    """A TOML table that allows no unknown keys and converts no types."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


TableT = TypeVar("TableT", bound=TomlTable)


def _tables_in(annotation: Any) -> list[type[TomlTable]]:
    """The table classes that a field's type mentions, such as `Part` in `list[Part] | None`."""
    arguments = get_args(annotation)
    if isinstance(annotation, type) and not arguments and issubclass(annotation, TomlTable):
        return [annotation]
    return [table for argument in arguments for table in _tables_in(argument)]


def _keys_at(model: type[TomlTable], location: _Location) -> list[str]:
    """The keys that are allowed in the table at a location in a file of this model."""
    for step in location:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if step in fields and (tables := _tables_in(fields[str(step)].annotation)):
            model = tables[0]
    return [field.alias or name for name, field in model.model_fields.items()]


def _explain(problem: Mapping[str, Any], model: type[TomlTable]) -> str:
    """Word one of pydantic's errors in terms of the file's keys, with lists counted from 1."""
    # pydantic adds the names of a union's members to the location.
    location = tuple(
        step
        for step in problem["loc"]
        if step not in ("str", "int", "float") and "[" not in str(step)
    )
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in location)
    key = "".join(steps).lstrip(".")
    if problem["type"] == "extra_forbidden":
        prefix = f"{key}: " if len(location) > 1 else ""
        return f"{prefix}{unknown_name_error('key', location[-1], _keys_at(model, location[:-1]))}"
    if problem["type"] == "missing":
        return f"the key {key} is missing; add it"
    if problem["type"] == "model_type":
        expected = "a table"
    else:
        expected = problem["msg"].split("should be ")[-1]
    return f"{key} = {quote(problem['input'])} should be {expected}"


def _parse(text: str, path: PathLike) -> dict[str, Any]:
    """Parse TOML text, with advice on the usual slips if it is not valid."""
    try:
        # Text that was pasted from a web page holds no-break spaces.
        return tomllib.loads(text.replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        # tomllib tells its errors apart by their text alone.
        if "twice" in str(error):
            advice = "A table that repeats takes double brackets, like [[cell]]"
        else:
            advice = (
                "Use decimal points and straight quotes, put values with a suffix in quotes "
                '("10n"), and start comments with #'
            )
        raise InputError(f"{path} is not valid TOML: {error}. {advice}") from None
    except RecursionError:
        raise InputError(f"{path} nests too deeply to be read") from None


def _check_format(stated: object, newest: int, path: PathLike) -> None:
    """Refuse a `format` key that is no positive whole number, or that is above `newest`."""
    if type(stated) is not int or stated < 1:
        raise InputError(f"{path}: format = {quote(stated)} should be a whole number, such as 1")
    if stated > newest:
        raise InputError(
            f"{path} has format = {quote(stated)} and this analogcorr reads up to {newest}; "
            "upgrade analogcorr"
        )


def read_toml(
    path: PathLike,
    model: type[TableT],
    version: int,
    notes: list[Any] | None = None,
    misplaced: Mapping[str, str] | None = None,
) -> TableT:
    """Read a TOML file as an instance of `model`, or raise an error that names the wrong key.

    version: the highest value that the file's optional `format` key may have.
    notes: a list that receives the caveat if the file's encoding had to be guessed. Without one,
        that caveat is raised as a warning.
    misplaced: the error's text for each top-level key that is known to belong elsewhere.
    """
    text, caveat = decode_with_caveat(read_bytes(path, MAX_TOML_BYTES), path)
    data = _parse(text, path)
    if caveat and not repr(data).isascii():  # In a comment, a wrong letter does no harm.
        if notes is None:
            caveats.warn(caveat, stacklevel=2)
        else:
            notes.append(caveat)
    _check_format(data.pop("format", 1), version, path)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the real one missing; the misspelling is the one to report.
        problems = error.errors()
        unknown_keys = [problem for problem in problems if problem["type"] == "extra_forbidden"]
        first = (unknown_keys or problems)[0]
        advice = misplaced.get(str(first["loc"][0])) if misplaced else None
        raise InputError(advice or f"{path}: {_explain(first, model)}") from None
